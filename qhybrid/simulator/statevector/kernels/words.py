"""The means of Pauli words in a state, and a weighted sum of them applied to it.

A word takes the string i to i ^ flips, times a fixed unit and −1 for each one of i & signs. Words
with the same flips pair the same amplitudes, so each such group reads the state once. The state is
taken in blocks of ``len(walsh)`` amplitudes, within which a word's signs are a row of that table.
"""

from typing import NamedTuple

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import parity
from qhybrid.support.types import Array


class Words(NamedTuple):
    """Group g has ``flips[g]``, and the words ``starts[g]:starts[g + 1]``."""

    flips: Array
    starts: Array
    signs: Array
    #: 1 for a word with an odd number of Y, whose unit is i, and 0 for one whose unit is 1.
    is_odd: Array
    walsh: Array


@njit(nogil=True, fastmath=True)
def means(state: Array, words: Words, first: int, last: int) -> Array:
    """What the blocks ``first:last`` add to the mean of each word."""
    flips, starts, signs, is_odd, walsh = words
    width = len(walsh)
    sums, parts = np.zeros(len(signs)), np.empty((2, width))
    for start in range(first * width, last * width, width):
        own = state[start : start + width]
        for group in range(len(flips)):
            other = start ^ (flips[group] & -width)
            partners, low = state[other : other + width], flips[group] & (width - 1)
            for k in range(width):
                product = partners[np.uint64(k ^ low)].conjugate() * own[k]
                parts[0, k], parts[1, k] = product.real, -product.imag
            for word in range(starts[group], starts[group + 1]):
                row, part = np.uint64(signs[word] & (width - 1)), np.uint64(is_odd[word])
                total = 0.0
                for k in range(width):
                    total += walsh[row, k] * parts[part, k]
                sums[word] += total * (1.0 - 2.0 * parity(np.uint64(start & signs[word])))
    return sums


@njit(nogil=True, fastmath=True)
def apply(state: Array, image: Array, words: Words, weights: Array, first: int, last: int) -> None:
    """Set the blocks ``first:last`` of ``image`` to those of Σ weight·word·state."""
    flips, starts, signs, is_odd, walsh = words
    width = len(walsh)
    parts = np.empty((2, width))
    for start in range(first * width, last * width, width):
        own = image[start : start + width]
        own[:] = 0
        for group in range(len(flips)):
            parts[:] = 0
            for word in range(starts[group], starts[group + 1]):
                row, part = np.uint64(signs[word] & (width - 1)), np.uint64(is_odd[word])
                weight = weights[word] * (1.0 - 2.0 * parity(np.uint64(start & signs[word])))
                for k in range(width):
                    parts[part, k] += weight * walsh[row, k]
            other = start ^ (flips[group] & -width)
            partners, low = state[other : other + width], flips[group] & (width - 1)
            # These are the signs of the string arrived at. For an odd word, its source has the other.
            for k in range(width):
                own[k] += complex(parts[0, k], -parts[1, k]) * partners[np.uint64(k ^ low)]
