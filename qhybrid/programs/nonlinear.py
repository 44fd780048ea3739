"""A model's maxima and quadratic rows over bits: as costs, and as rows for HiGHS."""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from qhybrid.costs.builders import linear_terms
from qhybrid.costs.cost import Cost
from qhybrid.costs.forms import Form, combined, is_linear, range_of, variables_of, without
from qhybrid.costs.packed import MOST_PACKED_BITS, packed
from qhybrid.costs.terms import ANY_POSITIVE, EXCESS, LARGEST
from qhybrid.errors import TooLargeError
from qhybrid.programs.linear import LinearProgram
from qhybrid.programs.model import Largest, Row, from_entries, infeasible
from qhybrid.programs.presolve import Reduced
from qhybrid.programs.tolerances import common_unit, row_tolerance
from qhybrid.support.types import Array


class TooWideError(Exception):
    """A maximum reads too many bits to be one term."""

    def __init__(self, column: int) -> None:
        self.column = column


class Nonlinear:
    def __init__(self, reduced: Reduced, maxima: Sequence[Largest]) -> None:
        self._size = reduced.size
        self._maxima = [
            largest._replace(pieces=self._undominated(list(map(reduced.over_bits, largest.pieces))))
            for largest in maxima
        ]
        rows = (self._with_tolerance(row, reduced) for row in reduced.program.quadratic_rows)
        #: Those that some string breaks.
        self.rows = [row for row in rows if row.low > -inf or row.high < inf]
        #: The weighted sum of the maxima.
        self.objective = self._sum(
            [self._cost_of(largest) * largest.sign for largest in self._maxima]
        )
        #: The number of broken rows.
        self.violation = self._sum([self._term(ANY_POSITIVE, row, []) for row in self.rows])
        #: By how much they are broken, each in units of its mean coefficient.
        self.excess = self._sum(
            [
                self._term(LARGEST, row, [{}]) * (1 / np.abs(_coefficients(row.form)).mean())
                for row in self.rows
            ]
        )

    def add_rows(self, program: LinearProgram) -> None:
        for _, form, low, high in self.rows:
            program.bound_form(form, low, high)

    def add_maxima(self, program: LinearProgram) -> None:
        """Each is a variable above its pieces, which the objective pulls down."""
        for _, pieces, weight in self._maxima:
            lowest = max(self._range(piece)[0] for piece in pieces)
            above = program.variable(upper=inf)
            program.objective[above] = abs(weight)
            program.constant += abs(weight) * lowest
            for piece in pieces:
                program.bound_form(piece | {(above,): -1.0}, -inf, lowest)

    def _range(self, form: Form) -> tuple[float, float]:
        ones = np.broadcast_to(1.0, self._size)
        return range_of(form, np.broadcast_to(0.0, self._size), ones)

    def _sum(self, costs: list[Cost]) -> Cost:
        return sum(costs, Cost.from_bits(self._size, {}))

    def _undominated(self, pieces: list[Form]) -> tuple[Form, ...]:
        """Without those that are never above another, or above the others' mean, as 0 beside ±f."""
        for piece in list(pieces):
            others = [other for other in pieces if other is not piece]
            rivals = (
                [*others, combined(*((1 / len(others), other) for other in others))]
                if others
                else []
            )
            if any(self._range(combined((1, rival), (-1, piece)))[0] >= 0 for rival in rivals):
                pieces = others
        return tuple(pieces)

    def _cost_of(self, largest: Largest) -> Cost:
        first, *others = largest.pieces
        if not others:
            return Cost.from_bits(self._size, first)
        gap = combined((1, others[0]), (-1, first))
        if len(others) == 1 and is_linear(gap):  # this has lean gates, and any length
            entries = [(0, key[0], value) for key, value in without(gap, ()).items()]
            excess = linear_terms(
                EXCESS, from_entries(entries, 1, self._size), gap.get((), 0.0), 1.0
            )
            return Cost.from_bits(self._size, first) + excess
        units = [common_unit(_coefficients(piece)) for piece in largest.pieces]
        if (cost := packed(LARGEST, self._size, largest.pieces, units)) is None:
            raise TooWideError(largest.column)
        return cost

    def _with_tolerance(self, row: Row, reduced: Reduced) -> Row:
        """Over bits. A side that no string can break is infinite."""
        form = reduced.over_bits(row.form)
        sizes = _coefficients(form)
        unit, constant = common_unit(sizes), form.get((), 0.0)
        low = row.low - row_tolerance(sizes, unit, [row.low, constant])
        high = row.high + row_tolerance(sizes, unit, [row.high, constant])
        least, most = self._range(form)
        if max(low, least) > min(high, most):
            raise infeasible(f"no values of its variables meet the constraint {row.name}")
        return Row(row.name, form, low if low > least else -inf, high if high < most else inf)

    def _term(self, kind: int, row: Row, more: list[Form]) -> Cost:
        if (cost := packed(kind, self._size, [*_misses(row), *more])) is None:
            raise TooLargeError(
                f"The quadratic constraint {row.name} reads {len(variables_of(row.form)):,} qubits, and "
                f"the limit is {MOST_PACKED_BITS}. Split it, or move it into the objective."
            )
        return cost


def _coefficients(form: Form) -> Array:
    return np.array(list(without(form, ()).values()), float)


def _misses(row: Row) -> Iterator[Form]:
    """For each side, a form that is positive where the row is broken."""
    for sign, limit in ((1, row.high), (-1, -row.low)):
        if limit < inf:
            signed = {key: sign * value for key, value in row.form.items()}
            yield signed | {(): signed.get((), 0.0) - limit}
