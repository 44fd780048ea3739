"""Windows of a model with linear constraints."""

from dataclasses import replace

import numpy as np

from qhybrid.errors import InputError
from qhybrid.problems.program import IntegerProgram
from qhybrid.support.types import Array, Bits
from qhybrid.windows.chains import chain_of_moves
from qhybrid.windows.choice import choose_window
from qhybrid.windows.window import Window, window_at, window_of_bits


@window_at.register
def _window_of_program(problem: IntegerProgram, start: Bits, free: Array | None = None) -> Window:
    """A window's moves are found afresh, because fixed bits settle most of its clauses."""
    window = window_of_bits(problem, start, free)
    return window if free is None else replace(window, moves=problem.mixers.moves(start, free))


@choose_window.register
def _choose_in_program(
    problem: IntegerProgram, start: Bits, width: int, rng: np.random.Generator
) -> Array:
    """A chain of moves; or, as often as its share of the bits asks, a block of an assignment."""
    mixers = problem.mixers
    moves = mixers.moves_beside_assignments(start)
    drawn = rng.integers(mixers.size)
    block = np.empty(0, np.int64)
    for assignment in mixers.assignments:
        if drawn in assignment.bits:
            block = assignment.block(start, width, rng)
    if mixers.assignments and not len(block) and not len(moves):
        raise InputError(f"A window of {width} qubits holds no move. Use a window of at least 4.")
    if len(block) and (not len(moves) or width - len(block) < 2):
        return np.sort(block)
    others = chain_of_moves(
        problem.objective_cost, problem.excess, moves, start, width - len(block), rng
    )
    is_assigned = [
        any(bit in assignment.bits for assignment in mixers.assignments) for bit in others
    ]
    return np.union1d(block, others[np.logical_not(is_assigned)]) if len(block) else others
