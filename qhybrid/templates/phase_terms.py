"""The angles of a phase separator's gates, for its own decomposition and for the lean one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pennylane as qml

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost, structure_of
from qhybrid.costs.terms import MATCH
from qhybrid.support.tensors import times
from qhybrid.support.types import Array, Tensor

#: A clause of k literals is 2^k − 1 rotations, or about 4k gates as a controlled phase.
_LONGEST_EXPANDED_CLAUSE = 4

#: Pairs (bit, the value that it must have).
Pattern = list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class PhaseTerms:
    """exp(−iγH_f). A `LinearCost` has the same gates whatever its ``coefficients`` are."""

    gamma: Tensor
    cost: Cost | LinearCost
    coefficients: Tensor = None

    @property
    def structure(self) -> Cost:
        return structure_of(self.cost)

    def select(self, keep: Array) -> PhaseTerms:
        """With those terms alone, and the constant."""
        return self if keep.all() else replace(self, cost=_selected(self.cost, keep.tobytes()))

    def angle_of(self, terms: Array | list[int]) -> Tensor:
        """γ times the sum of those terms' weights."""
        if isinstance(self.cost, Cost):
            return self.gamma * float(self.cost.terms.weights[terms].sum())
        return times(self.gamma, sum((self._weights[int(term)] for term in terms), 0.0))

    def constant_angle(self) -> Tensor:
        if isinstance(self.cost, Cost):
            return self.gamma * self.cost.polynomial.constant
        return times(self.gamma, self.cost.polynomial.constant(self.coefficients)[0])

    def rotations(
        self, shared: Callable[[Tensor], Tensor] = lambda angle: angle
    ) -> list[tuple[list[int], Tensor]]:
        """The bits and the angle of each rotation about a product of Z.

        ``shared`` is applied to whatever many of the angles are taken from.
        """
        gamma, products = self.gamma, enumerate(self.structure.polynomial.products())
        if isinstance(self.cost, LinearCost):
            angles = shared(times(2 * gamma, self.cost.polynomial.weights(self.coefficients)))
            return [(bits, angles[k]) for k, (bits, _) in products]
        has_each = qml.math.ndim(gamma)
        return [
            (bits, 2 * c * shared(gamma[k] if has_each else gamma)) for k, (bits, c) in products
        ]

    @cached_property
    def _weights(self) -> Tensor:
        assert isinstance(self.cost, LinearCost)
        return self.cost.weights(self.coefficients)


@lru_cache(maxsize=4)
def _selected(cost: Cost | LinearCost, keep: bytes) -> Cost | LinearCost:
    """Every layer asks for the same, and its products of Z take long to find."""
    return cost.select(np.frombuffer(keep, bool), structure_of(cost).constant)


def long_clauses(cost: Cost) -> tuple[Array, dict[int, Pattern]]:
    """Which terms are too long to write as products of Z; and the pattern that each one matches."""
    terms, patterns = cost.terms, {}
    is_long = (terms.kinds == MATCH) & (cost.lengths > _LONGEST_EXPANDED_CLAUSE)
    # A clause with a literal and its negation is never broken.
    for term in np.flatnonzero(is_long & (cost.form_range()[0] == 0)).tolist():
        span = slice(*terms.starts[term : term + 2])
        literals = zip(terms.bits[span].tolist(), terms.coefficients[span], strict=True)
        patterns[term] = [(bit, int(coefficient < 0)) for bit, coefficient in literals]
    return is_long, patterns
