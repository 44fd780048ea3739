"""A solution of a model as its user gives it, perhaps straight from another solver."""

import numpy as np

from qhybrid.errors import InputError
from qhybrid.programs.model import Program, listed
from qhybrid.programs.presolve import Reduced
from qhybrid.programs.tolerances import SOLVER_TOLERANCE
from qhybrid.support.numbers import INTEGER_TOLERANCE
from qhybrid.support.types import Array, Bits


def completed(reduced: Reduced, given: Array) -> tuple[Bits, Array]:
    """The bits of a solution, and all its values with the integers rounded.

    ``given`` is NaN for a variable that is left out, which one with no bits may be. Those that are
    given keep their values.
    """
    program = reduced.program
    is_given = ~np.isnan(given)
    values = np.where(program.is_integer, np.rint(given), given)
    is_outside = _is_outside(program, values)
    is_outside[[slack.column for slack in reduced.slacks]] = False  # that is, its row is broken
    has_bits = np.diff(reduced.digits.indptr) > 0
    is_wrong = is_outside | (np.abs(values - given) > INTEGER_TOLERANCE) | (has_bits & ~is_given)
    if is_wrong.any():
        names = listed(program.names[k] for k in np.flatnonzero(is_wrong).tolist())
        raise InputError(f"A solution needs a whole value within its bounds for {names}.")
    bits = reduced.bits(np.where(has_bits, values, reduced.base))
    return bits, reduced.values(bits, values)


def require_fitting_slacks(reduced: Reduced, given: Array, bits: Bits, values: Array) -> None:
    """Refuse a solution that only its slacks make infeasible, since its bits would hide that."""
    if not reduced.slacks:
        return
    rounding = abs(reduced.program.rows.matrix) @ np.nan_to_num(np.abs(given - values))
    hidden = _broken_rows(reduced, values, rounding)
    hidden -= _broken_rows(reduced, reduced.values(bits), rounding)
    if hidden:
        program = reduced.program
        names = listed(
            program.names[slack.column] for slack in reduced.slacks if slack.row in hidden
        )
        raise InputError(
            f"The value of {names} breaks its bounds or the constraint "
            f"{listed(program.rows.names[row] for row in sorted(hidden))}. Mend it, or leave it out: "
            "it follows from the other variables."
        )


def _broken_rows(reduced: Reduced, values: Array, rounding: Array) -> set[int]:
    """Of the rows that have a slack, those that are broken or whose slack is out of bounds."""
    program, rows = reduced.program, reduced.program.rows
    sums = rows.matrix @ values
    allowed = SOLVER_TOLERANCE + rounding + 1e-15 * (abs(rows.matrix) @ np.abs(values))
    is_broken = (sums < rows.low - allowed) | (sums > rows.high + allowed)
    is_outside = _is_outside(program, values)
    return {
        slack.row for slack in reduced.slacks if is_broken[slack.row] or is_outside[slack.column]
    }


def _is_outside(program: Program, values: Array) -> Array:
    allowed = SOLVER_TOLERANCE + 1e-15 * np.abs(values)
    return (values < program.lower - allowed) | (values > program.upper + allowed)
