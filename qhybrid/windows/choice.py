"""Choosing the bits of a window, by the problem's structure and by chance."""

from __future__ import annotations

from functools import singledispatch

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.moves import Moves
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import row_entries, row_owners
from qhybrid.errors import InputError
from qhybrid.support.types import Array, Bits

#: Ranking more moves than this takes longer than the round that follows.
_MOST_CANDIDATES = 20_000


#: Above 1, the best moves take most of the chance however many there are, and none is ruled out.
_RANK_EXPONENT = 1.5


#: Bits that share no term could be improved one by one, with no circuit. So a fully coupled move is
#: e^4, or about 50, times as likely as an uncoupled one.
_COUPLING_WEIGHT = 4


#: Noise that orders equal gains at random and no others.
_TIE_BREAKER = 1e-9


@singledispatch
def choose_window(problem: Problem, start: Bits, width: int, rng: np.random.Generator) -> Array:
    """What a window on at most ``width`` qubits sets free. A kind of problem may register its own."""
    return choose_bits(problem, start, width, rng)


def choose_bits(problem: Problem, start: Bits, width: int, rng: np.random.Generator) -> Array:
    """Grow a set of at most ``width`` bits, a move at a time.

    A move scores by its gain, by how strongly it is coupled to the bits chosen so far, and by
    chance. It brings along the control bits that block it, so that it can act.
    """
    moves = problem.moves(start)
    if not len(moves):
        return np.zeros(1, dtype=np.int64)
    if len(moves) > _MOST_CANDIDATES:
        moves = moves.take(rng.choice(len(moves), _MOST_CANDIDATES, replace=False))
    owners, needs = _needed_bits(moves, start)
    sizes = np.bincount(owners)
    if sizes.min() > width:
        raise InputError(
            f"A window of {width} qubits holds no move. Use a window of at least {sizes.min()}."
        )
    # A blocked move has no gain of its own yet, so moves with fewer blockers rank higher.
    gains = moves.gains(problem.cost, start)
    gains /= np.abs(gains).mean() or 1
    ranks = _ranks(gains - (sizes - sizes.min()) + _TIE_BREAKER * rng.random(len(moves)))
    # With Gumbel noise, the highest score is a draw with the chances (rank + width)^−exponent.
    rank_scores = -_RANK_EXPONENT * np.log(ranks + width) + rng.gumbel(size=len(moves))

    chosen = np.zeros(len(start), dtype=bool)
    to_chosen = np.zeros(len(start))  # each other bit's coupling to the chosen ones
    is_read = np.bincount(owners, np.diff(problem.cost.incidence.starts)[needs]) > 0
    while True:
        extra = np.bincount(owners, ~chosen[needs])
        fits = (extra > 0) & (extra <= width - chosen.sum())
        if chosen.any() or (fits & is_read).any():
            fits &= is_read  # a bit that no term reads would waste a qubit
        if not fits.any():
            return np.flatnonzero(chosen)
        by_bit = np.where(chosen[needs], 1, to_chosen[needs] / (to_chosen.max() or 1))
        scores = rank_scores + _COUPLING_WEIGHT * np.sqrt(np.bincount(owners, by_bit) / sizes)
        added = needs[(owners == np.where(fits, scores, -np.inf).argmax()) & ~chosen[needs]]
        chosen[added] = True
        to_chosen += _coupling(problem.cost, added)
        to_chosen[chosen] = 0


def _ranks(scores: Array) -> Array:
    return np.argsort(np.argsort(-scores))


def _needed_bits(moves: Moves, start: Bits) -> tuple[Array, Array]:
    """Pairs (move, bit) for the bits that a move changes or is blocked by."""
    arrays = moves.arrays
    owners, paired = row_owners(arrays.starts), arrays.partners >= 0
    blocks = start[arrays.controls] != arrays.control_values
    return (
        np.concatenate([owners, owners[paired], row_owners(arrays.control_starts)[blocks]]),
        np.concatenate([arrays.targets, arrays.partners[paired], arrays.controls[blocks]]),
    )


def _coupling(cost: Cost, bits: Array) -> Array:
    """For every bit, the weight of the terms that it shares with ``bits``."""
    terms = cost.terms
    shared = cost.incidence.terms[row_entries(cost.incidence.starts, bits)]
    weights = np.repeat(np.abs(terms.weights[shared]), cost.lengths[shared])
    return np.bincount(terms.bits[row_entries(terms.starts, shared)], weights, cost.size)
