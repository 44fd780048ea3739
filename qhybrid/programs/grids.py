"""Continuous variables on a grid: each becomes a first value plus a whole number of steps."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import ceil, floor, inf, log2

import numpy as np

from qhybrid.costs.forms import Form, is_linear_in, range_of, variables_of
from qhybrid.errors import InputError, TooLargeError
from qhybrid.programs.bounds import WIDEST_RANGE, bounds_from_rows, with_bounds_from_rows
from qhybrid.programs.draft import Draft
from qhybrid.programs.model import InfeasibleError, Row, listed
from qhybrid.programs.tolerances import SOLVER_TOLERANCE, TIGHT_TOLERANCE, common_unit

ON_GRID = "on a grid"


def put_on_grids(draft: Draft, columns: Sequence[int], resolution: float | None) -> None:
    """Both given bounds are points of the grid. Otherwise it has the steps of ``resolution`` itself."""
    if not columns:
        return
    names = listed(draft.names[column] for column in columns)
    if resolution is None:
        raise InputError(
            f"These variables are continuous: {names}. Give resolution (--resolution), the widest step "
            "of a grid for them, or make them integers."
        )
    is_open = np.isin(np.arange(len(draft.names)), columns) & (draft.upper - draft.lower == inf)
    lowest, highest = bounds_from_rows(draft.program(), is_open)
    if unbounded := [k for k in columns if is_open[k] and highest[k] - lowest[k] == inf]:
        raise InputError(
            f"These continuous variables are unbounded: {listed(draft.names[k] for k in unbounded)}. "
            "Give each a lower and an upper bound, so that a grid can cover it."
        )
    spans = np.where(is_open, highest - lowest, draft.upper - draft.lower)[list(columns)]
    if spans.max() > WIDEST_RANGE * resolution:
        qubits = sum(ceil(log2(span + resolution) - log2(resolution)) for span in spans)
        raise TooLargeError(
            f"At a resolution of {resolution:g}, {names} would take {qubits:,} qubits, and a variable "
            f"may have {WIDEST_RANGE.bit_length() - 1}. Use a coarser one, or narrower bounds."
        )
    changes = []
    for column in columns:
        lower, upper = float(draft.lower[column]), float(draft.upper[column])
        if is_open[column]:
            anchor = next((bound for bound in (lower, upper) if abs(bound) < inf), 0.0)
            grid = anchor, resolution, lowest[column], highest[column]
        else:
            steps = max(ceil((upper - lower) / resolution - TIGHT_TOLERANCE), 1)
            grid = lower, (upper - lower) / steps, lower, upper
        changes.append((column, _count_in_steps(draft, column, *grid)))
        draft.treatments[column] = ON_GRID
    draft.substitute_each(changes)


def put_on_exact_grid(draft: Draft, column: int, sign: float) -> bool:
    """For one whose best value is its largest lower limit, times ``sign``.

    If those limits are multiples of one unit, a grid of that unit loses nothing. False if they are not.
    """
    rows = [row for row in draft.rows_of(column).values() if is_linear_in(row.form, column)]
    pieces = [form for _, form in draft.limits(column, sign, rows)] + draft.own_limit(column, sign)
    read = list(variables_of(*pieces))
    unit = common_unit(np.array([value for piece in pieces for value in piece.values() if value]))
    if not pieces or unit is None or not draft.is_integer[read].all():
        return False
    is_wide = np.isin(np.arange(len(draft.names)), read) & (
        draft.upper - draft.lower > WIDEST_RANGE
    )
    bounded = with_bounds_from_rows(draft.program(), is_wide)
    least, most = np.max(
        [range_of(piece, bounded.lower, bounded.upper) for piece in pieces], axis=0
    )
    if not most - least < WIDEST_RANGE * unit:
        return False
    bounds = float(draft.lower[column]), float(draft.upper[column])
    draft.add(Row(draft.names[column], {(column,): 1.0}, *bounds))
    low, high = sorted([sign * least, sign * most])
    draft.substitute(column, _count_in_steps(draft, column, 0.0, unit, low, high))
    draft.treatments[column] = "on qubits, in exact steps"
    return True


def _count_in_steps(
    draft: Draft, column: int, anchor: float, step: float, low: float, high: float
) -> Form:
    """Make a variable the number of steps. It gives the form that must take its place."""
    draft.is_integer[column] = True
    draft.lower[column] = ceil((low - anchor) / step - SOLVER_TOLERANCE)
    draft.upper[column] = floor((high - anchor) / step + SOLVER_TOLERANCE)
    if draft.lower[column] > draft.upper[column]:
        raise InputError(
            f"No point of a grid with steps of {step:g} suits {draft.names[column]}, which lies between "
            f"{low:g} and {high:g}. Use a finer resolution."
        )
    return {(): anchor, (column,): step}


@contextmanager
def blaming_the_grid(treatments: Mapping[int, str]) -> Iterator[None]:
    """A model that has no solution on its grid may still have one between the points."""
    try:
        yield
    except InfeasibleError as error:
        if ON_GRID not in treatments.values():
            raise
        raise InputError(
            f"On its grid, the model is infeasible: {error.cause}. It may be feasible at a finer "
            "resolution."
        ) from None
