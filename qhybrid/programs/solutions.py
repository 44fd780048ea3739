"""A solution of a model as its user gives it, perhaps straight from another solver."""

from collections.abc import Hashable

import numpy as np

from qhybrid.costs.forms import value_of
from qhybrid.errors import InputError
from qhybrid.programs.grids import ON_GRID
from qhybrid.programs.model import Program, listed
from qhybrid.programs.presolve import Reduced
from qhybrid.programs.reformulation import Reformulation
from qhybrid.programs.tolerances import SOLVER_TOLERANCE
from qhybrid.support.numbers import INTEGER_TOLERANCE
from qhybrid.support.types import Array, Bits


def completed(changes: Reformulation, reduced: Reduced, given: Array) -> tuple[Bits, Array]:
    """The bits of a solution, and all its values with the integers rounded.

    ``given`` is NaN for a variable that is left out, which one with no bits may be. Those that are
    given keep their values, also between the points of a grid.
    """
    program = changes.given
    given = np.where(program.is_integer & _is_whole(given), np.rint(given), given)
    changed = list(changes.treatments)
    _refuse(program, np.isin(np.arange(len(given)), changed) & program.is_integer & (given % 1 > 0))
    in_steps = _in_steps(changes, given)
    for column in changes.grids:
        limits = reduced.program.lower[column], reduced.program.upper[column]
        in_steps[column] = np.clip(np.rint(in_steps[column]), *limits)
    bits, values = _of_core(reduced, in_steps)
    return bits, changes.restored(values, given)


def require_same_by_bits(
    changes: Reformulation, reduced: Reduced, given: Array, bits: Bits, values: Array
) -> None:
    """Refuse a solution that its bits would misrepresent. The other arguments are from `completed`."""
    program = changes.given
    hidden = {auxiliary.column for auxiliary in program.auxiliaries}
    of_bits = changes.restored(reduced.values(bits))
    is_changed = np.isin(np.arange(len(given)), list(changes.treatments))
    _refuse(program, is_changed & _is_outside(program, given))
    on_grid = (
        k for k, treatment in changes.treatments.items() if treatment == ON_GRID and k not in hidden
    )
    if off := [k for k in on_grid if abs(values[k] - of_bits[k]) > SOLVER_TOLERANCE]:
        nearest = listed(f"{program.names[k]} = {of_bits[k]:.10g}" for k in off)
        raise InputError(
            f"The solution does not lie on the grid. The nearest points are {nearest}."
        )
    if changes.eliminated and (broken := _broken(program, values) - _broken(program, of_bits)):
        raise InputError(
            f"The solution breaks the constraint {listed(sorted(broken, key=str))} by a variable that "
            "follows from the others. Mend its value, or leave it out."
        )
    in_steps = _in_steps(changes, given)
    in_steps[list(changes.grids)] = reduced.values(bits)[list(changes.grids)]
    _require_fitting_slacks(reduced, in_steps, bits, _of_core(reduced, in_steps)[1])


def _in_steps(changes: Reformulation, given: Array) -> Array:
    """As values of the core's variables."""
    values = given.copy()
    if auxiliaries := changes.given.auxiliaries:
        known = np.where(
            np.isnan(given), np.clip(0, changes.given.lower, changes.given.upper), given
        )
        for auxiliary in auxiliaries:
            values[auxiliary.column] = known[auxiliary.column] = auxiliary.value(known)
    for column, (first, step) in changes.grids.items():
        values[column] = (values[column] - first) / step
    for auxiliary in auxiliaries:  # it must not lie below its pieces
        values[auxiliary.column] = np.ceil(values[auxiliary.column] - INTEGER_TOLERANCE)
    values[[k for k, *_ in auxiliaries if k not in changes.grids] + changes.eliminated] = np.nan
    return values


def _of_core(reduced: Reduced, given: Array) -> tuple[Bits, Array]:
    program = reduced.program
    is_given = ~np.isnan(given)
    values = np.where(program.is_integer, np.rint(given), given)
    is_outside = _is_outside(program, values)
    is_outside[[slack.column for slack in reduced.slacks]] = False  # that is, its row is broken
    has_bits = np.diff(reduced.digits.indptr) > 0
    _refuse(
        program, is_outside | (np.abs(values - given) > INTEGER_TOLERANCE) | (has_bits & ~is_given)
    )
    bits = reduced.bits(np.where(has_bits, values, reduced.base))
    return bits, reduced.values(bits, values)


def _is_whole(values: Array) -> Array:
    return np.abs(values - np.rint(values)) <= INTEGER_TOLERANCE


def _refuse(program: Program, is_wrong: Array) -> None:
    if is_wrong.any():
        names = listed(program.names[k] for k in np.flatnonzero(is_wrong).tolist())
        whole = "whole " if program.is_integer[is_wrong].any() else ""
        raise InputError(f"A solution needs a {whole}value within its bounds for {names}.")


def _broken(program: Program, values: Array) -> set[Hashable]:
    """The names of the rows that are broken."""
    broken = set()
    for name, form, low, high in program.every_row():
        size = value_of({key: abs(value) for key, value in form.items()}, np.abs(values))
        allowed = SOLVER_TOLERANCE * (1 + size)
        if not low - allowed <= value_of(form, values) <= high + allowed:
            broken.add(name)
    return broken


def _require_fitting_slacks(reduced: Reduced, given: Array, bits: Bits, values: Array) -> None:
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
