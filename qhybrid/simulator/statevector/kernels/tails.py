"""CVaR of states on tables of costs that change with every call, so that nothing is sorted.

Each row of ``states`` has its own row of ``costs``, or all share the only one.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array

_BINS = 64


@njit(nogil=True)
def _boundary(state: Array, table: Array, alpha: float) -> tuple[float, float]:
    """A weighted selection: each round keeps the strings in one bin of a histogram."""
    costs, masses, count = table.copy(), np.empty(len(state)), len(state)
    for i in range(count):
        masses[i] = state[i].real ** 2 + state[i].imag ** 2
    missing, histogram, bins = alpha, np.empty(_BINS), np.empty(count, np.uint8)
    while True:
        low = high = costs[0]
        for i in range(count):
            low, high = min(low, costs[i]), max(high, costs[i])
        if not 0 < high - low < np.inf:
            break
        histogram[:] = 0
        for i in range(count):
            bins[i] = min(max(int((costs[i] - low) / (high - low) * _BINS), 0), _BINS - 1)
        for i in range(count):
            histogram[bins[i]] += masses[i]
        chosen = 0
        while chosen < _BINS - 1 and not histogram[chosen] >= missing:
            missing -= histogram[chosen]
            chosen += 1
        kept = 0
        for i in range(count):
            costs[kept], masses[kept] = costs[i], masses[i]
            kept += bins[i] == chosen
        count = kept
    tied = masses[:count].sum()
    return costs[0], min(missing / tied, 1.0) if tied > 0 else 0.0


@njit(nogil=True)
def boundaries(states: Array, costs: Array, alpha: float) -> Array:
    """For each row: the cost that completes ``alpha``, and the share of its mass that counts."""
    found = np.empty((len(states), 2))
    for row in range(len(states)):
        found[row, 0], found[row, 1] = _boundary(states[row], costs[row % len(costs)], alpha)
    return found


@njit(nogil=True, fastmath=True)
def weigh(
    states: Array,
    costs: Array,
    bounds: Array,
    alpha: float,
    costates: Array,
    by_cost: Array,
    first: int,
    last: int,
) -> Array:
    """Each row's CVaR less its boundary, over the strings ``first:last``. Without ``bounds``, Σ p·f / α.

    Unless they have no rows, ``costates`` and the derivatives by the costs are filled too.
    """
    sums, scale = np.zeros(len(states)), 1 / alpha
    for row in range(len(states)):
        state, table = states[row, first:last], costs[row % len(costs), first:last]
        boundary, share = (bounds[row, 0], bounds[row, 1]) if len(bounds) else (0.0, 1.0)
        highest, total = 0.0 if len(bounds) else 1e308, 0.0
        for i in range(len(state)):
            total += min(table[i] - boundary, highest) * (state[i].real ** 2 + state[i].imag ** 2)
        sums[row] = total * scale
        if len(costates):
            costate = costates[row, first:last]
            for i in range(len(state)):
                weight = 2 * scale * min(table[i] - boundary, highest)
                costate[i] = complex(weight * state[i].real, weight * state[i].imag)
        if len(by_cost):
            derivatives = by_cost[row, first:last]
            for i in range(len(state)):
                excess = table[i] - boundary
                counted = 1.0 if excess < highest else share if excess == highest else 0.0
                derivatives[i] = counted * scale * (state[i].real ** 2 + state[i].imag ** 2)
    return sums
