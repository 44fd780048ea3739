"""From a model's variables to bits: bounds, fixed variables, slack columns and binary digits."""

from dataclasses import dataclass, replace

import numpy as np

from qhybrid.errors import InputError
from qhybrid.programs.model import Program, Rows, listed, tidy_matrix
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Array, Bits, SparseMatrix

#: Numbers this close to a whole one, or to a limit, count as being there, as in any solver.
TOLERANCE = 1e-9
#: Sums of more digits than this would no longer be exact.
_WIDEST_RANGE = 2**40


def infeasible(cause: str) -> InputError:
    return InputError(f"The model is infeasible: {cause}. Check its constraints and bounds.")


@dataclass(frozen=True)
class _Slack:
    column: int
    row: int
    coefficient: float
    #: Those of its row when it was taken out. Another slack may have widened them before.
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Reduced:
    """The model over bits z. Apart from the slacks, its variables are ``base + digits·z``."""

    #: With the bounds that rows of one variable give.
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
    def fixed(self) -> list[int]:
        has_no_bit = np.flatnonzero(np.diff(self.digits.indptr) == 0).tolist()
        return sorted(set(has_no_bit) - {slack.column for slack in self.slacks})

    def values(self, bits: Bits) -> Array:
        """Each slack is as near to zero as its row allows, and within its bounds if it can be."""
        program, values = self.program, self.base + self.digits @ bits.astype(float)
        rows = program.rows
        for slack in self.slacks[::-1]:
            columns, coefficients = rows.entries(slack.row)
            limits = np.array(slack.limits) - coefficients @ values[columns]
            least, most = np.sort(limits / slack.coefficient)
            if program.is_integer[slack.column]:
                least, most = np.ceil(least - TOLERANCE), np.floor(most + TOLERANCE)
            idle = np.clip(0, program.lower[slack.column], program.upper[slack.column])
            values[slack.column] = min(max(idle, least), most)
        return values + 0.0

    def bits(self, values: Array) -> Bits:
        """The highest digit is set only where the others do not suffice."""
        bits = np.zeros(self.digits.shape[1], np.uint8)
        for column, rest in enumerate((values - self.base).astype(np.int64).tolist()):
            own = slice(*self.digits.indptr[column : column + 2])
            places, weights = self.digits.indices[own], self.digits.data[own].astype(np.int64)
            if len(places):
                bits[places[-1]] = is_high = rest > weights[:-1].sum()
                bits[places[:-1]] = (rest - is_high * weights[-1]) & weights[:-1] > 0
        return bits


def reduce(given: Program) -> Reduced:
    program = _with_implied_bounds(given)
    slacks, rows, linear, offset = _without_slacks(program)
    is_free = program.lower < program.upper
    is_free[[slack.column for slack in slacks]] = False
    _refuse_the_rest(program, is_free)
    base = np.where(program.lower == program.upper, program.lower, 0.0)
    base[is_free] = program.lower[is_free]
    digits = _digits(
        np.subtract(program.upper, program.lower, where=is_free, out=np.zeros(len(base)))
    )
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


def _with_implied_bounds(program: Program) -> Program:
    """A row with one variable that is not fixed is a bound, which is how cvxpy states them."""
    rows, lower, upper = program.rows, program.lower.copy(), program.upper.copy()
    is_open, reads = np.ones(len(rows.names), bool), rows.matrix != 0
    while True:
        whole = program.is_integer
        lower[whole], upper[whole] = (
            np.ceil(lower[whole] - TOLERANCE),
            np.floor(upper[whole] + TOLERANCE),
        )
        if len(
            empty := np.flatnonzero(
                (lower > upper + TOLERANCE) | (lower == np.inf) | (upper == -np.inf)
            )
        ):
            raise infeasible(
                f"no value is left for {listed(program.names[k] for k in empty.tolist())}"
            )
        upper = np.where(upper - lower <= TOLERANCE, lower, upper)
        is_free = lower < upper
        singles = np.flatnonzero(is_open & (reads @ is_free.astype(int) == 1))
        if not len(singles):
            break
        fixed_part = rows.matrix @ np.where(is_free, 0, lower)
        for row in singles.tolist():
            columns, coefficients = rows.entries(row)
            (column,), (coefficient,) = columns[is_free[columns]], coefficients[is_free[columns]]
            least, most = np.sort(
                (np.array([rows.low[row], rows.high[row]]) - fixed_part[row]) / coefficient
            )
            lower[column], upper[column] = max(lower[column], least), min(upper[column], most)
        is_open[singles] = False
    rows = replace(
        rows, low=np.where(is_open, rows.low, -np.inf), high=np.where(is_open, rows.high, np.inf)
    )
    # A variable that nothing reads may as well be fixed, if it could not be given bits.
    is_read = (program.linear != 0) | _in_products(program) | (is_open.astype(int) @ reads > 0)
    is_idle = ~is_read & ~(program.is_integer & np.isfinite(lower) & np.isfinite(upper))
    lower[is_idle] = upper[is_idle] = np.clip(0, lower, upper)[is_idle]
    return replace(program, lower=lower, upper=upper, rows=rows)


def _in_products(program: Program) -> Array:
    return np.isin(np.arange(len(program.names)), sparse.coo_array(program.quadratic).coords)


def _is_whole(numbers: Array) -> bool:
    finite = numbers[np.isfinite(numbers)]
    return bool((np.abs(finite - np.rint(finite)) <= TOLERANCE).all())


def _without_slacks(program: Program) -> tuple[list[_Slack], Rows, Array, float]:
    """A slack is a column in just one row. Without it, the row's limits widen by the slack's range.

    In an equation it may have a cost, which then passes to the row's other variables. A binary
    variable is a slack only in an equation and at no cost; otherwise it is a decision.
    """
    rows, linear, offset = program.rows, program.linear.copy(), program.offset
    low, high, slacks = rows.low.copy(), rows.high.copy(), list[_Slack]()
    is_open = np.isfinite(low) | np.isfinite(high)
    by_column = sparse.csc_array(rows.matrix.multiply(is_open[:, None]))
    by_column.eliminate_zeros()
    is_free, spans = program.lower < program.upper, program.upper - program.lower
    fixed_values, widened = np.where(is_free, 0, program.lower), set[int]()
    is_single = (np.diff(by_column.indptr) == 1) & is_free & ~_in_products(program)
    # First those that could not be given bits, and then those that would take the most.
    for column in sorted(
        np.flatnonzero(is_single), key=lambda k: (program.is_integer[k], -spans[k], -k)
    ):
        row, coefficient = (
            int(by_column.indices[by_column.indptr[column]]),
            by_column.data[by_column.indptr[column]],
        )
        columns, coefficients = rows.entries(row)
        is_equation, is_integer = low[row] == high[row], program.is_integer[column]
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
            and _is_whole(
                np.append(
                    coefficients[is_free[columns]], [low[row] - fixed_part, high[row] - fixed_part]
                )
                / coefficient
            )
        ):
            continue  # it could not take up just any remainder
        if rate := linear[column] / coefficient:
            linear[columns] -= rate * coefficients
            linear[column], offset = 0.0, offset + rate * low[row]
        least, most = np.sort(
            coefficient * np.array([program.lower[column], program.upper[column]])
        )
        widened.add(row)
        slacks.append(_Slack(int(column), row, float(coefficient), (low[row], high[row])))
        low[row], high[row], is_free[column] = low[row] - most, high[row] - least, False
    return slacks, replace(rows, low=low, high=high), linear, offset


def _refuse_the_rest(program: Program, is_free: Array) -> None:
    if len(reals := np.flatnonzero(is_free & ~program.is_integer).tolist()):
        raise InputError(
            f"These variables are continuous: {listed(program.names[k] for k in reals)}. Only a fixed "
            "variable or a plain slack may be. Make them integers with bounds, in a fine enough unit."
        )
    if len(
        wide := np.flatnonzero(is_free & (program.upper - program.lower > _WIDEST_RANGE)).tolist()
    ):
        raise InputError(
            f"These integer variables are unbounded: {listed(program.names[k] for k in wide)}. Give "
            f"each a lower and an upper bound, at most 2^{_WIDEST_RANGE.bit_length() - 1} apart."
        )


def _digits(spans: Array) -> SparseMatrix:
    """1, 2, 4, … and a last digit that just reaches the span, so that no string leaves the bounds.

    A model with nothing left to choose gets one idle bit.
    """
    weights: list[int] = []
    starts = [0]
    for span in map(int, spans):
        powers = [1 << k for k in range(span.bit_length() - 1)]
        weights += [*powers, span - sum(powers)] if span else []
        starts.append(len(weights))
    entries = np.array(weights, float), np.arange(len(weights)), np.array(starts)
    return sparse.csr_array(entries, shape=(len(spans), max(len(weights), 1)))
