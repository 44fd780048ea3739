"""The phase exp(−iγf) on any stretch of a state: by a look-up where costs are few, else by a series."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.statevector.kernels import phases
from qhybrid.simulator.statevector.kernels.registers import (
    exchanged,
    filled,
    lane_sum,
    look_up,
    lower,
    read,
    signed,
    upper,
    width,
    write,
)
from qhybrid.support.types import Array

#: A sum in 32 bits is moved to 64 after this many numbers, before its rounding errors pile up.
_SUMMED_AT_ONCE = 4096


class Shift(NamedTuple):
    """f is ``costs[levels]``, or ``costs`` itself where ``levels`` is empty."""

    gamma: float
    costs: Array
    levels: Array
    #: For each level, in the state's type: its phase or the inverse, and its cost times 1 − i.
    factors: Array
    weights: Array
    #: Unless it is empty, the backward step adds the derivative by each string's cost to it.
    by_cost: Array


def shift_of(
    gamma: float,
    costs: Array,
    levels: Array | None,
    dtype: DTypeLike,
    undo: bool,
    by_cost: Array | None = None,
) -> Shift:
    listed = costs[:0] if levels is None else costs
    factors, weights = np.exp((1j if undo else -1j) * gamma * listed), (1 - 1j) * listed
    levels = np.empty(0, np.uint16) if levels is None else levels
    by_cost = np.empty(0) if by_cost is None else by_cost
    return Shift(gamma, costs, levels, factors.astype(dtype), weights.astype(dtype), by_cost)


@njit(forceinline=True)
def _product(left: Any, right: Any) -> Any:
    return lower(left, 1) * right + signed(upper(left, 1), 1) * exchanged(right, 1)


@njit(nogil=True, fastmath=True)
def _by_level(x: Array, y: Array, shift: Shift, levels: Array) -> float:
    """It takes no slice in its loops: threads would contend for the arrays' reference counts."""
    factors, weights = shift.factors.view(x.dtype), shift.weights.view(x.dtype)
    if len(y) == 0:
        for i in range(0, len(x), width(x)):
            write(x, i, _product(look_up(factors, levels, i >> 1), read(x, i)))
    derivative = 0.0
    for part in range(0, len(y), _SUMMED_AT_ONCE):
        sums = filled(x, 0.0)
        for i in range(part, min(part + _SUMMED_AT_ONCE, len(y)), width(x)):
            ours, theirs = read(x, i), read(y, i)
            sums = sums + look_up(weights, levels, i >> 1) * (theirs * exchanged(ours, 1))
            inverse = look_up(factors, levels, i >> 1)
            write(x, i, _product(inverse, ours))
            write(y, i, _product(inverse, theirs))
        derivative += lane_sum(sums)
    return derivative


@njit(nogil=True)
def _by_series(x: Array, y: Array, shift: Shift, costs: Array) -> float:
    state, costate = x.view(shift.factors.dtype), y.view(shift.factors.dtype)
    if len(costate):
        return phases.unshift(state, costate, costs, shift.gamma)
    phases.shift(state, costs, shift.gamma)
    return 0.0


@njit(nogil=True)
def _add_by_cost(x: Array, y: Array, shift: Shift, first: int) -> None:
    state, costate = x.view(shift.factors.dtype), y.view(shift.factors.dtype)
    phases.add_by_cost(state, costate, shift.gamma, shift.by_cost[first >> 1 :])


@njit(nogil=True)
def _rows_of(table: Array, first: int, count: int, row: int, pitch: int) -> Array:
    """In one stretch. A loop that only copies has many rows on their way from memory at once."""
    rows = np.empty(count * row, table.dtype)
    for number in range(count):
        there, here = np.uint64(first + number * pitch), np.uint64(number * row)
        for i in range(np.uint64(row)):
            rows[here + i] = table[there + i]
    return rows


@njit(nogil=True)
def shift_rows(x: Array, y: Array, shift: Shift, first: int, row: int, pitch: int) -> float:
    """Shift rows of ``row`` reals that follow each other in ``x``, and lie ``pitch`` apart in the state.

    The first begins at the state's real number ``first``. With a costate ``y`` this is the backward
    step, and returns the derivative of γ.
    """
    place = first >> 1, len(x) // row, row >> 1, pitch >> 1
    if len(shift.levels):
        return _by_level(x, y, shift, _rows_of(shift.levels, *place))
    for number in range(len(x) // row if len(shift.by_cost) else 0):
        here = slice(number * row, (number + 1) * row)
        _add_by_cost(x[here], y[here], shift, first + number * pitch)
    return _by_series(x, y, shift, _rows_of(shift.costs, *place))


@njit(nogil=True)
def shift_stretch(x: Array, y: Array, shift: Shift, first: int, last: int) -> float:
    """The same on the reals ``first:last`` of a whole state."""
    if len(shift.by_cost):
        _add_by_cost(x[first:last], y[first:last], shift, first)
    if len(shift.levels) == 0:
        return _by_series(x[first:last], y[first:last], shift, shift.costs[first >> 1 : last >> 1])
    # Levels are looked up a register at a time. The series takes what is left over.
    cut = last - (last - first) % width(x)
    derivative = _by_level(x[first:cut], y[first:cut], shift, shift.levels[first >> 1 :])
    if cut < last:
        derivative += _by_series(
            x[cut:last], y[cut:last], shift, shift.costs[shift.levels[cut >> 1 : last >> 1]]
        )
    return derivative


def shift_all(state: Array, costate: Array, shift: Shift) -> float:
    """The same on a whole state."""
    x, y = state.view(state.real.dtype), costate.view(state.real.dtype)
    return sum(in_parts(lambda a, b: shift_stretch(x, y, shift, 2 * a, 2 * b), len(state)))
