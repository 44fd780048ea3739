"""RY on one qubit in one pass, where a whole layer's sweeps would mostly rotate by zero."""

from functools import partial

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import load, store, swap_amplitudes, vector
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.statevector.kernels.vectors import splat, total
from qhybrid.support.types import Array


@njit(nogil=True)
def _across(x: Array, y: Array, stride: int, angle: float, first: int, last: int) -> float:
    """The pairs of vectors ``first:last``, which lie ``stride`` reals apart."""
    cosine, sine, sums = splat(np.cos(angle / 2)), splat(np.sin(angle / 2)), splat(0.0)
    for step in range(4 * first, 4 * last, 4):
        i = step + (step & -stride)
        a, b = load(x, i), load(x, i + stride)
        store(x, i, cosine * a - sine * b)
        store(x, i + stride, sine * a + cosine * b)
        if len(y):
            p, q = load(y, i), load(y, i + stride)
            sums = sums + (q * a - p * b)
            store(y, i, cosine * p - sine * q)
            store(y, i + stride, sine * p + cosine * q)
    return total(sums) / 2


@njit(nogil=True)
def _within(x: Array, y: Array, angle: float, first: int, last: int) -> float:
    """The same for the last qubit, whose pairs share a vector."""
    signs, sums = vector(-1, -1, 1, 1), splat(0.0)
    cosine, sine = splat(np.cos(angle / 2)), splat(np.sin(angle / 2)) * signs
    for i in range(8 * first, 8 * last, 4):
        a = load(x, i)
        store(x, i, cosine * a + sine * swap_amplitudes(a))
        if len(y):
            p = load(y, i)
            sums = sums + p * swap_amplitudes(a)
            store(y, i, cosine * p + sine * swap_amplitudes(p))
    return total(sums * signs) / 2


def rotate(state: Array, costate: Array, qubit: int, angle: float) -> float:
    """In place. Unless ``costate`` is empty, it turns too, and the derivative is returned."""
    x, y = state.view(state.real.dtype), costate.view(state.real.dtype)
    stride = len(state) >> qubit
    kernel = partial(_across, x, y, stride) if stride > 2 else partial(_within, x, y)
    return float(sum(in_parts(partial(kernel, angle), len(state) // 4, 4)))
