"""A quadratic problem seen as a cut, which relaxations and the QEMC family need."""

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.graph import Graph
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import SQUARE
from qhybrid.errors import InputError
from qhybrid.support.types import Bits


def is_quadratic(cost: Cost) -> bool:
    """Whether no term multiplies more than two bits. A square of any length does not."""
    return bool(cost.lengths[cost.terms.kinds != SQUARE].max(initial=0) <= 2)


def is_cut(problem: Problem) -> bool:
    """Whether the cost is quadratic, and nothing but the number of ones is constrained."""
    cost = problem.cost
    if problem.moves_keep_feasibility and problem.ones is None:
        return False
    if cost.lengths.max(initial=0) > 2:
        return False
    return problem.ones is None or not len(cost.polynomial.of_degree(1)[1])


def as_cut(problem: Problem, user: str) -> Graph:
    """The graph whose cut weight is a constant minus the cost. Fields add a last node."""
    if not is_cut(problem):
        raise InputError(
            f"{user} needs a cut, a bisection, or a quadratic cost with no constraints, which this "
            f"{problem.name} problem is not. CBQOA and the start 'greedy' take every problem."
        )
    ends, couplings = problem.cost.polynomial.of_degree(2)
    nodes, fields = problem.cost.polynomial.of_degree(1)
    spokes = np.column_stack([nodes, np.full(len(nodes), problem.size)])
    return Graph(
        range(problem.size + bool(len(fields))),
        np.concatenate([ends, spokes]),
        2 * np.concatenate([couplings, fields]),
    )


def bits_of_cut(sides: Bits, size: int) -> Bits:
    """The problem's bits from the sides of ``as_cut``'s nodes: the extra node stands for 0."""
    sides = sides.astype(np.uint8)
    return sides if sides.shape[-1] == size else sides[..., :size] ^ sides[..., size:]
