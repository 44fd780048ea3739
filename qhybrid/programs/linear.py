"""A cost and its constraints as a mixed-integer linear program, which HiGHS then solves."""

import time
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.forms import Form, without
from qhybrid.costs.terms import MATCH, PARITY, POSITIVE, SQUARE
from qhybrid.errors import InputError
from qhybrid.support.lazy import LazyModule, sparse
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array

_optimize = LazyModule("scipy.optimize")
_INFEASIBLE = 2
#: HiGHS's copies of a term, with its rows and its share of the search.
_BYTES_PER_ENTRY = 4000


class Solved(NamedTuple):
    #: None if none was found in time, or if there is none.
    values: Array | None
    #: No solution has a lower objective; None if it got no bound.
    bound: float | None
    is_optimal: bool
    is_infeasible: bool


class LinearProgram:
    """It begins with ``size`` bits, and grows by the variables and rows that products need."""

    def __init__(self, size: int) -> None:
        self.objective: list[float] = [0.0] * size
        self.constant = 0.0
        self._upper, self._is_integer = [1.0] * size, [True] * size
        self._entries: list[tuple[int, int, float]] = []
        self._limits: list[tuple[float, float]] = []
        self._products: dict[tuple[int, ...], int] = {}
        #: A string on which this is not 0 is never given as a solution.
        self.violation: Cost | None = None

    def variable(self, upper: float = 1.0, *, is_integer: bool = False) -> int:
        self.objective.append(0.0)
        self._upper.append(upper)
        self._is_integer.append(is_integer)
        return len(self.objective) - 1

    def row(
        self,
        columns: Sequence[int],
        coefficients: Sequence[float],
        low: float = -np.inf,
        high: float = np.inf,
    ) -> None:
        self._entries += [
            (len(self._limits), *entry) for entry in zip(columns, coefficients, strict=True)
        ]
        self._limits.append((low, high))

    def bound_form(self, form: Form, low: float, high: float) -> None:
        """A row of a form, in which each product of two bits gets a variable."""
        terms = without(form, ())
        columns = [key[0] if len(key) == 1 else self._product(key) for key in terms]
        constant = form.get((), 0.0)
        self.row(columns, list(terms.values()), low - constant, high - constant)

    def _product(self, pair: tuple[int, ...]) -> int:
        if pair not in self._products:
            both = self._products[pair] = self.variable()
            self.row([both, *pair], [1, -1, -1], low=-1)
            for bit in pair:
                self.row([both, bit], [1, -1], high=0)
        return self._products[pair]

    def minimise(self, cost: Cost) -> None:
        coefficients, self.constant = self._expression(cost)
        for column, coefficient in coefficients:
            self.objective[column] += coefficient

    def forbid(self, violation: Cost) -> None:
        """Allow only the strings on which it is 0."""
        self.violation, terms = violation, violation.terms
        if not (terms.weights > 0).all() or violation.constant > 0 or PARITY in terms.kinds:
            # Its terms cancel, so only their sum is known to be 0.
            entries, constant = self._expression(violation)
            self.row(
                [column for column, _ in entries],
                [coefficient for _, coefficient in entries],
                high=0.5 - constant,
            )
            return
        for kind, bits, coefficients, offset, weight in _each_term(violation):
            if kind == MATCH:
                self.row(bits, coefficients, low=1 - offset)
            elif kind == POSITIVE:
                self.row(bits, coefficients, high=-offset)
            elif kind == SQUARE:
                room = np.sqrt(-violation.constant / weight)
                self.row(bits, coefficients, -offset - room, -offset + room)
            else:
                raise InputError("These constraints have no linear form, which HiGHS needs.")

    def _expression(self, cost: Cost) -> tuple[list[tuple[int, float]], float]:
        """Coefficients and a constant. A new variable is tied only from the side that binds."""
        coefficients: list[tuple[int, float]] = []
        constant = cost.constant
        for kind, bits, term_coefficients, offset, weight in _each_term(cost):
            if kind == SQUARE:
                form = Cost.from_bits(cost.size, _squared(bits, term_coefficients, offset))
                more, shift = self._expression(form * weight)
                coefficients = coefficients + more
                constant = constant + shift
            elif kind == PARITY:
                weight *= 1 - 2 * (offset % 2)
                constant += weight
                coefficients += (
                    [(self._odd(bits, is_costly=weight < 0), -2 * weight)] if bits else []
                )
            elif kind != MATCH:
                raise InputError("This cost has no linear form, which HiGHS needs.")
            elif len(bits) <= 1:
                at_zero, at_one = float(offset == 0), float(offset + sum(term_coefficients) == 0)
                constant += weight * at_zero
                coefficients += [(bit, weight * (at_one - at_zero)) for bit in bits]
            elif offset + sum(min(coefficient, 0) for coefficient in term_coefficients) == 0:
                coefficients.append(
                    (self._matched(bits, term_coefficients, offset, is_costly=weight > 0), weight)
                )
        return coefficients, constant

    def _matched(
        self, bits: list[int], coefficients: list[float], offset: float, *, is_costly: bool
    ) -> int:
        """A variable for: no bit differs from the pattern."""
        matched = self.variable()
        if is_costly:
            self.row([matched, *bits], [1, *coefficients], low=1 - offset)
            return matched
        for bit, coefficient in zip(bits, coefficients, strict=True):
            self.row([matched, bit], [1, np.sign(coefficient)], high=float(coefficient > 0))
        return matched

    def _odd(self, bits: list[int], *, is_costly: bool) -> int:
        """A variable for: an odd number of the bits are 1."""
        if len(bits) == 1:
            return bits[0]
        odd = self.variable(is_integer=len(bits) > 2)
        if len(bits) > 2:
            pairs = self.variable(len(bits) // 2, is_integer=True)
            self.row([odd, pairs, *bits], [1, 2, *[-1] * len(bits)], 0, 0)
        elif is_costly:
            self.row([odd, *bits], [1, -1, 1], low=0)
            self.row([odd, *bits], [1, 1, -1], low=0)
        else:
            self.row([odd, *bits], [1, -1, -1], high=0)
            self.row([odd, *bits], [1, 1, 1], high=2)
        return odd

    def solve(self, seconds: float) -> Solved:
        """HiGHS's tolerances let it break a row of large numbers. Such a string is then ruled out."""
        deadline = time.monotonic() + seconds
        found = self._solve_once(seconds)
        while found.values is not None and self.violation is not None:
            bits = np.rint(found.values[: self.violation.size])
            if self.violation(bits) < 0.5:
                break
            if (left := deadline - time.monotonic()) <= 0:
                return Solved(None, found.bound, is_optimal=False, is_infeasible=False)
            self.row(range(len(bits)), (1 - 2 * bits).tolist(), low=1 - bits.sum())
            found = self._solve_once(left)
        return found

    def _solve_once(self, seconds: float) -> Solved:
        rows, columns, coefficients = np.reshape(self._entries, (-1, 3)).T
        shape = len(self._limits), len(self.objective)
        matrix = sparse.csr_array(
            (coefficients, (rows.astype(int), columns.astype(int))), shape=shape
        )
        # Its tolerances are absolute, and a portfolio's costs are tiny.
        sizes = np.abs(self.objective)
        unit = min(float(np.median(sizes[sizes > 0])), 1.0) if sizes.any() else 1.0
        found = _optimize.milp(
            np.divide(self.objective, unit),
            integrality=self._is_integer,
            bounds=_optimize.Bounds(0, self._upper),
            constraints=_optimize.LinearConstraint(matrix, *np.transpose(self._limits))
            if self._limits
            else None,
            options={"time_limit": seconds, "mip_rel_gap": 0},
        )
        bound = found.fun if found.status == 0 else found.get("mip_dual_bound")
        bound = bound * unit + self.constant if bound is not None and np.isfinite(bound) else None
        return Solved(found.x, bound, found.status == 0, found.status == _INFEASIBLE)


def _each_term(cost: Cost) -> list[tuple[int, list[int], list[float], float, float]]:
    terms = cost.terms
    require_memory(
        _BYTES_PER_ENTRY * len(terms.bits),
        f"A linear program of {len(terms.weights):,} terms",
        "Use another method.",
    )
    owns = (slice(*terms.starts[k : k + 2]) for k in range(len(terms.weights)))
    return [
        (
            int(kind),
            terms.bits[span].tolist(),
            terms.coefficients[span].tolist(),
            float(offset),
            float(weight),
        )
        for span, kind, offset, weight in zip(
            owns, terms.kinds, terms.offsets, terms.weights, strict=True
        )
    ]


def _squared(
    bits: list[int], coefficients: list[float], offset: float
) -> dict[tuple[int, ...], float]:
    entries = list(zip(bits, coefficients, strict=True))
    pairs: dict[tuple[int, ...], float] = {
        (a, b): 2 * p * q for (a, p), (b, q) in combinations(entries, 2)
    }
    return {(): offset**2, **{(bit,): p * (p + 2 * offset) for bit, p in entries}, **pairs}
