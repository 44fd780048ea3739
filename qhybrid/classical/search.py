"""Local search and simulated annealing for any problem, through its moves."""

import numpy as np

from qhybrid._typing import Array, Bits
from qhybrid.problems._terms import kernels
from qhybrid.problems.base import Problem
from qhybrid.problems.moves import Moves

_TEMPERATURES = 100
#: Some moves depend on the string. Lists longer than this are not made again at each temperature.
_MOST_RELISTED = 50_000


def _walk(problem: Problem, moves: Moves, bits: Bits, proposals: Array, allowances: Array) -> Bits:
    """Try the proposals on ``bits`` in place, and return the cheapest string visited."""
    cost, best = problem.cost, bits.copy()
    forms = cost._forms(bits)
    kernels.metropolis(
        cost._terms, cost._incidence, moves._arrays, bits, forms, proposals, allowances, best
    )
    return best


def descend(problem: Problem, bits: Bits) -> Bits:
    """Take improving moves, the best first, until there is none."""
    bits, least = np.array(bits, dtype=np.uint8), problem.cost._tolerance
    while True:
        moves = problem.moves(bits)
        gains = moves.gains(problem.cost, bits)
        improving = np.flatnonzero(gains > 2 * least)
        if not len(improving):
            return bits
        proposals = improving[np.argsort(-gains[improving], kind="stable")]
        _walk(problem, moves, bits, proposals, np.full(len(proposals), -least))


def anneal(problem: Problem, bits: Bits, rng: np.random.Generator, sweeps: int = 1000) -> Bits:
    """Cool from the typical cost of a move to a fraction of a small one, then descend."""
    bits, best = bits.copy(), bits
    moves = problem.moves(bits)
    sizes = np.abs(
        np.concatenate([moves.gains(problem.cost, z) for z in (bits, descend(problem, bits))])
    )
    sizes = sizes[sizes > problem.cost._tolerance]
    if not len(moves):
        return best
    hot, cold = (sizes.mean() * 0.7, np.quantile(sizes, 0.1) / 8) if len(sizes) else (1.0, 1.0)
    count = -(-sweeps * min(len(moves), 8 * problem.size) // _TEMPERATURES)
    for temperature in np.geomspace(hot, cold, _TEMPERATURES):
        if len(moves) <= _MOST_RELISTED:
            moves = problem.moves(bits)
        order = rng.choice(len(moves), min(count, len(moves)), replace=False)
        found = _walk(
            problem, moves, bits, np.resize(order, count), rng.exponential(temperature, count)
        )
        best = min(best, found, key=problem.cost)
    return descend(problem, best)
