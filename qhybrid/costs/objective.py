"""The numbers in which a problem's objective is linear, and the same problem with other numbers."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property, partial, singledispatch
from itertools import pairwise
from typing import Any

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.terms import LOOKUP, Terms, ragged, row_starts, widened
from qhybrid.support.copies import uncached_copy
from qhybrid.support.types import Array, Record, Solution

#: What a coefficient belongs to: some of the problem's labels, or a clause's literals.
Term = tuple[Hashable, ...]
#: A `Problem`, which imports this file.
AnyProblem = Any

_CACHE = "_linear_objective"


class Objective:
    """A problem's value as Σ c_k·g_k(x) and a constant. Here each term of its cost is one g_k.

    A kind of problem whose own numbers are others registers a subclass with `objective_kind`.
    """

    def __init__(self, problem: AnyProblem) -> None:
        self.problem = problem
        self.cost: Cost = problem.cost
        #: The cost is this times the value.
        self.sense = -1.0 if problem.maximise else 1.0

    @cached_property
    def terms(self) -> list[Term]:
        names, (starts, bits, *_) = self._names, self.cost.varying.terms
        listed = [names[bit] for bit in bits.tolist()]
        return [tuple(listed[first:last]) for first, last in pairwise(starts.tolist())]

    @cached_property
    def coefficients(self) -> Array:
        return self.sense * self.cost.varying.terms.weights + 0.0

    @cached_property
    def linear(self) -> LinearCost:
        """Σ c_k·g_k as a cost, with no constant and no penalty."""
        return LinearCost.of_terms(*self.functions(), self.coefficients) * self.sense

    @cached_property
    def whole(self) -> LinearCost:
        """The problem's cost, with its constant and any penalty."""
        return self.linear.anchored(self.cost)

    def functions(self) -> tuple[Cost, Array]:
        """The terms that make up every g_k, and the k of each."""
        terms = widened(self.cost.varying.terms)
        count = len(terms.weights)
        return Cost(self.cost.size, terms._replace(weights=np.ones(count))), np.arange(count)

    def with_coefficients(self, coefficients: Array) -> AnyProblem:
        terms = self.cost.varying.terms._replace(weights=self.sense * coefficients)
        return with_cost(self.problem, Cost(self.cost.size, terms, self.cost.offset))

    # For stacking several problems.

    def keys(self) -> list[Any]:
        """For each term, what it is in any problem on the same labels, in any order of those."""
        terms = self.cost.varying.terms
        factors = np.split(terms.coefficients, terms.starts[1:-1])
        tables = terms.table_starts * (terms.kinds >= LOOKUP)
        shapes = zip(terms.kinds.tolist(), terms.offsets.tolist(), tables.tolist(), strict=True)
        return [
            (frozenset(zip(names, of_term.tolist(), strict=True)), *shape)
            for names, of_term, shape in zip(self.terms, factors, shapes, strict=False)
        ]

    def with_keys(self, keys: Sequence[Any], coefficients: Array) -> AnyProblem:
        """The same problem with those terms."""
        place = {name: bit for bit, name in enumerate(self._names)}
        forms = [sorted((place[name], factor) for name, factor in key[0]) for key in keys]
        kinds, offsets, tables = np.reshape([key[1:] for key in keys], (-1, 3)).T
        terms = Terms(
            row_starts(np.array(list(map(len, forms)))),
            ragged([[bit for bit, _ in form] for form in forms])[1],
            np.array([factor for form in forms for _, factor in form]),
            offsets.copy(),
            self.sense * coefficients,
            kinds,
            tables,
            self.cost.terms.tables,
        )
        return with_cost(self.problem, Cost(self.cost.size, widened(terms), self.cost.offset))

    def setting(self) -> Record:
        """All else that defines the problem, by name. Stacked problems must agree in it."""
        problem = self.problem
        is_free = problem.violation is None and not problem.moves_keep_feasibility
        found = {
            "variables": frozenset(problem.labels),
            "constant": self.cost.offset,
            "sense": self.sense,
            "bits": (self.cost.size, self.cost.terms.tables.tobytes()),
        }
        if is_free and self._names is problem.labels:
            return found
        return found | {
            "order of the variables": list(problem.labels),
            "constraints": problem.violation,
            "moves": problem.moves(problem.component_starts()[0]),
        }

    @property
    def _names(self) -> Sequence[Hashable]:
        """Of the bits. Where a label is not one bit, they are known by their positions."""
        labels = self.problem.labels
        return labels if len(labels) == self.cost.size else range(self.cost.size)


@singledispatch
def objective_kind(problem: AnyProblem) -> Objective:
    return Objective(problem)


def objective_of(problem: AnyProblem) -> Objective:
    """It is kept on the problem. A copy of that problem, or one with a new cost, gets its own."""
    kept = vars(problem).get(_CACHE)
    if kept is None or kept.problem is not problem or kept.cost is not problem.cost:
        kept = problem.__dict__[_CACHE] = objective_kind(problem)
    return kept


def linear_objective(problem: AnyProblem) -> LinearCost:
    return objective_of(problem).linear


def reweighted(problem: AnyProblem, coefficients: Array) -> AnyProblem:
    """A stand-in that ranks strings by other coefficients, with the same bits and penalty."""
    return with_cost(problem, objective_of(problem).whole.at(coefficients))


def copy_to_change(problem: AnyProblem) -> AnyProblem:
    """A shallow copy without what was computed on demand, and which no file is the source of."""
    other = uncached_copy(problem)
    for name in (_CACHE, "format"):
        vars(other).pop(name, None)
    return other


def with_cost(problem: AnyProblem, cost: Cost) -> AnyProblem:
    """A copy with another cost on the same bits."""
    other = copy_to_change(problem)
    other.cost = cost
    # A class's own ``value`` reads the numbers that it was made with, so the change is added to it.
    if sum("value" in vars(kind) for kind in type(problem).__mro__) > 1:
        other.value = partial(_changed_value, problem, cost)
    return other


def _changed_value(before: AnyProblem, cost: Cost, solution: Solution) -> float:
    bits = before.encode(solution)
    change = float(cost(bits) - before.cost(bits))
    return float(before.value(solution)) + (-change if before.maximise else change)
