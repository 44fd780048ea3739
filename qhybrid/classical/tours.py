"""Improving a tour by reversing and relocating stretches of it."""

import numpy as np

from qhybrid.classical.greedy import greedy_starts
from qhybrid.classical.roundings import Sampler
from qhybrid.costs.problem import Problem
from qhybrid.costs.revision import replaceable
from qhybrid.errors import InputError
from qhybrid.problems.tsp import TSP
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Array, Bits

_search = LazyModule("qhybrid.classical.tour_search")
_NEAREST = 8


def two_opt(problem: Problem) -> Sampler:
    """Nearest neighbour from a random city, then 2-opt, Or-opt and 3-opt until none helps."""
    if not isinstance(problem, TSP):
        raise InputError(f"two-opt needs a TSP. For {problem.name}, use {problem.default_start!r}.")

    def sample(rng: np.random.Generator, count: int) -> Bits:
        tours = problem.tours_of(greedy_starts(problem, rng, count))
        return problem.bits_of(improved_tours(problem, tours))

    return sample


@replaceable
def improved_tours(problem: TSP, tours: Array) -> Array:
    return locally_best(problem, tours, _NEAREST)


def locally_best(problem: TSP, tours: Array, near: int) -> Array:
    """Tours that no short change improves. 3-opt moves join each city to one of its ``near`` nearest."""
    distances = np.ascontiguousarray(problem.distances, float)
    near = min(near, len(distances) - 1)
    both_ways = np.minimum(distances, distances.T)
    np.fill_diagonal(both_ways, np.inf)
    nearest = np.ascontiguousarray(np.argpartition(both_ways, near, axis=1)[:, :near])
    return np.array([_search.improved(distances, tour, nearest) for tour in tours])
