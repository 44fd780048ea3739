"""Windows from a chain of moves, for costs with penalties.

Beside a tight constraint, every move that gains breaks it, and pays only together with others that
mend it. So a window is the bits that a short walk touches, on a cost whose penalties are mild.
"""

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.moves import Moves
from qhybrid.costs.terms import row_owners
from qhybrid.errors import InputError
from qhybrid.support.types import Array, Bits

#: Above 1, the best choices take most of the chance however many there are, and none is ruled out.
_RANK_EXPONENT = 1.5


def draw_by_rank(scores: Array, rng: np.random.Generator) -> int:
    """The position of a high score. The k-th highest has a chance in proportion to k^−exponent."""
    order = np.lexsort([rng.random(len(scores)), -scores])
    chances = np.arange(1, len(scores) + 1) ** -_RANK_EXPONENT
    return int(rng.choice(order, p=chances / chances.sum()))


def chain_of_moves(
    objective: Cost, excess: Cost, moves: Moves, start: Bits, width: int, rng: np.random.Generator
) -> Array:
    """At most ``width`` bits. ``excess`` is how far the constraints are broken, in typical steps."""
    arrays = moves.arrays
    bits = start.copy()
    chosen = np.zeros(len(start), bool)
    owners, is_swap = row_owners(arrays.starts), arrays.partners >= 0
    # A step of excess costs about what a move gains; chance makes some chains bolder than others.
    price = rng.lognormal() * (
        np.abs(moves.gains(objective, bits)).sum() / max(moves.acting(bits).sum(), 1) or 1
    )
    while True:
        added = np.bincount(
            owners, 1 * ~chosen[arrays.targets] + (is_swap & ~chosen[arrays.partners]), len(moves)
        )
        able = np.flatnonzero(moves.acting(bits) & (added > 0))
        fitting = able[added[able] <= width - chosen.sum()]
        if not len(fitting):
            break
        gains = moves.gains(objective, bits) + price * moves.gains(excess, bits)
        move = moves[int(fitting[draw_by_rank(gains[fitting], rng)])]
        chosen[[*move.targets, *move.partners]] = True
        bits = move(bits)
    if len(able) and not chosen.any():
        raise InputError(
            f"A window of {width} qubit holds no move. Use a window of at least {added[able].min():.0f}."
        )
    return np.flatnonzero(chosen) if chosen.any() else np.zeros(1, np.int64)
