"""Tables of sums of Z products, by Walsh-Hadamard transforms that stay in the cache.

A table is cut into stretches that share their high bits. Within one, each product is a sign times a
product of the low bits, so a short transform gives the stretch. That is one trip through memory.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import load, parity, store, swap_amplitudes, swap_parts, vector
from qhybrid.support.types import Array

#: The transform takes at least this many numbers.
SHORTEST = 4


@njit(nogil=True, counts_references=False)
def _transform(x: Array) -> None:
    by_one, by_two = vector(1, -1, 1, -1), vector(1, 1, -1, -1)
    for i in range(0, len(x), 4):
        a = load(x, i)
        a = by_one * a + swap_parts(a)
        store(x, i, by_two * a + swap_amplitudes(a))
    half = 4
    while 4 * half <= len(x):  # two bits in a pass
        for first in range(0, len(x), 4 * half):
            for i in range(first, first + half, 4):
                a, b = load(x, i), load(x, i + half)
                c, d = load(x, i + 2 * half), load(x, i + 3 * half)
                a, b, c, d = a + b, a - b, c + d, c - d
                store(x, i, a + c)
                store(x, i + half, b + d)
                store(x, i + 2 * half, a - c)
                store(x, i + 3 * half, b - d)
        half *= 4
    for i in range(0, half if half < len(x) else 0, 4):
        a, b = load(x, i), load(x, i + half)
        store(x, i, a + b)
        store(x, i + half, a - b)


@njit(nogil=True)
def tabulate(
    masks: Array, weights: Array, tables: Array, length: int, first: int, last: int
) -> None:
    """Fill the stretches ``first:last``, counted through all rows. Each has its row of ``weights``."""
    for stretch in range(first, last):
        row, start = divmod(stretch * length, tables.shape[1])
        x = tables[row, start : start + length]
        x[:] = 0
        for k in range(len(masks)):
            x[masks[k] & length - 1] += (1 - 2 * parity(np.uint64(masks[k] & start))) * weights[
                row, k
            ]
        _transform(x)


@njit(nogil=True)
def transposed(masks: Array, tables: Array, length: int, first: int, last: int) -> Array:
    """[row, product]: the sum of the values in those stretches, each times the product's sign."""
    sums, x = np.zeros((len(tables), len(masks))), np.empty(length)
    for stretch in range(first, last):
        row, start = divmod(stretch * length, tables.shape[1])
        values = tables[row, start : start + length]
        for i in range(length):
            x[i] = values[i]
        _transform(x)
        for k in range(len(masks)):
            sums[row, k] += (1 - 2 * parity(np.uint64(masks[k] & start))) * x[masks[k] & length - 1]
    return sums
