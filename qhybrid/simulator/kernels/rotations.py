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

from qhybrid.simulator.kernels.butterflies import rotate_block, unrotate_block
from qhybrid.simulator.kernels.registers import read, width, write
from qhybrid.simulator.kernels.shifts import Shift, shift_of, shift_rows
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.support.types import Array

#: A tile of the state and one of its costate fill half of a 1 MiB cache.
TILE_BYTES = 2**18
#: A tile of high qubits has a row for each of their strings. Short rows are slow to fetch.
_MOST_ROW_BITS = 9
#: Added to the place of a costate's tile, so that it and the state's fall in different cache sets.
_SKEW = 80


def groups(state: Array) -> list[slice]:
    """The qubits of each group. The first group has the last qubits, whose tiles are contiguous."""
    qubits = len(state).bit_length() - 1
    high = max(qubits - (TILE_BYTES // state.itemsize).bit_length() + 1, 0)
    count = -(-high // _MOST_ROW_BITS)
    return [slice(high, qubits)] + [
        slice(high * k // count, high * (k + 1) // count) for k in range(count)
    ]


@njit(cache=True, nogil=True)
def _copy_tile(x: Array, tile: Array, start: int, row: int, pitch: int, back: bool) -> None:
    for number in range(len(tile) // row):
        there, here = start + number * pitch, number * row
        for i in range(0, row, width(x)):
            if back:
                write(x, there + i, read(tile, here + i))
            else:
                write(tile, here + i, read(x, there + i))


@njit(cache=True, nogil=True)
def _sweep(
    x: Array,
    y: Array,
    pitch: int,
    size: int,
    cosines: Array,
    sines: Array,
    shift: Shift,
    shift_at: int,
    first: int,
    last: int,
) -> tuple[Array, float]:
    """Tiles ``first:last``, of ``size`` reals each. The group's lowest qubit has the stride ``pitch``.

    Each row of ``cosines`` is a layer, and the shift comes after ``shift_at`` of them. Rows of the
    state a large power of two apart would evict each other from the cache, so a tile of high qubits
    is copied out.
    """
    derivatives = np.zeros(cosines.shape)
    by_gamma = 0.0
    (layers, count) = cosines.shape
    is_copied = pitch > 2
    row = size >> count
    scratch = np.empty(2 * (size + _SKEW) if is_copied else 0, x.dtype)
    scratch = scratch[-(scratch.ctypes.data // scratch.itemsize) % 16 :]  # to a cache line's start
    for index in range(first, last):
        start = (index * row & pitch - 1) + ((index * row & -pitch) << count)
        a, b = x[start : start + size], y[start : start + size]
        if is_copied:
            a, b = scratch[:size], scratch[size + _SKEW :][: min(size, len(y))]
            _copy_tile(x, a, start, row, pitch, back=False)
            _copy_tile(y, b, start, row, pitch, back=False)
        for layer in range(layers + 1):
            if layer == shift_at:
                by_gamma += shift_rows(a, b, shift, start, row if is_copied else size, pitch)
            if layer < layers and len(y):
                unrotate_block(a, b, row, cosines[layer], sines[layer], derivatives[layer])
            elif layer < layers:
                rotate_block(a, row, cosines[layer], sines[layer])
        if is_copied:
            _copy_tile(x, a, start, row, pitch, back=True)
            _copy_tile(y, b, start, row, pitch, back=True)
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
    size = min(TILE_BYTES // x.itemsize, len(x))
    halves = np.ascontiguousarray(angles[::sign, group][:, ::-1] * (sign / 2))
    shift_at = -1 if shift is None else 1 if len(y) else len(angles) - 1
    tiles = x, y, len(x) >> group.stop, size
    gates = np.cos(halves), np.sin(halves), shift or _no_shift(state.dtype), shift_at
    parts = in_parts(lambda a, b: _sweep(*tiles, *gates, a, b), len(x) // size, 2 * size)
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
