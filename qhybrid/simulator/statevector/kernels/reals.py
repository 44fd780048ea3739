"""On a real state: RY on the last qubit, and then a permutation by CNOTs, in one pass.

Amplitude i goes to ``high[i's high bits] ^ low[i's low bits]``. Only the rows ``first:last`` are moved.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array


@njit(nogil=True, fastmath=True)
def turn_and_permute(
    source: Array, target: Array, high: Array, low: Array, angle: float, first: int, last: int
) -> None:
    cosine, sine = np.cos(angle / 2), np.sin(angle / 2)
    for row in range(first, last):
        row_start, neighbour = high[row], low[1]
        for column in range(0, len(low), 2):
            at = np.uint64(row * len(low) + column)
            zero, one = source[at], source[at + np.uint64(1)]
            place = row_start ^ low[np.uint64(column)]
            target[np.uint64(place)] = cosine * zero - sine * one
            target[np.uint64(place ^ neighbour)] = sine * zero + cosine * one


@njit(nogil=True, fastmath=True)
def undo(
    sources: tuple[Array, Array],
    targets: tuple[Array, Array],
    high: Array,
    low: Array,
    angle: float,
    first: int,
    last: int,
) -> float:
    """The backward step, on a state and its costate. Returns the derivative of the angle."""
    cosine, sine = np.cos(angle / 2), np.sin(angle / 2)
    (state, costate), (new_state, new_costate) = sources, targets
    derivative = 0.0
    for row in range(first, last):
        row_start, neighbour = high[row], low[1]
        for column in range(0, len(low), 2):
            place = row_start ^ low[np.uint64(column)]
            i, j = np.uint64(place), np.uint64(place ^ neighbour)
            a, b, p, q = state[i], state[j], costate[i], costate[j]
            derivative += q * a - p * b
            at = np.uint64(row * len(low) + column)
            beside = at + np.uint64(1)
            new_state[at], new_state[beside] = cosine * a + sine * b, cosine * b - sine * a
            new_costate[at], new_costate[beside] = cosine * p + sine * q, cosine * q - sine * p
    return derivative / 2
