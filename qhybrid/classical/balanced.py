"""Local search among strings with a fixed number of ones, with no list of the n²/4 swaps.

The cost is quadratic, as in `spins`. A pass takes a time in proportion to its terms, and a logarithm.
It swaps only within the bits that ``group`` marks.
"""

import heapq

import numpy as np

from qhybrid.classical.spins import Couplings, change_of, flip
from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array, Bits


@njit(nogil=True)
def chain_pass(couplings: Couplings, fields: Array, bits: Bits, group: Array, least: float) -> bool:
    """Flip the best one and the best zero in turn, each bit once, and keep the best stretch of that.

    This is the pass of Fiduccia and Mattheyses. Returns whether it gained more than ``least``.
    """
    starts, others, _ = couplings
    is_done = ~group
    # Each heap holds what flipping a spin would add. An entry that is out of date is skipped.
    heaps = [[(np.inf, -1)], [(np.inf, -1)]]
    for spin in range(len(bits)):
        if group[spin]:
            heapq.heappush(heaps[bits[spin]], (change_of(couplings, fields, bits, spin, -1), spin))
    flipped = np.empty(len(bits), np.int64)
    count = kept = 0
    total, lowest = 0.0, -least
    while True:
        change, spin = heapq.heappop(heaps[count % 2])
        if spin < 0:
            break
        if is_done[spin] or change != change_of(couplings, fields, bits, spin, -1):
            continue
        flip(couplings, fields, bits, spin)
        is_done[spin] = True
        flipped[count] = spin
        count += 1
        total += change
        if count % 2 == 0 and total < lowest:
            lowest, kept = total, count
        for other in others[starts[spin] : starts[spin + 1]]:
            if not is_done[other]:
                heapq.heappush(
                    heaps[bits[other]], (change_of(couplings, fields, bits, other, -1), other)
                )
    for spin in flipped[kept:count]:
        flip(couplings, fields, bits, spin)
    return kept > 0


@njit(counts_references=False)
def _swap_change(couplings: Couplings, fields: Array, bits: Bits, spin: int, other: int) -> float:
    """A call of its own, because numba cannot inline `change_of` twice into one loop."""
    return change_of(couplings, fields, bits, spin, other)


@njit(nogil=True)
def swap_pass(
    couplings: Couplings, fields: Array, bits: Bits, group: Array, zeros: Array, least: float
) -> bool:
    """Swap each one with its best partner, if that gains. ``zeros`` come with the best flip first.

    The best partner is a neighbour, or else the first of those that is none.
    """
    starts, others, _ = couplings
    beside = np.full(len(bits), -1)
    has_changed = False
    first = 0
    for spin in np.flatnonzero(group):
        if not bits[spin]:
            continue
        lowest, partner = -least, -1
        for other in others[starts[spin] : starts[spin + 1]]:
            beside[other] = spin
            change = _swap_change(couplings, fields, bits, spin, other)
            if change < lowest and group[other]:
                lowest, partner = change, other
        while first < len(zeros) and bits[zeros[first]]:
            first += 1
        for other in zeros[first:]:
            if beside[other] != spin and not bits[other]:
                if _swap_change(couplings, fields, bits, spin, other) < lowest:
                    partner = other
                break
        if partner >= 0:
            flip(couplings, fields, bits, spin)
            flip(couplings, fields, bits, partner)
            has_changed = True
    return has_changed
