"""Samples of independent flips from one string, held as the lists of the bits that flipped."""

import numpy as np

from qhybrid.costs.kernels import flip
from qhybrid.costs.terms import Incidence, Terms
from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array, Bits


@njit(nogil=True)
def draw(chances: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Ragged rows of the moves made in each sample. A move skips straight to its next sample."""
    capacity = int(count * chances.sum() * 1.1) + 64
    rows = np.empty(capacity, np.int32)
    moves = np.empty(capacity, np.int32)
    found = 0
    starts = np.zeros(count + 1, np.int64)
    for move in np.flatnonzero(chances > 1e-300):
        rate = -np.log1p(-min(chances[move], 1 - 1e-16))
        row = -1.0
        while True:
            row += 1 + np.floor(-np.log1p(-rng.random()) / rate)
            if row >= count:
                break
            if found == len(rows):
                rows, moves = np.concatenate((rows, rows)), np.concatenate((moves, moves))
            rows[found] = int(row)
            moves[found] = move
            starts[int(row) + 1] += 1
            found += 1
    starts = np.cumsum(starts)
    ordered = np.empty(found, np.int64)
    filled = starts.copy()
    for k in range(found):
        ordered[filled[rows[k]]] = moves[k]
        filled[rows[k]] += 1
    return starts, ordered


@njit(nogil=True)
def changes(
    terms: Terms, incidence: Incidence, bits: Bits, forms: Array, starts: Array, flipped: Array
) -> Array:
    """What each row of flips does to the cost of ``bits``, whose linear forms are ``forms``."""
    found = np.empty(len(starts) - 1)
    for row in range(len(found)):
        of_row = flipped[starts[row] : starts[row + 1]]
        found[row] = flip(terms, incidence, bits, forms, of_row, len(of_row))
        flip(terms, incidence, bits, forms, of_row, len(of_row))
    return found
