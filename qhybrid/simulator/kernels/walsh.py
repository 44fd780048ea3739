"""The Walsh-Hadamard transform of 4^r complex numbers, two bits a pass."""

import numpy as np

from qhybrid.simulator.kernels.simd import load, store, swap_amplitudes, vector
from qhybrid.support.compiling import njit
from qhybrid.support.types import Array


@njit(nogil=True)
def transform(values: Array) -> None:
    """In place, and not normalised."""
    reals = values.view(np.float64)
    signs = vector(1.0, 1.0, -1.0, -1.0)
    for at in range(0, len(reals), 8):
        low, high = load(reals, at), load(reals, at + 4)
        low, high = low + high, low - high
        store(reals, at, swap_amplitudes(low) + signs * low)
        store(reals, at + 4, swap_amplitudes(high) + signs * high)
    step = 8
    while step < len(reals):
        for first in range(0, len(reals), 4 * step):
            for at in range(first, first + step, 4):
                a, b = load(reals, at), load(reals, at + step)
                c, d = load(reals, at + 2 * step), load(reals, at + 3 * step)
                a, b, c, d = a + b, a - b, c + d, c - d
                store(reals, at, a + c)
                store(reals, at + step, b + d)
                store(reals, at + 2 * step, a - c)
                store(reals, at + 3 * step, b - d)
        step *= 4
