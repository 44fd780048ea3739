"""The two-opt start before revision 5, which took the best of all changes at every step."""

import math
from functools import partial

import numpy as np

from qhybrid.problems.tsp import TSP
from qhybrid.support.types import Array


def improved_tours(problem: TSP, tours: Array) -> Array:
    return np.array([_improve(problem.distances, tour) for tour in tours])


def _improve(distances: Array, tour: Array) -> Array:
    """Take the best change of the first kind that shortens the tour, until none does."""
    kinds = [_best_reversal]
    kinds += [partial(_best_relocation, length=k) for k in range(1, min(4, len(tour) - 1))]
    while len(tour) > 2:
        ordered = distances[np.ix_(tour, tour)]
        changes = (best(ordered) for best in kinds)
        shorter = (order for change, order in changes if change < 0 and _is_shorter(ordered, order))
        if (order := next(shorter, None)) is None:
            break
        tour = tour[order]
    return tour


def _is_shorter(ordered: Array, order: Array) -> bool:
    """Summed exactly, so that one very long leg elsewhere hides no gain."""
    places = np.arange(len(order))
    before, after = (ordered[cities, np.roll(cities, -1)] for cities in (places, order))
    return math.fsum([*after, *-before]) < 0


def _best_reversal(ordered: Array) -> tuple[float, Array]:
    """Reverse the stretch i + 1 … j. With one-way distances, its own length changes too."""
    order = np.arange(len(ordered))
    following = np.roll(order, -1)
    legs = ordered[order, following]
    reversal_costs = np.concatenate([[0], np.cumsum(ordered[following, order] - legs)])
    changes = ordered + ordered[np.ix_(following, following)] - legs[:, None] - legs
    changes = np.triu(changes + reversal_costs[:-1] - reversal_costs[1:, None], 2)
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
