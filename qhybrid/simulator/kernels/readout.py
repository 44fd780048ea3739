"""From amplitudes to probabilities and their histograms, and back to a costate."""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array


@njit(nogil=True, fastmath=True)
def square(state: Array, probabilities: Array) -> None:
    """|ψ|²."""
    for i in range(len(state)):
        probabilities[i] = state[i].real ** 2 + state[i].imag ** 2


@njit(nogil=True, fastmath=True)
def weigh(state: Array, derivatives: Array, costate: Array) -> None:
    """The costate of a loss whose derivative by each probability is ``derivatives``."""
    for i in range(len(state)):
        weight = 2 * derivatives[i]
        costate[i] = complex(weight * state[i].real, weight * state[i].imag)


@njit(nogil=True)
def histogram(levels: Array, weights: Array, count: int) -> Array:
    """The weight of each level. Neighbours often share one, so they use separate counters."""
    sums = np.zeros((4, count))
    for i in range(len(levels)):
        sums[i & 3, levels[i]] += weights[i]
    return sums[0] + sums[1] + sums[2] + sums[3]


@njit(nogil=True)
def find_levels(costs: Array, levels: Array, floors: Array) -> None:
    """For each cost, the last of the sorted ``floors`` that is not above it."""
    for i in range(len(costs)):
        low, span = 0, len(floors)
        while span > 1:
            half = span >> 1
            low += half * (floors[np.uint64(low + half)] <= costs[i])
            span -= half
        levels[i] = low


@njit(nogil=True, fastmath=True)
def look_up(levels: Array, probabilities: Array, out: Array, table: Array) -> float:
    """Set ``out`` to ``table[levels]`` and return its mean. ``out`` may be ``probabilities``."""
    mean = 0.0
    for i in range(len(levels)):
        mean += probabilities[i] * table[levels[i]]
        out[i] = table[levels[i]]
    return mean


@njit(nogil=True, fastmath=True)
def shortfall(
    costs: Array, probabilities: Array, out: Array, boundary: float, alpha: float
) -> float:
    """Like ``look_up``, with min(cost − boundary, 0) / α in place of the table."""
    mean, scale = 0.0, 1 / alpha
    for i in range(len(costs)):
        derivative = min(costs[i] - boundary, 0.0) * scale
        mean += probabilities[i] * derivative
        out[i] = derivative
    return mean


@njit(nogil=True, fastmath=True)
def mean(state: Array, costate: Array, costs: Array, levels: Array) -> float:
    """Σ |ψ|²·f, and its costate unless that is empty. f is ``costs[levels]``, or else ``costs``."""
    total = 0.0
    for i in range(len(state)):
        cost = costs[levels[i]] if len(levels) else costs[i]
        total += cost * (state[i].real ** 2 + state[i].imag ** 2)
        if len(costate):
            costate[i] = complex(2 * cost * state[i].real, 2 * cost * state[i].imag)
    return total
