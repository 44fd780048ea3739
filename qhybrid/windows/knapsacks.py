"""Choosing the items of a knapsack's window."""

import numpy as np

from qhybrid.costs.builders import linear_terms, weighted_bits
from qhybrid.costs.revision import replaceable
from qhybrid.costs.terms import EXCESS
from qhybrid.problems.knapsack import Knapsack
from qhybrid.support.types import Array, Bits
from qhybrid.windows.chains import chain_of_moves
from qhybrid.windows.choice import choose_window


@choose_window.register(Knapsack)
@replaceable
def choose_items(problem: Knapsack, start: Bits, width: int, rng: np.random.Generator) -> Array:
    """A chain of moves, with the excess counted in items of the mean weight."""
    load = problem.load
    excess = linear_terms(EXCESS, load[None, :], -problem.limit, 1 / (load.mean() or 1))
    objective = weighted_bits(-problem.values)
    return chain_of_moves(objective, excess, problem.moves(start), start, width, rng)
