"""A genetic algorithm for any problem. Crossover uses its moves, so children stay feasible."""

import numpy as np

from qhybrid.classical.roundings import Sampler
from qhybrid.costs.problem import Problem
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Bits

_crossover = LazyModule("qhybrid.classical.crossover")

_POPULATION = 64
#: Each generation mends about a bit, so a run has this many a bit, within limits.
_GENERATIONS_PER_BIT, _FEWEST_GENERATIONS, _MOST_GENERATIONS = 4, 50, 2000
#: A crossing tries half of the moves, but swaps are so many that it stops at this number a bit.
_TRIES_PER_BIT = 2
#: Some moves depend on the string, and are listed afresh for the best one this often.
_GENERATIONS_PER_LIST = 20


def genetic(problem: Problem) -> Sampler:
    return lambda rng, count: np.array([_evolve(problem, rng) for _ in range(count)])


def _evolve(problem: Problem, rng: np.random.Generator) -> Bits:
    """Each member gets a child with a mate, and gives way to it unless the child is worse."""
    cost, members = problem.cost.varying, problem.random_bits(rng, _POPULATION)
    costs = cost(members)
    for generation in range(
        np.clip(_GENERATIONS_PER_BIT * problem.size, _FEWEST_GENERATIONS, _MOST_GENERATIONS)
    ):
        if generation % _GENERATIONS_PER_LIST == 0:
            moves = problem.moves(members[costs.argmin()])
        if not len(moves):
            break
        first, second = rng.integers(_POPULATION, size=(2, _POPULATION))
        mates = members[np.where(costs[first] <= costs[second], first, second)]
        tries = min(len(moves) // 2, _TRIES_PER_BIT * problem.size)
        # Some children differ from their parent in little but the mutation, and some in much.
        children = members.copy()
        shares = rng.random(_POPULATION) ** 2
        _crossover.cross_and_mutate(
            moves.arrays, children, mates, (shares * tries).astype(np.int64), rng
        )
        reached = cost(children)
        is_kept = reached <= costs
        members[is_kept], costs[is_kept] = children[is_kept], reached[is_kept]
    return members[costs.argmin()]
