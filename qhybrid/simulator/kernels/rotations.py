"""Layers of RY gates, one on each qubit, with or without a phase between them.

Every one-qubit gate is an RY between diagonal gates, so this one kernel serves the QAOA mixers, the
flip walk and entangling layers. RY is real: it acts on the state's real view, with no shuffling of
real and imaginary parts.

The qubits are split into *groups*. A *sweep* goes through the state once, in tiles that fit the
cache, and rotates one group in each tile. Angles are those of RY, with qubit 0 first.
"""

from functools import cache

import numpy as np
from numba import njit

from qhybrid.simulator.kernels.butterflies import (
    move_rows,
    rotate_block,
    unrotate_block,
)
from qhybrid.simulator.kernels.crossings import cross_block
from qhybrid.simulator.kernels.registers import REGISTER_BYTES
from qhybrid.simulator.kernels.shifts import Shift, shift_of, shift_rows, shift_stretch
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.support.types import Array

#: A tile of the state and one of its costate fill half of a 1 MiB cache.
TILE_BYTES = 2**18
#: A tile of high qubits has a row for each of their strings. Shorter rows are slow to fetch.
_MOST_ROW_BITS, _LEAST_ROW_BYTES = 9, 1024
#: Added to the place of a costate's tile, so that it and the state's fall in different cache sets.
_SKEW = 80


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


@njit(cache=True, nogil=True)
def _sweep_blocks(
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
) -> tuple[Array, float]:
    """Tiles ``first:last``, of ``size`` reals each. The group's lowest qubit has the stride ``pitch``.

    Each row of ``cosines`` is a layer, and the shift comes after ``shift_at`` of them.
    """
    derivatives = np.zeros(cosines.shape)
    by_gamma = 0.0
    layers = len(cosines)
    for start in range(first * size, last * size, size):
        a, b = x[start : start + size], y[start : start + size]
        for layer in range(layers + 1):
            if layer == shift_at:
                by_gamma += shift_stretch(x, y, shift, start, start + size)
            if layer < layers and len(y):
                unrotate_block(a, b, pitch, cosines[layer], sines[layer], derivatives[layer])
            elif layer < layers:
                rotate_block(a, pitch, cosines[layer], sines[layer])
    return derivatives, by_gamma


@njit(cache=True, nogil=True)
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
) -> tuple[Array, float]:
    """The same for high qubits, whose tiles have a row for each of their strings.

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
        for whole, tile in pairs:
            if len(tile):
                move_rows(whole[start:], pitch, tile, row, row, 0, 3 - done, cosines[0], sines[0])
        for layer in range(layers + 1):
            if layer == shift_at:
                by_gamma += shift_rows(a, b, shift, start, row, pitch)
            if layer == layers:
                break
            low, high = done if layer == 0 else 0, left if layer == layers - 1 else count
            for _, tile in pairs:
                if len(tile):
                    rotate_block(tile, row << low, cosines[layer, low:high], sines[layer, low:high])
            if len(y):
                cross_block(a, b, row, derivatives[layer])
        for whole, tile in pairs:
            if len(tile):
                move_rows(
                    tile, row, whole[start:], pitch, row, count - 3, left, cosines[-1], sines[-1]
                )
    return derivatives, by_gamma


def sweep(
    state: Array, costate: Array, group: slice, angles: Array, shift: Shift | None = None
) -> tuple[Array, float]:
    """Rotate a group by each row of ``angles`` in turn, with ``shift`` before the last row.

    Unless ``costate`` is empty, this is the backward step, and returns the derivatives of the group's
    angles and of γ.
    """
    x, y = state.view(state.real.dtype), costate.view(state.real.dtype)
    sign = -1 if len(y) else 1
    pitch = len(x) >> group.stop
    kernel, size = _sweep_blocks, len(x) >> group.start
    if pitch > 2:
        rows = 1 << group.stop - group.start
        kernel, size = _sweep_rows, max(rows * _LEAST_ROW_BYTES, TILE_BYTES // 2) // x.itemsize
    halves = np.ascontiguousarray(angles[::sign, group][:, ::-1] * (sign / 2))
    shift_at = -1 if shift is None else 1 if len(y) else len(angles) - 1
    tiles = x, y, size, pitch
    gates = np.cos(halves), np.sin(halves), shift or _no_shift(state.dtype), shift_at
    parts = in_parts(lambda a, b: kernel(*tiles, *gates, a, b), len(x) // size, 2 * size)
    return np.sum([part[0] for part in parts], axis=0)[::sign, ::-1], sum(part[1] for part in parts)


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
        derivatives[group] = sweep(state, costate, group, angles[None])[0][0]
    return derivatives
