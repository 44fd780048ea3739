"""A phase that is, on each row of the state, one of a few tables times a factor of the row's own.

All arrays of phases are real views, and only the rows ``first:last`` are changed.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import gather, lanes, load, store, swap_parts
from qhybrid.simulator.statevector.kernels.vectors import splat, times
from qhybrid.support.types import Array


@njit(nogil=True)
def apply(x: Array, factors: Array, tables: Array, kinds: Array, first: int, last: int) -> None:
    length = len(x) // len(kinds)
    for row in range(first, last):
        factor, start, table = gather(factors, 2 * row, 2 * row), row * length, kinds[row] * length
        for i in range(0, length, 4):
            store(x, start + i, times(times(factor, load(tables, table + i)), load(x, start + i)))


@njit(nogil=True)
def undo(
    x: Array, y: Array, factors: Array, tables: Array, kinds: Array, first: int, last: int
) -> tuple[Array, Array]:
    """Given the inverse phases. Returns the sums of Im(λ*ψ) by row, and by entry of the tables."""
    length = len(x) // len(kinds)
    by_row, by_entry = np.zeros(len(kinds)), np.zeros(len(tables))
    for row in range(first, last):
        factor, start, table = gather(factors, 2 * row, 2 * row), row * length, kinds[row] * length
        along = splat(0.0)
        for i in range(0, length, 4):
            a, p = load(x, start + i), load(y, start + i)
            phase, crossed = times(factor, load(tables, table + i)), p * swap_parts(a)
            along = along + crossed
            store(by_entry, table + i, load(by_entry, table + i) + crossed)
            store(x, start + i, times(phase, a))
            store(y, start + i, times(phase, p))
        sums = lanes(along)
        by_row[row] = sums[0] - sums[1] + sums[2] - sums[3]
    return by_row, by_entry[::2] - by_entry[1::2]
