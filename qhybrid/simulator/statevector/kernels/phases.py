"""The phase exp(−iγf) by a vectorised series, and the signs of products of Z."""

import math

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import parity
from qhybrid.support.types import Array

CHUNK = 256
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(11)))
# 2π in two parts, so that reducing a large angle loses nothing more than forming it did.
_PERIOD, _PERIOD_REST = 6.283185307179586, 2.4492935982947064e-16


@njit(nogil=True, fastmath={"contract"})
def circle(costs: Array, gamma: float, cosines: Array, sines: Array) -> None:
    """cos and sin of γ·costs. The C library's would be called once an element."""
    for i in range(len(costs)):
        angle = gamma * costs[i]
        periods = np.rint(angle * (1 / _PERIOD))
        half = (angle - periods * _PERIOD - periods * _PERIOD_REST) / 2
        square = half * half
        sine = 0.0
        cosine = 0.0
        for k in range(len(_SINE)):
            sine = sine * square + _SINE[k]
            cosine = cosine * square + _COSINE[k]
        sine *= half
        cosines[i], sines[i] = cosine * cosine - sine * sine, 2 * sine * cosine


@njit(nogil=True, fastmath=True)
def shift(state: Array, costs: Array, gamma: float) -> None:
    """Multiply each amplitude by exp(−iγ·cost)."""
    cosines, sines = np.empty(CHUNK), np.empty(CHUNK)
    for first in range(0, len(state), CHUNK):
        part = state[first : first + CHUNK]
        circle(costs[first : first + CHUNK], -gamma, cosines, sines)
        for i in range(len(part)):
            part[i] *= complex(cosines[i], sines[i])


@njit(nogil=True, fastmath=True)
def unshift(state: Array, costate: Array, costs: Array, gamma: float) -> float:
    """The backward step of ``shift``."""
    cosines, sines = np.empty(CHUNK), np.empty(CHUNK)
    derivative = 0.0
    for first in range(0, len(state), CHUNK):
        chunk = slice(first, first + CHUNK)
        ours, theirs, chunk_costs = state[chunk], costate[chunk], costs[chunk]
        circle(chunk_costs, gamma, cosines, sines)
        for i in range(len(ours)):
            a, p, inverse = ours[i], theirs[i], complex(cosines[i], sines[i])
            derivative += chunk_costs[i] * (p.real * a.imag - p.imag * a.real)
            ours[i], theirs[i] = a * inverse, p * inverse
    return derivative


@njit(nogil=True, fastmath=True)
def cross(state: Array, costate: Array, derivatives: Array) -> None:
    """Im(λ*ψ): the gradient for each string's own phase angle."""
    for i in range(len(state)):
        derivatives[i] = costate[i].real * state[i].imag - costate[i].imag * state[i].real


@njit(nogil=True, fastmath=True)
def add_by_cost(state: Array, costate: Array, gamma: float, by_cost: Array) -> None:
    """Add the derivative by each string's cost, on either side of its phase exp(−iγ·cost)."""
    for i in range(len(state)):
        by_cost[i] += gamma * (costate[i].real * state[i].imag - costate[i].imag * state[i].real)


@njit(nogil=True)
def signs_of_product(words: Array, mask: Array, signs: Array) -> None:
    """The value of one product of Z on each packed string."""
    for row in range(len(words)):
        mixed = np.uint64(0)
        for word in range(len(mask)):
            mixed ^= words[row, word] & mask[word]
        signs[row] = 1 - 2 * parity(mixed)
