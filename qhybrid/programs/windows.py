"""Choosing the bits of a window in a model with linear constraints."""

import numpy as np

from qhybrid.costs.chains import chain_of_moves
from qhybrid.costs.cost import Cost
from qhybrid.errors import InputError
from qhybrid.programs.mixers import Mixers
from qhybrid.support.types import Array, Bits


def choose_in_program(
    objective: Cost, excess: Cost, mixers: Mixers, start: Bits, width: int, rng: np.random.Generator
) -> Array:
    """A chain of moves; or, as often as its share of the bits asks, a block of an assignment."""
    moves, drawn, block = (
        mixers.moves_beside_assignments(start),
        rng.integers(mixers.size),
        np.empty(0, np.int64),
    )
    for assignment in mixers.assignments:
        if drawn in assignment.bits:
            block = assignment.block(start, width, rng)
    if mixers.assignments and not len(block) and not len(moves):
        raise InputError(f"A window of {width} qubits holds no move. Use a window of at least 4.")
    if len(block) and (not len(moves) or width - len(block) < 2):
        return np.sort(block)
    others = chain_of_moves(objective, excess, moves, start, width - len(block), rng)
    is_assigned = [any(bit in own.bits for own in mixers.assignments) for bit in others]
    return np.union1d(block, others[np.logical_not(is_assigned)]) if len(block) else others
