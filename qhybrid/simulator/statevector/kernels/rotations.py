"""Layers of RY gates, one on each qubit, with or without a phase between them.

Every one-qubit gate is an RY between diagonal gates, so this one kernel serves the QAOA mixers, the
flip walk and entangling layers. RY is real: it acts on the state's real view, with no shuffling of
real and imaginary parts.

The qubits are split into *groups*. A *sweep* goes through the state once, in tiles that fit the
cache, and rotates one group in each tile. Angles are those of RY, with qubit 0 first.
"""

import operator
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.threads import SHARES, in_parts
from qhybrid.simulator.statevector.kernels import products
from qhybrid.simulator.statevector.kernels.butterflies import (
    move_rows,
    rotate_block,
    unrotate_block,
)
from qhybrid.simulator.statevector.kernels.crossings import cross_block
from qhybrid.simulator.statevector.kernels.mirror import rotate_stretch
from qhybrid.simulator.statevector.kernels.prefetching import lookahead
from qhybrid.simulator.statevector.kernels.registers import REGISTER_BYTES
from qhybrid.simulator.statevector.kernels.shifts import Shift, shift_of, shift_rows, shift_stretch
from qhybrid.support.types import Array

#: A tile of the state and one of its costate fill half of a 1 MiB cache.
TILE_BYTES = 2**18
#: A tile of high qubits has a row for each of their strings. Shorter rows are slow to fetch.
_MOST_ROW_BITS, _LEAST_ROW_BYTES = 9, 1024
#: Added to the place of a costate's tile, so that it and the state's fall in different cache sets.
_SKEW = 80
_NO_TURNS = np.zeros(0)
_NO_PRODUCT = np.empty(0, complex), np.empty(0)


def groups(state: Array) -> list[slice]:
    """The qubits of each group. The first group has the last qubits, whose tiles are contiguous."""
    qubits = len(state).bit_length() - 1
    most = (TILE_BYTES // state.itemsize).bit_length() - 1
    if qubits <= most:
        return [slice(0, qubits)]
    count = -(-(qubits - most) // _MOST_ROW_BITS)
    # Passes take three qubits, so the first group hands over those of a pass that is not full.
    within_a_register = (REGISTER_BYTES // state.itemsize).bit_length() - 1
    low = most - (most - within_a_register) % 3
    high = max(min(qubits - low, count * _MOST_ROW_BITS), 3)
    return [slice(high, qubits)] + [
        slice(high * k // count, high * (k + 1) // count) for k in range(count)
    ]


@njit(nogil=True)
def _sweep_blocks(
    x: Array,
    y: Array,
    size: int,
    cosines: Array,
    sines: Array,
    shift: Shift,
    shift_at: int,
    turns: Array,
    product: tuple[Array, Array],
    first: int,
    last: int,
) -> tuple[Array, float, Array]:
    """Tiles ``first:last`` of the last qubits, of ``size`` reals each.

    Each row of ``cosines`` is a layer, and the shift comes after ``shift_at`` of them. With
    ``turns``, each tile goes together with its mirror image. Unless the two tables of ``product``
    are empty, each tile is first filled from them.
    """
    high, low = product
    derivatives, by_gamma, by_turn = np.zeros(cosines.shape), 0.0, np.zeros(len(turns))
    layers = len(cosines)
    for own in range(first * size, last * size, size):
        starts = own, len(x) - size - own
        for layer in range(layers + 1):
            for side in range(2 if len(turns) else 1):
                start = starts[side]
                a, b = x[start : start + size], y[start : start + size]
                if layer == 0 and len(low):
                    products.fill(a, high[start // len(low) : (start + size) // len(low)], low)
                if layer == shift_at:
                    by_gamma += shift_stretch(x, y, shift, start, start + size)
                if layer < layers and len(y):
                    unrotate_block(a, b, 2, cosines[layer], sines[layer], derivatives[layer])
                elif layer < layers:
                    rotate_block(a, 2, cosines[layer], sines[layer])
            if layer < len(turns):
                by_turn[layer] += rotate_stretch(x, y, turns[layer], own, size)
    return derivatives, by_gamma, by_turn


@njit(nogil=True)
def _lookahead(x: Array, shift: Shift, first: int, size: int, row: int, pitch: int) -> Array:
    if len(shift.levels):
        return lookahead(x, shift.levels, first, size, row, pitch)
    return lookahead(x, shift.costs, first, size, row, pitch)


@njit(nogil=True)
def _sweep_rows(
    x: Array,
    y: Array,
    size: int,
    pitch: int,
    cosines: Array,
    sines: Array,
    shift: Shift,
    shift_at: int,
    first: int,
    last: int,
) -> tuple[Array, float, Array]:
    """The same for high qubits, the lowest at the stride ``pitch``. A tile has a row for each string.

    Rows a large power of two apart would evict each other from the cache, so a tile is copied out
    and back. Each copy waits for memory, and rotates three qubits meanwhile.
    """
    derivatives = np.zeros(cosines.shape)
    by_gamma = 0.0
    (layers, count) = cosines.shape
    row = size >> count
    scratch = np.empty(2 * (size + _SKEW), x.dtype)
    scratch = scratch[-(scratch.ctypes.data // scratch.itemsize) % 16 :]  # to a cache line's start
    a, b = scratch[:size], scratch[size + _SKEW :][: min(size, len(y))]
    pairs = ((x, a), (y, b))
    # The copies take the first layer's qubits below `done`, and the last layer's from `left` on.
    done = 0 if shift_at == 0 else 3
    left = count if shift_at == layers else max(count - 3, done if layers == 1 else 0)
    for index in range(first, last):
        start = (index * row & pitch - 1) + ((index * row & -pitch) << count)
        place = start + row, size, row, pitch
        aheads = _lookahead(x, shift, *place), _lookahead(y, shift, *place)
        for whole, tile in pairs:
            if len(tile):
                move_rows(whole[start:], pitch, tile, row, row, 0, 3 - done, cosines[0], sines[0])
        for layer in range(layers + 1):
            if layer == shift_at:
                by_gamma += shift_rows(a, b, shift, start, row, pitch)
            if layer == layers:
                break
            low, high = done if layer == 0 else 0, left if layer == layers - 1 else count
            trig = cosines[layer, low:high], sines[layer, low:high]
            rotate_block(a, row << low, trig[0], trig[1], aheads[0])
            if len(y):
                rotate_block(b, row << low, trig[0], trig[1], aheads[1])
                cross_block(a, b, row, derivatives[layer])
        for whole, tile in pairs:
            if len(tile):
                move_rows(
                    tile, row, whole[start:], pitch, row, count - 3, left, cosines[-1], sines[-1]
                )
    return derivatives, by_gamma, np.zeros(0)


class Derivatives(NamedTuple):
    """Of a sweep's arguments."""

    angles: Array
    gamma: float
    turns: Array


def sweep(
    state: Array,
    costate: Array,
    group: slice,
    angles: Array,
    shift: Shift | None = None,
    turns: Array = _NO_TURNS,
    factors: Array | None = None,
) -> Derivatives:
    """Rotate a group by each row of ``angles`` in turn, with ``shift`` before the last row.

    Unless ``costate`` is empty, this is the backward step.

    Args:
        turns: For the first group of several: an angle of `mirror` to go with each row.
        factors: For that group too: those of a product state to begin with, in place of ``state``.
    """
    x, y = state.view(state.real.dtype), costate.view(state.real.dtype)
    sign = -1 if len(y) else 1
    halves = np.ascontiguousarray(angles[::sign, group][:, ::-1] * (sign / 2))
    shift_at = -1 if shift is None else 1 if len(y) else len(angles) - 1
    gates = np.cos(halves), np.sin(halves), shift or _no_shift(state.dtype), shift_at
    pitch = len(x) >> group.stop
    if pitch == 2:
        size, together = len(x) >> group.start, 2 if len(turns) else 1
        # The table of the low qubits must fit within a tile.
        product = _NO_PRODUCT if factors is None else products.tables(factors, group.start)
        work = partial(_sweep_blocks, x, y, size, *gates, sign * turns[::sign], product)
    else:
        rows = 1 << group.stop - group.start
        size, together = max(rows * _LEAST_ROW_BYTES, TILE_BYTES // 2) // x.itemsize, 1
        work = partial(_sweep_rows, x, y, size, pitch, *gates)
    parts = in_parts(work, len(x) // (together * size), 2 * together * size, shares=SHARES)
    by_angle, by_gamma, by_turn = (reduce(operator.add, sums) for sums in zip(*parts, strict=True))
    return Derivatives(by_angle[::sign, ::-1], by_gamma, by_turn[::sign])


@cache
def _no_shift(dtype: np.dtype) -> Shift:
    """It has the type of any other, so the sweep compiles once."""
    return shift_of(0.0, np.empty(0), None, dtype, undo=False)


def rotate(state: Array, angles: Array) -> None:
    """Apply RY(angles[q]) to each qubit q, in place."""
    for group in groups(state):
        sweep(state, state[:0], group, angles[None])


def unrotate(state: Array, costate: Array, angles: Array) -> Array:
    """The backward step of ``rotate``."""
    derivatives = np.empty(len(angles))
    for group in groups(state):
        derivatives[group] = sweep(state, costate, group, angles[None]).angles[0]
    return derivatives
