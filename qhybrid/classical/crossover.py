"""The compiled part of the genetic algorithm."""

import numpy as np

from qhybrid.costs.kernels import changed_bits
from qhybrid.costs.terms import MoveArrays
from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array, Bits


@njit(nogil=True)
def cross_and_mutate(
    moves: MoveArrays, children: Bits, mates: Bits, tries: Array, rng: np.random.Generator
) -> None:
    """Of some random moves, take those that bring a child nearer its mate. Then a few more: any."""
    changed = np.empty(children.shape[1], np.int64)
    count = len(moves.starts) - 1
    for row in range(len(children)):
        child = children[row]
        mutations = rng.geometric(0.5)
        for attempt in range(tries[row] + mutations):
            flips = changed_bits(moves, int(rng.random() * count), child, changed)
            nearer = 0
            for bit in changed[:flips]:
                nearer += 1 if child[bit] != mates[row, bit] else -1
            if nearer > 0 or attempt >= tries[row]:
                for bit in changed[:flips]:
                    child[bit] ^= 1
