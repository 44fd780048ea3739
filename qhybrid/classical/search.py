"""Local search and simulated annealing for any problem, through its moves."""

import time

import numpy as np

from qhybrid.classical.landscapes import landscape
from qhybrid.costs.comparing import best_first
from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.support.types import Bits

_TEMPERATURES = 100
SWEEPS = 1000
#: The first temperature, as a share of the mean change of a move: such a rise is taken one time in
#: four. The last, as a share of a small change: that rise is taken one time in 3000.
_HOT, _COLD = 0.7, 1 / 8
#: A sweep proposes each move once, but swaps are so many that it stops at this number a bit.
_MOVES_PER_BIT = 8
#: The proposals of one temperature are drawn at once, at 16 bytes each.
_MOST_PROPOSALS = 2**24
#: Some moves depend on the string. Lists longer than this are not made again at each temperature.
_MOST_RELISTED = 50_000


def descend(problem: Problem, bits: Bits, cost: Cost | None = None) -> Bits:
    """Take moves that lower the problem's cost, or another, the best first, until there is none."""
    cost = (cost or problem.cost).varying
    bits = np.array(bits, dtype=np.uint8)
    reached = cost(bits)
    while True:
        moves = problem.moves(bits)
        least = cost.tolerance(reached)
        view = landscape(cost, moves)
        gains = view.gains(moves, bits)
        improving = np.flatnonzero(gains > 2 * least)
        if not len(improving):
            return bits
        proposals = improving[np.argsort(-gains[improving], kind="stable")]
        moved = bits.copy()
        view.walk(moves, moved, proposals, np.full(len(proposals), -least))
        if (lower := cost(moved)) >= reached:  # gains that were only rounding could go in circles
            return bits
        bits, reached = moved, lower


def anneal(
    problem: Problem,
    bits: Bits,
    rng: np.random.Generator,
    sweeps: int = SWEEPS,
    cost: Cost | None = None,
) -> Bits:
    """Cool from the typical cost of a move to a fraction of a small one, then descend."""
    cost, bits, best = (cost or problem.cost).varying, bits.copy(), bits
    moves = problem.moves(bits)
    if not len(moves):
        return best
    gains = [
        (landscape(cost, moves).gains(moves, z), cost.tolerance(cost(z)))
        for z in (bits, descend(problem, bits, cost))
    ]
    sizes = np.concatenate(
        [np.abs(changes[np.abs(changes) > rounding]) for changes, rounding in gains]
    )
    hot, cold = (sizes.mean() * _HOT, np.quantile(sizes, 0.1) * _COLD) if len(sizes) else (1.0, 1.0)
    count = -(-sweeps * min(len(moves), _MOVES_PER_BIT * problem.size) // _TEMPERATURES)
    for temperature in np.geomspace(hot, cold, _TEMPERATURES):
        if len(moves) <= _MOST_RELISTED:
            moves = problem.moves(bits)
        order = rng.choice(len(moves), min(count, len(moves)), replace=False)
        proposals, allowances = np.resize(order, count), rng.exponential(temperature, count)
        found = landscape(cost, moves).walk(moves, bits, proposals, allowances)
        best = min(best, found, key=cost)
    return descend(problem, best, cost)


def anneal_for(problem: Problem, seconds: float, rng: np.random.Generator) -> tuple[Bits, int]:
    """The best string of as many runs as fit the time, and their number. There is always one.

    Some problems repay slow cooling and others fresh starts, so the runs double in length until one
    takes a tenth of the time.
    """
    deadline = time.perf_counter() + seconds
    parts = len(problem.component_starts())
    longest = max(_MOST_PROPOSALS * _TEMPERATURES // (_MOVES_PER_BIT * problem.size), SWEEPS)
    found: list[Bits] = []
    runs, sweeps = 0, SWEEPS
    while not runs or time.perf_counter() < deadline:
        began = time.perf_counter()
        found += [anneal(problem, bits, rng, sweeps) for bits in problem.random_bits(rng, parts)]
        found = [best_first(problem, np.array(found))[0]]
        runs = runs + parts
        if time.perf_counter() - began < seconds / 10:
            sweeps = min(2 * sweeps, longest)
    return found[0], runs
