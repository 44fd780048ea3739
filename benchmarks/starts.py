"""Each classical start at a usual size and at ten times that, to show how its time grows."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

import qhybrid as qh
from benchmarks.common import machine, print_table
from qhybrid import generators


def cities(count: int) -> qh.Problem:
    points = np.random.default_rng(0).random((count, 2))
    return qh.TSP(np.linalg.norm(points[:, None] - points, axis=2))


def items(count: int) -> qh.Problem:
    values, weights = np.random.default_rng(0).integers(1, 1000, (2, count))
    return qh.Knapsack(values, weights, weights.sum() // 4)


def assets(count: int) -> qh.Problem:
    rng = np.random.default_rng(0)
    root = rng.normal(size=(count, count))
    return qh.Portfolio(rng.random(count), root @ root.T / count)


def on_graph(name: str) -> Callable[[int], qh.Problem]:
    return lambda nodes: generators.regular_graph(nodes, 4, problem=name)


#: For each problem: how to make one of a size, the usual size, and its starts.
CASES: list[tuple[Callable[[int], qh.Problem], int, tuple[str, ...]]] = [
    (on_graph("maxcut"), 2000, ("goemans-williamson", "spectral", "greedy", "annealing")),
    (on_graph("bisection"), 200, ("feige-langberg", "greedy", "annealing")),
    (on_graph("independent-set"), 8000, ("greedy", "random")),
    (lambda size: qh.VertexCover(nx.path_graph(size)), 8000, ("greedy",)),
    (lambda size: generators.random_graph(size, problem="clique"), 100, ("greedy",)),
    (lambda size: generators.random_3sat(size, 4 * size), 20, ("karloff-zwick",)),
    (lambda size: generators.random_3sat(size, 4 * size), 2000, ("greedy",)),
    (items, 1000, ("greedy",)),
    (assets, 30, ("greedy",)),
    (cities, 100, ("two-opt", "greedy")),
]


def seconds(problem: qh.Problem, method: str) -> float:
    # Not the processor's time: BLAS's threads go on spinning after a problem is generated.
    began = time.perf_counter()
    qh.classical.sample(problem, method)
    return time.perf_counter() - began


def rows() -> Iterator[list[Any]]:
    for make, size, methods in CASES:
        for method in methods:
            seconds(make(size), method)  # compiles
            short, long = (
                min(seconds(make(n), method) for _ in range(3)) for n in (size, 10 * size)
            )
            yield [
                make(size).name,
                method,
                size,
                f"{short:.3f}",
                f"{long:.2f}",
                f"{long / short:.0f}",
            ]


def main() -> None:
    print(machine())
    print_table(["Problem", "Start", "Size", "Seconds", "At ten times the size", "Ratio"], rows())


if __name__ == "__main__":
    main()
