"""The scale M and the precision t of CNR's comparisons."""

import math
import warnings

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.errors import QHybridWarning
from qhybrid.support.types import Layout

#: M must exceed the cost's range over π. This much more keeps the widest difference clear of the
#: phase at which the sign wraps round.
_SCALE_MARGIN = 1.25
#: Up to this size the cost's true range is enumerated, so that a warning can be sure.
_MOST_BITS_FOR_TRUE_RANGE = 20
#: Longer terms take too long to write as products of Z.
_LONGEST_EXPANDED = 8


def choose_comparison(
    problem: Problem, scale: float | None, precision: int | None, accuracy: float
) -> Layout:
    """Whichever of ``scale`` and ``precision`` is not given follows from the cost's range."""
    bound = _range_bound(problem.cost.varying) or 1.0
    scale = scale or _SCALE_MARGIN * bound / np.pi
    if scale <= bound / np.pi:
        _warn_of_wrapping(problem, scale, bound)
    least_phase = accuracy * bound / (2 * np.pi * scale)
    return {"scale": scale, "precision": precision or max(math.ceil(-math.log2(least_phase)), 2)}


def _range_bound(cost: Cost) -> float:
    """A bound on the cost's range that needs no solving."""
    bound = float(np.ptp(cost.bounds))
    if cost.lengths.max(initial=0) > _LONGEST_EXPANDED:
        return bound
    return min(bound, 2 * float(np.abs(cost.polynomial.coefficients).sum()))


def _warn_of_wrapping(problem: Problem, scale: float, bound: float) -> None:
    known = problem.size <= _MOST_BITS_FOR_TRUE_RANGE
    if known:
        cost = problem.cost.varying
        costs = cost(problem.search_space()) if problem.moves_keep_feasibility else cost.table()
        bound = float(np.ptp(costs))
    if scale <= bound / np.pi:
        warnings.warn(
            f"The scale {scale:g} {'wraps' if known else 'may wrap'} the phase: where two costs "
            f"differ by more than {np.pi * scale:g}, the worse one can win, and the best solutions "
            f"may become less likely than in a random guess. Use a scale above {bound / np.pi:g}.",
            QHybridWarning,
            stacklevel=2,
        )
