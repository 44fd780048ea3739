"""The bounds that a model's rows put on its variables."""

from dataclasses import replace

import numpy as np

from qhybrid.programs.model import Program, infeasible, listed
from qhybrid.programs.tolerances import SOLVER_TOLERANCE, TIGHT_TOLERANCE, Tolerance, common_unit
from qhybrid.support.lazy import LazyModule, sparse
from qhybrid.support.types import Array

_optimize = LazyModule("scipy.optimize")
_OPTIMAL, _INFEASIBLE = 0, 2
#: Sums of more binary digits than this would no longer be exact. A wider range counts as unbounded.
WIDEST_RANGE = 2**40


def with_single_rows_as_bounds(program: Program, tolerance: Tolerance) -> Program:
    """A row with one variable that is not fixed is a bound, which is how cvxpy states them."""
    rows, lower, upper = program.rows, program.lower.copy(), program.upper.copy()
    is_open, reads = np.ones(len(rows.names), bool), rows.matrix != 0
    whole = program.is_integer
    lower[whole] = np.ceil(lower[whole] - TIGHT_TOLERANCE)
    upper[whole] = np.floor(upper[whole] + TIGHT_TOLERANCE)
    while True:
        _require_values(program, lower, upper)
        upper = np.where(upper - lower <= TIGHT_TOLERANCE, lower, upper)
        is_free = lower < upper
        singles = np.flatnonzero(is_open & (reads @ is_free.astype(int) == 1))
        if not len(singles):
            break
        fixed = np.where(is_free, 0, lower)
        fixed_part = rows.matrix @ fixed
        for row in singles.tolist():
            columns, coefficients = rows.entries(row)
            (column,), (coefficient,) = columns[is_free[columns]], coefficients[is_free[columns]]
            low, high = rows.low[row], rows.high[row]
            if whole[column]:
                size = np.abs([coefficient])
                constants = coefficients * fixed[columns]
                unit = common_unit(size) and size[0]
                low -= tolerance(size, unit, [low, *constants])
                high += tolerance(size, unit, [high, *constants])
            least, most = np.sort((np.array([low, high]) - fixed_part[row]) / coefficient)
            if whole[column]:
                least = np.ceil(least)
                most = np.floor(most)
            lower[column], upper[column] = max(lower[column], least), min(upper[column], most)
        is_open[singles] = False
    rows = replace(
        rows, low=np.where(is_open, rows.low, -np.inf), high=np.where(is_open, rows.high, np.inf)
    )
    return replace(program, lower=lower, upper=upper, rows=rows)


def with_bounds_from_rows(program: Program, wanted: Array) -> Program:
    """Bounds for the integer variables where ``wanted`` is true, if the rows imply any.

    The rows stay in the model, so a bound that is a little too wide does no harm.
    """
    lower, upper = bounds_from_rows(program, wanted)
    lower = np.where(wanted, np.ceil(_loosened(lower)), program.lower)
    upper = np.where(wanted, np.floor(-_loosened(-upper)), program.upper)
    _require_values(program, lower, upper)
    return replace(program, lower=lower, upper=upper)


def bounds_from_rows(program: Program, wanted: Array) -> tuple[Array, Array]:
    """The lowest and the highest values that the linear rows allow, as if none had to be whole."""
    lower, upper = _propagated(program)
    for column in np.flatnonzero(wanted).tolist():
        if upper[column] - lower[column] > WIDEST_RANGE:  # it may take several rows at once
            lower[column] = max(lower[column], _lowest(program, column, 1))
            upper[column] = min(upper[column], -_lowest(program, column, -1))
            if upper[column] - lower[column] > WIDEST_RANGE:
                break  # the model will be refused
    return lower, upper


def _loosened(lower: Array) -> Array:
    """Lower bounds, less the error that computing them may have made."""
    return lower - np.minimum(SOLVER_TOLERANCE * (1 + np.abs(lower)), 0.5)


def _propagated(program: Program) -> tuple[Array, Array]:
    """Each term of a row is bounded by the room that its other terms leave at their lowest."""
    rows = program.rows
    entries = sparse.coo_array(sparse.vstack([rows.matrix, -rows.matrix]))
    (sides, columns), coefficients = entries.coords, entries.data
    limits = np.concatenate([rows.high, -rows.low])
    is_rising = coefficients > 0
    lower = program.lower.copy()
    upper = program.upper.copy()
    bounded = -1
    while (count := (np.abs([lower, upper]) <= WIDEST_RANGE).sum()) > bounded:
        bounded = count
        ends = np.where(is_rising, lower[columns], upper[columns])
        is_endless = np.abs(ends) > WIDEST_RANGE
        lowest = coefficients * np.where(is_endless, 0, ends)
        others = np.bincount(sides, lowest)[sides] - lowest
        is_known = np.bincount(sides, is_endless)[sides] == is_endless
        reach = (limits[sides] - others) / coefficients
        np.minimum.at(upper, columns[is_known & is_rising], reach[is_known & is_rising])
        np.maximum.at(lower, columns[is_known & ~is_rising], reach[is_known & ~is_rising])
    return lower, upper


def _lowest(program: Program, column: int, sign: int) -> float:
    """The lowest value of ``sign`` times a variable, if no variable has to be whole."""
    rows = program.rows
    found = _optimize.milp(
        sign * (np.arange(len(program.names)) == column),
        bounds=_optimize.Bounds(program.lower, program.upper),
        constraints=_optimize.LinearConstraint(rows.matrix, rows.low, rows.high),
        options={"presolve": False},  # which cannot tell an unbounded model from an infeasible one
    )
    if found.status == _INFEASIBLE:
        raise infeasible("no values meet all of its constraints")
    return float(found.fun) if found.status == _OPTIMAL else -np.inf


def _require_values(program: Program, lower: Array, upper: Array) -> None:
    is_empty = (lower == np.inf) | (upper == -np.inf)
    is_empty |= (lower > upper) & ~np.isclose(lower, upper, rtol=1e-15, atol=TIGHT_TOLERANCE)
    if is_empty.any():
        names = (program.names[column] for column in np.flatnonzero(is_empty).tolist())
        raise infeasible(f"no value is left for {listed(names)}")
