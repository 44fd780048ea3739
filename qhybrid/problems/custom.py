"""Your own problem, from a polynomial or a Hamiltonian."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from qhybrid.costs.builders import broken_clauses, squared_miss, z_products
from qhybrid.costs.content import digest
from qhybrid.costs.cost import Cost
from qhybrid.costs.monomials import as_monomials, collect_labels, z_monomials
from qhybrid.costs.moves import Move, Moves, crossing_pairs, swaps
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError, TooLargeError
from qhybrid.support.checks import finite_array, whole_number
from qhybrid.support.types import Bits, Solution

#: Moves are checked on every reachable string up to this many, and on random walks beyond.
_MOST_CHECKED = 2**16


class CustomProblem(Problem):
    """Minimise a polynomial in bits, or a sum of products of Z. A solution lists the labels at 1.

    Args:
        cost: A dict from tuples of labels to coefficients, with ``()`` for the constant; or a
            PennyLane operator, whose wires are the labels.
        ones: Allow only strings with this many ones. The moves are then swaps, unless given.
        moves: `Flip` and `Swap` moves, on the positions of the labels. The search space is what
            they reach from ``start``.
        constraints: Polynomials with whole coefficients, which are zero on feasible strings. The
            moves are checked against them.
        start: A feasible solution for the moves to begin at; by default the first ``ones``
            labels, or none.
        labels: The variables and their order. By default 0 to the highest number, or other names
            as they appear.

    >>> import qhybrid as qh
    >>> problem = qh.CustomProblem({("a",): -2, ("b",): -1, ("a", "b", "c"): 4}, ones=2)
    >>> problem.value(["a", "b"])
    -3.0
    """

    name = "custom"
    objective = "cost"

    def __init__(
        self,
        cost: Any,
        *,
        ones: int | None = None,
        moves: Iterable[Move] | None = None,
        constraints: Sequence[Mapping[Any, int]] = (),
        start: Solution = None,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        in_bits = isinstance(cost, Mapping)
        terms = as_monomials("cost", cost if in_bits else z_monomials(cost))
        rules = [as_monomials("A constraint", constraint) for constraint in constraints]
        used = [getattr(cost, "wires", ()), *(key for some in (terms, *rules) for key, _ in some)]
        self.labels = names = collect_labels(used, labels)
        violation = self._violation_of(rules, ones)
        super().__init__(self._cost_of(terms, in_bits=in_bits), names, violation)
        if rules and moves is None:
            raise InputError("constraints need moves that keep them. Or add a penalty to the cost.")
        self._given = None if moves is None else Moves(moves)
        self.moves_keep_feasibility = moves is not None or ones is not None
        self.ones = ones if moves is None else None
        first = names[: ones or 0] if start is None else start
        self._start = self.encode(first)
        if not self.feasible(self._start):
            raise InputError(f"The start {list(first)!r} breaks a constraint. Give a feasible one.")
        if self._given is not None:
            self._given.require_within(self.size)
            self._check_moves(self._given)

    def describe(self) -> str:
        return f"{self.size} variables, {len(self.cost.lengths)} terms"

    def fingerprint(self) -> str:
        return digest([super().fingerprint(), self._start, *self.moves(self._start).content()])

    def moves(self, start: Bits) -> Moves:
        if self._given is not None:
            return self._given
        return (
            super().moves(start) if self.ones is None else swaps(crossing_pairs(np.asarray(start)))
        )

    def penalty(self, violation: Cost, weight: float) -> Cost:
        if self._given is None:
            return super().penalty(violation, weight)
        # Any constraint may take several flips to repair, so the penalty must outweigh the whole
        # cost. No penalty can promise a way down: finding a feasible string is NP-hard.
        return violation * max(weight, self.cost.beyond_range())

    def component_starts(self) -> Bits:
        return self._start[None, :]

    def _cost_of(self, terms: list[Any], *, in_bits: bool = True) -> Cost:
        weights = finite_array("Coefficients", [weight for _, weight in terms], 1)
        products = [[self._position_of[label] for label in key] for key, _ in terms]
        if not in_bits:
            return z_products(len(self.labels), products, weights)
        negated = [[-1 - bit for bit in bits] for bits in products]
        return broken_clauses(len(self.labels), negated, weights)

    def _violation_of(self, rules: list[Any], ones: int | None) -> Cost | None:
        """The sum of the constraints' squares."""
        squares: Counter[frozenset[Hashable]] = Counter()
        for rule in rules:
            if (finite_array("A constraint's coefficients", [c for _, c in rule], 1) % 1).any():
                raise InputError("A constraint's coefficients must be whole numbers. Scale it up.")
            for (first, a), (second, b) in product(rule, rule):
                squares[frozenset(first + second)] += a * b
        violation = self._cost_of(list(squares.items())) if rules else None
        if ones is None:
            return violation
        if whole_number("ones", ones) > len(self.labels):
            raise InputError(f"ones is {ones}, but there are only {len(self.labels)} variables.")
        count = squared_miss(np.ones(len(self.labels)), ones)
        return violation + count if violation else count

    def _check_moves(self, moves: Moves) -> None:
        if self.violation is None:
            return
        try:
            rows = self.search_space(_MOST_CHECKED)
        except TooLargeError:
            rows = np.vstack([self._start, self.random_bits(np.random.default_rng(0), 4096)])
        rows = rows[self.feasible(rows)]
        for move in moves:
            broken = ~self.feasible(move(rows))
            if broken.any():
                before = rows[broken.argmax()]
                raise InputError(
                    f"{move} does not keep feasibility: it turns {self.decode(before)} into "
                    f"{self.decode(move(before))}. Give it controls that forbid this."
                )
