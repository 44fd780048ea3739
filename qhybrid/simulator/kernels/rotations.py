"""A layer of RY gates, one on each qubit.

Every one-qubit gate is an RY between diagonal gates, so this one kernel serves the QAOA mixers, the
flip walk and entangling layers. RY is real: it acts on the state's real view, with no shuffling of
real and imaginary parts. Here ``cosines[b]`` and ``sines[b]`` are of the half angle for the qubit
whose stride is 2^b amplitudes.
"""

from typing import Any

import numpy as np
from numba import njit

from qhybrid._typing import Array
from qhybrid.simulator.kernels.simd import load, store, swap_amplitudes, vector
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.kernels.vectors import splat, total

#: A block of 2^13 amplitudes and its costate fill half of a 512 KiB cache.
BLOCK_BITS = 13
#: Higher qubits are taken this many at a time, on tiles of the block's size.
_TILE_BITS = 8


@njit(cache=True)
def _turn(low: Any, high: Any, cosine: Any, sine: Any) -> tuple[Any, Any]:
    return cosine * low - sine * high, sine * low + cosine * high


@njit(cache=True, nogil=True)
def rotate_block(x: Array, stride: int, cosines: Array, sines: Array) -> None:
    """Rotate the qubits at ``stride``, 2·``stride``, … reals, two of them in each pass."""
    bit = 0
    if stride == 2:  # both amplitudes of a pair sit in one vector
        cosine, sine = splat(cosines[0]), vector(-sines[0], -sines[0], sines[0], sines[0])
        for i in range(0, len(x), 4):
            both = load(x, i)
            store(x, i, cosine * both + sine * swap_amplitudes(both))
        bit, stride = 1, 4
    while bit + 1 < len(cosines):
        c0, s0 = splat(cosines[bit]), splat(sines[bit])
        c1, s1 = splat(cosines[bit + 1]), splat(sines[bit + 1])
        for step in range(len(x) >> 4):
            i = 4 * step + 3 * (4 * step & -stride)
            a, b = _turn(load(x, i), load(x, i + stride), c0, s0)
            c, d = _turn(load(x, i + 2 * stride), load(x, i + 3 * stride), c0, s0)
            a, c = _turn(a, c, c1, s1)
            b, d = _turn(b, d, c1, s1)
            store(x, i, a)
            store(x, i + stride, b)
            store(x, i + 2 * stride, c)
            store(x, i + 3 * stride, d)
        bit, stride = bit + 2, 4 * stride
    if bit < len(cosines):
        c0, s0 = splat(cosines[bit]), splat(sines[bit])
        for step in range(len(x) >> 3):
            i = 4 * step + (4 * step & -stride)
            a, b = _turn(load(x, i), load(x, i + stride), c0, s0)
            store(x, i, a)
            store(x, i + stride, b)


@njit(cache=True, nogil=True)
def _slopes_of_block(x: Array, y: Array, stride: int, slopes: Array) -> None:
    """Add Re⟨λ|−iY/2|ψ⟩ for each qubit. The gates commute, so all are read at one point."""
    bit = 0
    if stride == 2:
        first = splat(0.0)
        for i in range(0, len(x), 4):
            first = first + load(y, i) * swap_amplitudes(load(x, i))
        slopes[0] += total(first * vector(-0.5, -0.5, 0.5, 0.5))
        bit, stride = 1, 4
    while bit + 1 < len(slopes):
        first, second = splat(0.0), splat(0.0)
        for step in range(len(x) >> 4):
            i = 4 * step + 3 * (4 * step & -stride)
            a, b = load(x, i), load(x, i + stride)
            c, d = load(x, i + 2 * stride), load(x, i + 3 * stride)
            p, q = load(y, i), load(y, i + stride)
            r, s = load(y, i + 2 * stride), load(y, i + 3 * stride)
            first = first + (q * a - p * b + s * c - r * d)
            second = second + (r * a - p * c + s * b - q * d)
        slopes[bit] += total(first) / 2
        slopes[bit + 1] += total(second) / 2
        bit, stride = bit + 2, 4 * stride
    if bit < len(slopes):
        first = splat(0.0)
        for step in range(len(x) >> 3):
            i = 4 * step + (4 * step & -stride)
            first = first + (load(y, i + stride) * load(x, i) - load(y, i) * load(x, i + stride))
        slopes[bit] += total(first) / 2


@njit(cache=True, nogil=True)
def unrotate_block(
    x: Array, y: Array, stride: int, cosines: Array, sines: Array, slopes: Array
) -> None:
    """Undo ``rotate_block`` on state and costate, given the sines of the inverse rotation."""
    _slopes_of_block(x, y, stride, slopes)
    rotate_block(x, stride, cosines, sines)
    rotate_block(y, stride, cosines, sines)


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
