"""From the means of products of Z to one string."""

import heapq
import math

import numpy as np

from qhybrid.costs.products import Products
from qhybrid.support.types import Array, Bits

_ROUNDING = 1e-10


def rounded(products: Products, means: Array, size: int) -> Bits:
    """Fix the surest spin, revise its partners by their correlation with it, and go on.

    The first ``size`` products are the single spins. No cost is read.
    """
    singles, listed = means[:size].tolist(), products.tuples()[size:]
    # What a product's mean says beyond the means of its spins.
    apart = np.multiply.reduceat(means[products.bits], products.starts[:-1])
    excesses, holding = (means - apart)[size:].tolist(), [list[int]() for _ in range(size)]
    for number, product in enumerate(listed):
        for spin in product:
            holding[spin].append(number)
    leanings = list(singles)
    spins = [0] * size
    unfixed = list(map(len, listed))
    queue = [(-_sureness(leaning), spin) for spin, leaning in enumerate(leanings)]
    heapq.heapify(queue)
    while queue:
        key, spin = heapq.heappop(queue)
        if spins[spin] or key != -_sureness(leanings[spin]):  # fixed or revised since it was queued
            continue
        spins[spin] = -1 if key and leanings[spin] < 0 else 1
        for number in holding[spin]:
            unfixed[number] -= 1
            if unfixed[number] == 1:
                (last,) = (other for other in listed[number] if not spins[other])
                # The linear regression of the last spin on the product of the others.
                sign = math.prod(spins[other] for other in listed[number] if other != last)
                expected = math.prod(singles[other] for other in listed[number] if other != last)
                leanings[last] += excesses[number] * sign / max(1 + sign * expected, _ROUNDING)
                heapq.heappush(queue, (-_sureness(leanings[last]), last))
    return (np.array(spins) < 0).astype(np.uint8)


def _sureness(leaning: float) -> int:
    """Leanings that differ by rounding alone tie, so that every machine breaks ties alike."""
    return round(abs(leaning) / _ROUNDING)
