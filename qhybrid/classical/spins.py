"""Flips and swaps on a cost Σ h·Z + Σ J·Z·Z, judged from the field that each spin feels.

A move that is not taken then costs a few products, and not a pass over its terms. J is in CSR form.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array, Bits

Couplings = tuple[Array, Array, Array]


@njit(inline="always")
def change_of(couplings: Couplings, fields: Array, bits: Bits, spin: int, partner: int) -> float:
    """What flipping ``spin``, or swapping it with ``partner``, adds to the cost; NaN for no move."""
    change = (4.0 * bits[spin] - 2.0) * fields[spin]
    if partner < 0:
        return change
    if bits[spin] == bits[partner]:
        return np.nan
    starts, others, weights = couplings
    low, high = starts[spin], starts[spin + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if others[middle] < partner else (low, middle)
    shared = weights[low] if low < starts[spin + 1] and others[low] == partner else 0.0
    return change + (4.0 * bits[partner] - 2.0) * fields[partner] - 4.0 * shared


@njit(inline="always")
def flip(couplings: Couplings, fields: Array, bits: Bits, spin: int) -> None:
    starts, others, weights = couplings
    step = 4.0 * bits[spin] - 2.0
    bits[spin] ^= 1
    for entry in range(starts[spin], starts[spin + 1]):
        fields[others[entry]] += step * weights[entry]


@njit(nogil=True)
def gains(couplings: Couplings, fields: Array, bits: Bits, spins: Array, partners: Array) -> Array:
    """f(z) − f(τ z) for every move τ."""
    found = np.empty(len(spins))
    for move in range(len(spins)):
        change = change_of(couplings, fields, bits, spins[move], partners[move])
        found[move] = 0.0 if np.isnan(change) else -change
    return found


@njit(nogil=True, counts_references=False)
def metropolis(
    couplings: Couplings,
    fields: Array,
    bits: Bits,
    spins: Array,
    partners: Array,
    proposals: Array,
    allowances: Array,
    best: Bits,
) -> None:
    """Take each proposed move that raises the cost by less than its allowance.

    ``best`` receives the cheapest string visited.
    """
    cost = lowest = 0.0
    at_lowest = True
    for index in range(len(proposals)):
        spin, partner = spins[proposals[index]], partners[proposals[index]]
        change = change_of(couplings, fields, bits, spin, partner)
        if not change < allowances[index]:
            continue
        cost += change
        if cost <= lowest:
            lowest, at_lowest = cost, True
        elif at_lowest:  # copy only on leaving a record
            for bit in range(len(bits)):
                best[bit] = bits[bit]
            at_lowest = False
        flip(couplings, fields, bits, spin)
        if partner >= 0:
            flip(couplings, fields, bits, partner)
    if at_lowest:
        for bit in range(len(bits)):
            best[bit] = bits[bit]
