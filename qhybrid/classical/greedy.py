"""The strings that the greedy method descends from."""

import heapq
from collections import Counter
from functools import singledispatch

import numpy as np

from qhybrid.costs.problem import Problem
from qhybrid.problems.knapsack import Knapsack
from qhybrid.problems.sets import NodeSet
from qhybrid.problems.tsp import TSP
from qhybrid.support.types import Array, Bits, SparseMatrix

#: Items within this factor of each other in value for weight are packed in either order.
_ITEM_NOISE = 1.05
#: Nodes whose scores are within this factor are taken in either order, so that restarts differ.
_NODE_NOISE = 1.2


@singledispatch
def greedy_starts(problem: Problem, rng: np.random.Generator, count: int) -> Bits:
    """``count`` rows, of which row k lies in part k of the space. By default they are random."""
    return problem.random_bits(rng, count)


@greedy_starts.register
def _packed(problem: Knapsack, rng: np.random.Generator, count: int) -> Bits:
    """Pack by value for weight, with some noise so that restarts differ."""
    rows = np.zeros((count, problem.size), dtype=np.uint8)
    for row in rows:
        weight_for_value = (
            problem.weights
            / problem.values.clip(1e-100)
            * rng.uniform(1, _ITEM_NOISE, problem.size)
        )
        room = problem.limit
        for item in np.argsort(weight_for_value, kind="stable"):
            if problem.values[item] > 0 and problem.weights[item] <= room:
                row[item] = 1
                room = room - problem.weights[item]
    return rows


@greedy_starts.register
def _nearest_neighbours(problem: TSP, rng: np.random.Generator, count: int) -> Bits:
    """Nearest neighbour, from a random city."""
    tours = np.empty((count, len(problem.labels)), dtype=np.int64)
    tours[:, 0] = rng.integers(len(problem.labels), size=count)
    barred = np.zeros(tours.shape)
    for place in range(1, len(problem.labels)):
        barred[np.arange(count), tours[:, place - 1]] = np.inf
        tours[:, place] = (problem.distances[tours[:, place - 1]] + barred).argmin(axis=1)
    return problem.bits_of(tours)


@greedy_starts.register
def _heaviest_nodes(problem: NodeSet, rng: np.random.Generator, count: int) -> Bits:
    """Keep taking the free node with the most weight for each free neighbour that it blocks."""
    rows = np.repeat(problem.component_starts(), count, axis=0)
    for row in rows:
        worth = np.maximum(problem.weights, 0) * rng.uniform(1, _NODE_NOISE, problem.size)
        row[_greedy_set(problem.neighbours, worth)] ^= 1
    return rows


def _greedy_set(neighbours: SparseMatrix, worth: Array) -> list[int]:
    """A node's score only rises as its neighbours go, so each rise is one more entry in a heap."""
    starts, others, worths = neighbours.indptr.tolist(), neighbours.indices.tolist(), worth.tolist()
    free, degrees = (worth > 0).tolist(), (neighbours @ (worth > 0).astype(float)).tolist()

    def entry(node: int) -> tuple[float, int]:
        return -worths[node] / (degrees[node] + 1), node

    def free_around(node: int) -> list[int]:
        return [other for other in others[starts[node] : starts[node + 1]] if free[other]]

    heap = sorted(map(entry, np.flatnonzero(free).tolist()))
    taken = []
    while heap:
        node = heapq.heappop(heap)[1]
        if not free[node]:
            continue
        taken.append(node)
        blocked = free_around(node)
        for gone in (node, *blocked):
            free[gone] = False
        relieved = Counter(other for gone in blocked for other in free_around(gone))
        for other, count in relieved.items():
            degrees[other] -= count
            heapq.heappush(heap, entry(other))
    return taken
