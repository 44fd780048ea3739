"""The figures of one circuit's output: its mean cost, and what its feasible part is worth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.devices.outcomes import Distribution
from qhybrid.support.numbers import root_mean_square
from qhybrid.support.types import Array

#: A simulator leaves probabilities below this where there should be none.
_ROUNDING = 1e-13


class Figures(NamedTuple):
    """An error is a standard error. It is None for exact probabilities, and for a single sample."""

    #: The mean cost of a sample, in which an infeasible one pays its penalty.
    expected_cost: float
    expected_error: float | None
    feasible_probability: float
    #: The mean cost of the feasible samples, which pay none. From here on, None if there are none.
    feasible_cost: float | None = None
    feasible_error: float | None = None
    #: The lowest cost of a feasible string in the output's space, and the probability of that cost.
    lowest_cost: float | None = None
    lowest_probability: float | None = None


def figures_of(output: Distribution, cost: Cost, violation: Cost | None) -> Figures:
    """``cost`` holds the penalty. ``violation`` is None if every string of the space is feasible."""
    if output.shots is not None:
        return _of_samples(output, cost, violation)
    mean, share, of_feasible, lowest, chance = output.values.summary(cost.varying, violation)
    mean, share = mean + cost.offset, 1.0 if violation is None else min(share, 1.0)
    if share < _ROUNDING:
        return Figures(mean, None, share)
    of_feasible = mean if violation is None else of_feasible + cost.offset
    return Figures(mean, None, share, of_feasible, None, lowest + cost.offset, min(chance, 1.0))


def _of_samples(output: Distribution, cost: Cost, violation: Cost | None) -> Figures:
    rows, counts = output.drawn()
    costs, shots = cost.varying(rows), counts.sum()
    mean, error = _mean_and_error(cost, costs, counts)
    if violation is not None:
        is_feasible = violation(rows) < 0.5
        costs, counts = costs[is_feasible], counts[is_feasible]
    if not len(costs):
        return Figures(mean, error, 0.0)
    lowest, times = _lowest(cost, costs, counts, most=shots)
    of_feasible = _mean_and_error(cost, costs, counts)
    return Figures(
        mean, error, float(counts.sum() / shots), *of_feasible, lowest, float(times / shots)
    )


def _mean_and_error(cost: Cost, costs: Array, counts: Array) -> tuple[float, float | None]:
    """``costs`` lack the cost's offset, which would round their differences away."""
    mean, shots = float(np.average(costs, weights=counts)), int(counts.sum())
    if shots < 2:
        return mean + cost.offset, None
    deviation = root_mean_square(costs - mean, counts / shots)
    return mean + cost.offset, float(deviation / np.sqrt(shots - 1))


def _lowest(cost: Cost, costs: Array, weights: Array, most: float = 1.0) -> tuple[float, float]:
    lowest = costs.min()
    ties = costs <= lowest + cost.varying.tolerance(lowest)
    return float(lowest) + cost.offset, float(min(weights[ties].sum(), most))
