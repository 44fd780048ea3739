"""Windows: a search over a few bits, with the others held at their values in the start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qhybrid._typing import Array, Bits
from qhybrid.errors import InputError
from qhybrid.problems._terms import row_entries, row_owners
from qhybrid.problems.cost import Cost
from qhybrid.problems.moves import Moves

#: Ranking more moves than this takes longer than the round that follows.
_MOST_CANDIDATES = 20_000


@dataclass(frozen=True, eq=False)
class Window:
    """What one circuit searches. Its costs are those of the whole problem's strings."""

    cost: Cost
    #: At least 1 on infeasible strings, and 0 on the others.
    violation: Cost | None
    moves: Moves
    start: Bits
    #: The problem's bits that may change, and the whole string that the others keep.
    free: Array
    around: Bits

    def lift(self, bits: Bits) -> Bits:
        """Rows of the window's bits as rows of the problem's."""
        rows = np.tile(self.around, (len(bits), 1))
        rows[:, self.free] = bits
        return rows

    def narrow(self, free: Array) -> Window:
        """The part of a whole search that changes only the bits ``free``."""
        return Window(
            self.cost._restrict(self.start, free),
            self.violation and self.violation._restrict(self.start, free),
            self.moves._restrict(self.start, free),
            self.start[free],
            free,
            self.start,
        )


def choose_bits(whole: Window, width: int, rng: np.random.Generator) -> Array:
    """Grow a set of at most ``width`` bits, a move at a time.

    A move scores by its gain, by how strongly it is coupled to the bits chosen so far, and by
    chance. It brings along the control bits that block it, so that it can act.
    """
    moves, start = whole.moves, whole.start
    if not len(moves):
        return np.zeros(1, dtype=np.int64)
    if len(moves) > _MOST_CANDIDATES:
        moves = moves._take(rng.choice(len(moves), _MOST_CANDIDATES, replace=False))
    owners, needs = _needed_bits(moves, start)
    sizes = np.bincount(owners)
    if sizes.min() > width:
        raise InputError(
            f"A window of {width} qubits holds no move. Use a window of at least {sizes.min()}."
        )
    # A blocked move has no gain of its own yet; it is as promising as it has few blockers.
    gains = moves.gains(whole.cost, start)
    gains /= np.abs(gains).mean() or 1
    promise = _ranks(gains - (sizes - sizes.min()) + 1e-9 * rng.random(len(moves)))
    appeal = -1.5 * np.log(promise + width) + rng.gumbel(size=len(moves))
    chosen = np.zeros(len(start), dtype=bool)
    pull = np.zeros(len(start))
    matters = np.bincount(owners, np.diff(whole.cost._incidence.starts)[needs]) > 0
    while True:
        extra = np.bincount(owners, ~chosen[needs])
        fits = (extra > 0) & (extra <= width - chosen.sum())
        if chosen.any() or (fits & matters).any():
            fits &= matters  # a bit that no term reads would waste a qubit
        if not fits.any():
            return np.flatnonzero(chosen)
        coupling = np.bincount(owners, np.where(chosen[needs], 1, pull[needs] / (pull.max() or 1)))
        score = appeal + 4 * np.sqrt(coupling / sizes)
        added = needs[(owners == np.where(fits, score, -np.inf).argmax()) & ~chosen[needs]]
        chosen[added] = True
        pull += _coupling(whole.cost, added)
        pull[chosen] = 0


def _ranks(scores: Array) -> Array:
    return np.argsort(np.argsort(-scores))


def _needed_bits(moves: Moves, start: Bits) -> tuple[Array, Array]:
    """Pairs (move, bit) for the bits that a move changes or is blocked by."""
    arrays = moves._arrays
    own, paired = row_owners(arrays.starts), arrays.partners >= 0
    blocks = start[arrays.controls] != arrays.control_values
    return (
        np.concatenate([own, own[paired], row_owners(arrays.control_starts)[blocks]]),
        np.concatenate([arrays.targets, arrays.partners[paired], arrays.controls[blocks]]),
    )


def _coupling(cost: Cost, bits: Array) -> Array:
    """For every bit, the weight of the terms that it shares with ``bits``."""
    terms = cost._terms
    shared = cost._incidence.terms[row_entries(cost._incidence.starts, bits)]
    weights = np.repeat(np.abs(terms.weights[shared]), cost._lengths[shared])
    return np.bincount(terms.bits[row_entries(terms.starts, shared)], weights, cost.size)
