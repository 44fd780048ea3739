"""Comparing a problem's strings: which may be searched, which is best, and what counts as a gain."""

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.costs.revision import replaceable
from qhybrid.support.types import Bits


def is_in_space(problem: Problem, bits: ArrayLike) -> bool:
    """Whether one string meets the constraints that the moves keep, so that it may be searched."""
    if problem.partial_violation is not None:
        return bool(problem.partial_violation(bits) < 0.5)
    return not problem.moves_keep_feasibility or bool(problem.feasible(bits))


def best_first(problem: Problem, rows: Bits) -> Bits:
    """``rows`` in order of cost, the feasible ones first. Ties keep their order."""
    return rows[np.lexsort([problem.cost.varying(rows), ~problem.feasible(rows)])]


@replaceable
def least_gain(problem: Problem, cost: Cost, at: float) -> float:
    """The gain that a walk or a round takes for none, where ``cost.varying`` is ``at``."""
    return float(cost.varying.tolerance(at))


@replaceable
def for_training(problem: Problem, cost: Cost) -> tuple[Cost, float]:
    """The cost that circuits are trained on, and the constant that it lacks.

    A large constant would round away the differences between losses.
    """
    return cost.varying, cost.offset


@replaceable
def lower_bound(problem: Problem) -> float:
    """A bound on ``cost.varying`` that needs no solving. A search that reaches it stops."""
    return problem.cost.varying.bounds[0]
