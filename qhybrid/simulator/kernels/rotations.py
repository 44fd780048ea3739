"""A layer of RY gates, one on each qubit.

Every one-qubit gate is an RY between diagonal gates, so this one kernel serves the QAOA mixers, the
flip walk and entangling layers. RY is real: it acts on the state's real view, with no shuffling of
real and imaginary parts. Here ``cosines[b]`` and ``sines[b]`` are of the half angle for the qubit
whose stride is 2^b amplitudes.
"""

from typing import Any

import numpy as np
from numba import njit

from qhybrid.simulator.kernels.butterflies import rotate_block, unrotate_block
from qhybrid.simulator.kernels.simd import load, store
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.support.types import Array

#: A block of 2^13 amplitudes and its costate fill half of a 512 KiB cache.
BLOCK_BITS = 13
#: Higher qubits are taken this many at a time, on tiles of the block's size.
_TILE_BITS = 8


@njit(cache=True, nogil=True)
def _copy_tile(x: Array, tile: Array, start: int, width: int, pitch: int, back: bool) -> None:
    for row in range(len(tile) // width):
        there, here = start + row * pitch, row * width
        for i in range(0, width, 4):
            if back:
                store(x, there + i, load(tile, here + i))
            else:
                store(tile, here + i, load(x, there + i))


@njit(cache=True, nogil=True)
def _sweep(
    x: Array, y: Array, low: int, cosines: Array, sines: Array, size: int, first: int, last: int
) -> Array:
    """Rotate the qubits from bit ``low`` on, in tiles ``first:last`` of ``size`` reals each.

    Rows a large power of two apart would evict each other from the cache, so a tile of high qubits
    is copied out. With an empty costate ``y`` this is the forward pass.
    """
    slopes = np.zeros(len(cosines))
    pitch, width = 2 << low, size >> len(cosines)
    scratch = np.empty(2 * size + 16 if low else 0, x.dtype)
    skip = -(scratch.ctypes.data // scratch.itemsize) % 16  # to the start of a cache line
    for index in range(first, last):
        start = (index * width & pitch - 1) + ((index * width & -pitch) << len(cosines))
        if low:
            a, b = scratch[skip : skip + size], scratch[skip + size : skip + 2 * size]
            _copy_tile(x, a, start, width, pitch, False)
        else:
            a, b = x[start : start + size], y[start : start + size]
        if len(y) == 0:
            rotate_block(a, width, cosines, sines)
        else:
            if low:
                _copy_tile(y, b, start, width, pitch, False)
            unrotate_block(a, b, width, cosines, sines, slopes)
            if low:
                _copy_tile(y, b, start, width, pitch, True)
        if low:
            _copy_tile(x, a, start, width, pitch, True)
    return slopes


def _layer(state: Array, costate: Array, angles: Array) -> Array:
    x, y = state.view(state.real.dtype), costate.view(state.real.dtype)
    cosines, sines = np.cos(angles[::-1] / 2), np.sin(angles[::-1] / 2)
    block = min(len(angles), BLOCK_BITS)
    groups = -(-(len(angles) - block) // _TILE_BITS)
    cuts = [0, *(block + (len(angles) - block) * k // max(groups, 1) for k in range(groups + 1))]

    def sweep(low: int, high: int) -> Any:
        settings = x, y, low, cosines[low:high], sines[low:high], 2 << block
        return sum(in_parts(lambda a, b: _sweep(*settings, a, b), len(state) >> block, 4 << block))

    return np.concatenate([sweep(*cuts[k : k + 2]) for k in range(groups + 1)])[::-1]


def rotate(state: Array, angles: Array) -> None:
    """Apply RY(angles[q]) to each qubit q, in place. Qubit 0 is the most significant."""
    _layer(state, state[:0], angles)


def unrotate(state: Array, costate: Array, angles: Array) -> Array:
    """The backward step of ``rotate``."""
    return _layer(state, costate, -angles)
