"""From a model's variables to bits: bounds, fixed variables, slack columns and binary digits."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qhybrid.costs.forms import Form, collected, combined, substituted, variables_of
from qhybrid.errors import InputError
from qhybrid.programs.bounds import WIDEST_RANGE, with_bounds_from_rows, with_single_rows_as_bounds
from qhybrid.programs.model import Program, Rows, listed, tidy_matrix
from qhybrid.programs.tolerances import Tolerance
from qhybrid.support.lazy import sparse
from qhybrid.support.limits import require_memory, require_variables
from qhybrid.support.types import Array, Bits, SparseMatrix

#: About what a term takes on its way into a cost.
_BYTES_PER_ENTRY = 200


@dataclass(frozen=True)
class _Slack:
    column: int
    row: int
    coefficient: float


@dataclass(frozen=True, eq=False)
class Reduced:
    """The model over bits z. Apart from the slacks, its variables are ``base + digits·z``."""

    #: With the bounds that its rows give.
    program: Program
    base: Array
    digits: SparseMatrix
    slacks: list[_Slack]
    #: The rows, in their order, and the objective, which is without its sense.
    rows: Rows
    linear: Array
    quadratic: SparseMatrix
    offset: float

    @property
    def size(self) -> int:
        """The number of bits."""
        return int(self.digits.shape[1])

    @property
    def fixed(self) -> list[int]:
        has_no_bit = np.flatnonzero(np.diff(self.digits.indptr) == 0).tolist()
        return sorted(set(has_no_bit) - {slack.column for slack in self.slacks})

    def over_bits(self, form: Form) -> Form:
        """A form in variables that are no slacks, as one in the bits."""
        spelled: dict[int, Form] = {}
        for column in variables_of(form):
            span = slice(*self.digits.indptr[column : column + 2])
            digits = zip(
                self.digits.indices[span].tolist(), self.digits.data[span].tolist(), strict=True
            )
            spelled[column] = {(): float(self.base[column])} | {
                (bit,): weight for bit, weight in digits
            }
        return collected((set(key), value) for key, value in substituted(form, spelled).items())

    @cached_property
    def defined_slacks(self) -> dict[int, Form]:
        """Those that are the only slack of an equation, each as a form in that row's other variables."""
        rows, counts = self.program.rows, Counter(slack.row for slack in self.slacks)
        forms = {}
        for slack in self.slacks:
            if counts[slack.row] == 1 and rows.low[slack.row] == rows.high[slack.row]:
                others = dict(
                    zip(*(part.tolist() for part in rows.entries(slack.row)), strict=True)
                )
                form: Form = {(k,): -c for k, c in others.items() if k != slack.column}
                form[()] = rows.low[slack.row]
                forms[slack.column] = combined((1 / slack.coefficient, form))
        return forms

    def values(self, bits: Bits, given: Array | None = None) -> Array:
        """All variables. Those that are not NaN in ``given`` keep their values.

        Any other slack is as near to zero as its row allows, and within its bounds if it can be.
        """
        program = self.program
        values = self.base + self.digits @ bits.astype(float)
        is_open = np.zeros(len(values), bool)
        is_open[[slack.column for slack in self.slacks]] = True
        if given is not None:
            values = np.where(np.isnan(given), values, given)
            is_open &= np.isnan(given)
        for slack in self.slacks[::-1]:
            if is_open[slack.column]:
                is_open[slack.column] = False
                least, most = self._room(slack, values, is_open)
                idle = np.clip(0, program.lower[slack.column], program.upper[slack.column])
                values[slack.column] = min(max(idle, least), most)
        return values + 0.0

    def _room(self, slack: _Slack, values: Array, is_open: Array) -> Array:
        """The range that its row leaves a slack, while the open ones may still take any value."""
        program, rows = self.program, self.program.rows
        columns, coefficients = rows.entries(slack.row)
        limits = np.array([rows.low[slack.row], rows.high[slack.row]])
        limits -= coefficients @ values[columns]
        others = columns[is_open[columns]]
        reach = coefficients[is_open[columns]] * [program.lower[others], program.upper[others]]
        limits -= [reach.max(axis=0).sum(), reach.min(axis=0).sum()]
        room = np.sort(limits / slack.coefficient)
        # An integer is a slack only where its room is whole, but for rounding.
        return np.rint(room) if program.is_integer[slack.column] else room

    def bits(self, values: Array) -> Bits:
        """The highest digit is set only where the others do not suffice."""
        bits = np.zeros(self.digits.shape[1], np.uint8)
        for column, rest in enumerate((values - self.base).astype(np.int64).tolist()):
            span = slice(*self.digits.indptr[column : column + 2])
            places, weights = self.digits.indices[span], self.digits.data[span].astype(np.int64)
            if len(places):
                bits[places[-1]] = is_high = rest > weights[:-1].sum()
                bits[places[:-1]] = (rest - is_high * weights[-1]) & weights[:-1] > 0
        return bits


def reduce(given: Program, tolerance: Tolerance) -> Reduced:
    """For a model that has no `undecided_reals`."""
    program = with_single_rows_as_bounds(given, tolerance)
    slacks, rows, linear, offset = _without_slacks(program, tolerance)
    is_slack = np.isin(np.arange(len(program.names)), [slack.column for slack in slacks])
    is_decided = ~is_slack & ~_is_idle(program)
    if (is_wide := _is_unbounded(program) & is_decided).any():
        program = with_bounds_from_rows(program, is_wide)
        _refuse_unbounded(program, is_decided)
    is_free = is_decided & (program.lower < program.upper)
    base = np.where(is_decided, program.lower, np.clip(0, program.lower, program.upper))
    base[is_slack] = 0
    digits = _digits(
        np.subtract(program.upper, program.lower, where=is_free, out=np.zeros(len(base)))
    )
    _require_room(program, digits)
    both = program.quadratic + program.quadratic.T
    shift, shape = rows.matrix @ base, (len(rows.names), digits.shape[1])
    return Reduced(
        program,
        base,
        digits,
        slacks,
        replace(
            rows,
            matrix=tidy_matrix(rows.matrix @ digits, shape),
            low=rows.low - shift,
            high=rows.high - shift,
        ),
        (linear + both @ base) @ digits,
        digits.T @ program.quadratic @ digits,
        float(offset + linear @ base + base @ (program.quadratic @ base)),
    )


def _require_room(program: Program, digits: SparseMatrix) -> None:
    """A product of two variables has a term for each pair of their digits."""
    widths = np.diff(digits.indptr).astype(float)
    entries = (
        widths @ ((program.quadratic != 0) @ widths) + ((program.rows.matrix != 0) @ widths).sum()
    )
    require_memory(
        _BYTES_PER_ENTRY * int(entries),
        f"A model of {digits.shape[1]:,} qubits",
        "Use narrower bounds, or a coarser resolution.",
    )


def _is_idle(program: Program) -> Array:
    """A variable that nothing reads may as well be fixed, if it could not be given bits."""
    rows = program.rows
    is_open = np.isfinite(rows.low) | np.isfinite(rows.high)
    is_in_rows = is_open.astype(int) @ (rows.matrix != 0) > 0
    is_read = (program.linear != 0) | program.is_in_products | is_in_rows
    return ~is_read & (~program.is_integer | _is_unbounded(program))


def _is_unbounded(program: Program) -> Array:
    return program.upper - program.lower > WIDEST_RANGE


def _are_multiples(numbers: Array, unit: float, tolerance: Tolerance) -> bool:
    finite = numbers[np.isfinite(numbers)]
    misses = np.abs(finite - unit * np.rint(finite / unit))
    return all(
        miss <= tolerance(np.array([unit]), unit, [number])
        for miss, number in zip(misses[misses > 0], finite[misses > 0], strict=True)
    )


def _without_slacks(
    program: Program, tolerance: Tolerance
) -> tuple[list[_Slack], Rows, Array, float]:
    """A slack is a column in just one row. Without it, the row's limits widen by the slack's range.

    In an equation it may have a cost, which then passes to the row's other variables. A binary
    variable is a slack only in an equation and at no cost; otherwise it is a decision.
    """
    rows, linear, offset = program.rows, program.linear.copy(), program.offset
    low = rows.low.copy()
    high = rows.high.copy()
    slacks = list[_Slack]()
    is_open = np.isfinite(low) | np.isfinite(high)
    by_column = sparse.csc_array(rows.matrix.multiply(is_open[:, None]))
    by_column.eliminate_zeros()
    is_free, spans = program.lower < program.upper, program.upper - program.lower
    fixed_values = np.where(is_free, 0, program.lower)
    widened = set[int]()
    is_single = (np.diff(by_column.indptr) == 1) & is_free & ~program.is_in_products
    # First those that could not be given bits, and then those that would take the most.
    for column in sorted(
        np.flatnonzero(is_single), key=lambda k: (program.is_integer[k], -spans[k], -k)
    ):
        row = int(by_column.indices[by_column.indptr[column]])
        coefficient = by_column.data[by_column.indptr[column]]
        columns, coefficients = rows.entries(row)
        is_equation = low[row] == high[row]
        is_integer = program.is_integer[column]
        is_plain = is_equation or linear[column] == 0
        if is_integer and spans[column] == 1:
            is_plain = is_equation and linear[column] == 0
        if not is_plain or is_free[columns].sum() < 2:
            continue
        others = columns[is_free[columns] & (columns != column)]
        fixed_part = coefficients @ fixed_values[columns]
        if is_integer and not (
            program.is_integer[others].all()
            and row not in widened
            and _are_multiples(
                np.append(
                    coefficients[is_free[columns]], [low[row] - fixed_part, high[row] - fixed_part]
                ),
                abs(coefficient),
                tolerance,
            )
        ):
            continue  # it could not take up just any remainder
        if rate := linear[column] / coefficient:
            linear[columns] -= rate * coefficients
            linear[column] = 0.0
            offset = offset + rate * low[row]
        least, most = np.sort(
            coefficient * np.array([program.lower[column], program.upper[column]])
        )
        widened.add(row)
        slacks.append(_Slack(int(column), row, float(coefficient)))
        low[row] = low[row] - most
        high[row] = high[row] - least
        is_free[column] = False
    return slacks, replace(rows, low=low, high=high), linear, offset


def undecided_reals(given: Program, tolerance: Tolerance) -> list[int]:
    """The continuous variables that `reduce` cannot take: all but fixed ones and plain slacks."""
    if given.is_integer.all():
        return []
    program = with_single_rows_as_bounds(given, tolerance)
    is_real = ~program.is_integer & (program.lower < program.upper) & ~_is_idle(program)
    is_real[[slack.column for slack in _without_slacks(program, tolerance)[0]]] = False
    return np.flatnonzero(is_real).tolist()


def _refuse_unbounded(program: Program, is_decided: Array) -> None:
    if wide := np.flatnonzero(is_decided & _is_unbounded(program)).tolist():
        raise InputError(
            f"These variables are unbounded: {listed(program.names[k] for k in wide)}. Give "
            f"each a lower and an upper bound, at most 2^{WIDEST_RANGE.bit_length() - 1} apart."
        )


def _digits(spans: Array) -> SparseMatrix:
    """1, 2, 4, … and a last digit that just reaches the span, so that no string leaves the bounds.

    A model with nothing left to choose gets one idle bit.
    """
    require_variables(int(np.ceil(np.log2(spans + 1)).sum()), "qubits")
    weights: list[int] = []
    starts = [0]
    for span in map(int, spans):
        powers = [1 << k for k in range(span.bit_length() - 1)]
        weights += [*powers, span - sum(powers)] if span else []
        starts.append(len(weights))
    entries = np.array(weights, float), np.arange(len(weights)), np.array(starts)
    return sparse.csr_array(entries, shape=(len(spans), max(len(weights), 1)))
