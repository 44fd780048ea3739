"""exp(−iθ/2·Y⊗…⊗Y) on all of two or more qubits, which pairs each string with its complement."""

import numpy as np
from numba import njit

from qhybrid.simulator.kernels.simd import load, parity, store, swap_amplitudes, vector
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.kernels.vectors import splat, times, total
from qhybrid.support.types import Array


@njit(cache=True, nogil=True)
def rotate_stretch(x: Array, y: Array, angle: float, first: int, last: int) -> float:
    """Turn the vectors ``first:last`` and their mirror images, in ``y`` too unless that is empty."""
    # −i·Y⊗…⊗Y takes a string with an even number of ones to this times its complement.
    unit, size = -1j, len(x) >> 1
    while size > 1:
        unit, size = unit * 1j, size >> 1
    cosine, sine, sums = splat(np.cos(angle / 2)), splat(np.sin(angle / 2)), splat(0.0)
    up = vector(unit.real, unit.imag, -unit.real, -unit.imag)
    down = up * vector(-1, 1, -1, 1)
    for step in range(first, last):
        i, j = 4 * step, len(x) - 4 - 4 * step
        sign = splat(1.0 - 2.0 * parity(np.uint64(step)))
        a = load(x, i)
        b = swap_amplitudes(load(x, j))
        signed = sign * sine
        to_a, to_b = times(down, b), times(up, a)
        store(x, i, cosine * a + signed * to_a)
        store(x, j, swap_amplitudes(cosine * b + signed * to_b))
        if len(y):
            p, q = load(y, i), swap_amplitudes(load(y, j))
            sums = sums + sign * (p * to_a + q * to_b)
            store(y, i, cosine * p + signed * times(down, q))
            store(y, j, swap_amplitudes(cosine * q + signed * times(up, p)))
    return total(sums) / 2


def _in_place(state: Array, costate: Array, angle: float) -> float:
    x, y = state.view(state.real.dtype), costate.view(state.real.dtype)
    return float(sum(in_parts(lambda a, b: rotate_stretch(x, y, angle, a, b), len(state) // 4, 4)))


def rotate(state: Array, angle: float) -> None:
    """Apply the rotation in place."""
    _in_place(state, state[:0], angle)


def unrotate(state: Array, costate: Array, angle: float) -> float:
    """The backward step of ``rotate``."""
    return _in_place(state, costate, -angle)
