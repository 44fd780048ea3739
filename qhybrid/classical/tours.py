"""Improving a tour by reversing and relocating stretches of it."""

from typing import Any

import numpy as np

from qhybrid._typing import Array, Bits
from qhybrid.classical.roundings import Sampler
from qhybrid.errors import InputError
from qhybrid.problems.base import Problem


def two_opt(problem: Problem) -> Sampler:
    """Nearest neighbour from a random city, then 2-opt and Or-opt until neither helps."""
    tsp: Any = problem
    if not hasattr(tsp, "distances"):
        raise InputError(f"two-opt needs a TSP. For {problem.name}, use {problem.default_start!r}.")

    def sample(rng: np.random.Generator, count: int) -> Bits:
        tours = tsp._tours(tsp._construct(rng, count))
        return tsp._bits(np.array([_improve(tsp.distances, tour) for tour in tours]))

    return sample


def _improve(distances: Array, tour: Array) -> Array:
    least = 1e-12 * np.abs(distances).max() * len(tour)
    while len(tour) > 2:
        ordered = distances[np.ix_(tour, tour)]
        change, order = _best_reversal(ordered)
        for length in range(1, min(4, len(tour) - 1)):
            if change >= -least:
                change, order = _best_relocation(ordered, length)
        if change >= -least:
            break
        tour = tour[order]
    return tour


def _best_reversal(ordered: Array) -> tuple[float, Array]:
    """Reverse the stretch i + 1 … j. With one-way distances, its own length changes too."""
    order = np.arange(len(ordered))
    following = np.roll(order, -1)
    legs = ordered[order, following]
    turning = np.concatenate([[0], np.cumsum(ordered[following, order] - legs)])
    changes = ordered + ordered[np.ix_(following, following)] - legs[:, None] - legs
    changes = np.triu(changes + turning[:-1] - turning[1:, None], 2)
    i, j = divmod(int(changes.argmin()), len(order))
    order[i + 1 : j + 1] = order[i + 1 : j + 1][::-1]
    return float(changes[i, j]), order


def _best_relocation(ordered: Array, length: int) -> tuple[float, Array]:
    """Move the stretch of ``length`` cities that begins at i to just after city j."""
    count = len(ordered)
    first = np.arange(count)
    before, last, after, following = ((first + k) % count for k in (-1, length - 1, length, 1))
    removal = ordered[before, after] - ordered[before, first] - ordered[last, after]
    changes = (
        removal[:, None] + ordered.T + ordered[np.ix_(last, following)] - ordered[first, following]
    )
    changes[(first - before[:, None]) % count <= length] = 0  # j touches the stretch
    i, j = divmod(int(changes.argmin()), count)
    order = np.roll(first, -i)
    cut = (j - i) % count + 1
    return float(changes[i, j]), np.concatenate([order[length:cut], order[:length], order[cut:]])
