"""A quadratic cost in which nearly every pair of bits has a term, built in little memory."""

from collections.abc import Callable

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.terms import MATCH, Terms, widened
from qhybrid.support.types import Array

#: More terms than this are stored in narrow types, at 25 bytes each in place of 65. Fewer are not,
#: because the kernels compile again for those types.
MOST_WIDE_TERMS = 2**19


def dense_quadratic_cost(linear: Array, pairs_after: Callable[[int], Array]) -> Cost:
    """Σ linear[i]·x_i + Σ pairs_after(i)[k]·x_i·x_(i+1+k), as terms that match x = 1."""
    size = len(linear)
    count = size + sum(np.count_nonzero(pairs_after(bit)) for bit in range(size))
    index = np.int32 if count < 2**30 else np.int64
    bits, weights = np.empty(2 * count - size, index), np.empty(count)
    bits[:size] = np.arange(size)
    weights[:size] = linear
    done = size
    for bit in range(size):
        others = np.flatnonzero(row := pairs_after(bit))
        pairs = bits[2 * done - size :][: 2 * len(others)]
        pairs[::2], pairs[1::2] = bit, bit + 1 + others
        weights[done : done + len(others)] = row[others]
        done += len(others)
    lengths = np.full(count, 2, np.int8)
    lengths[:size] = 1
    starts = np.arange(-size, len(bits) + 1, 2, dtype=index)
    starts[:size] = np.arange(size)
    coefficients, kinds = np.full(len(bits), -1, np.int8), np.full(count, MATCH, np.uint8)
    terms = Terms(
        starts, bits, coefficients, lengths, weights, kinds, np.zeros(count, np.int8), np.empty(0)
    )
    return Cost(size, terms if count > MOST_WIDE_TERMS else widened(terms))
