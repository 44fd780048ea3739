"""Repair and grids at a usual size and at ten times that, to show how their time grows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import qhybrid as qh
from benchmarks.common import machine, median_seconds, print_table
from qhybrid.costs.repair import Repair


def repairing(name: str, nodes: int) -> Callable[[], object]:
    """1000 random bitstrings, on a 3-regular graph."""
    problem = qh.generators.regular_graph(nodes, 3, problem=name)
    penalty = problem.penalty(problem.violation, 1.0)
    repair = Repair(problem.cost, problem.violation, penalty, problem.component_starts())
    return partial(repair, np.random.default_rng(0).integers(0, 2, (1000, nodes), np.uint8))


def gridding(count: int, *, has_rows: bool) -> Callable[[], object]:
    """Continuous variables, of which half are squared; with rows, on a chain and under one budget."""
    names = [f"x{number}" for number in range(count)]
    objective = dict.fromkeys(names, -2.5) | {(name, name): 1.0 for name in names[::2]}
    rows = [(dict.fromkeys(names[k : k + 2], 1.0), "<=", 4) for k in range(count - 1)]
    rows = [*rows, (dict.fromkeys(names, 1.0), "<=", count)] if has_rows else []
    grids = {"bounds": dict.fromkeys(names, (0, 3)), "continuous": names, "resolution": 0.5}
    return partial(qh.IntegerProgram, objective, rows, **grids)


CASES = {
    "repair of an independent set": partial(repairing, "independent-set"),
    "repair of a bisection": partial(repairing, "bisection"),
    "grids": partial(gridding, has_rows=False),
    "grids with rows": partial(gridding, has_rows=True),
}


def rows(size: int = 200) -> Iterator[list[Any]]:
    for name, make in CASES.items():
        make(size)()  # compiles
        short, long = (median_seconds(make(count), budget=1) for count in (size, 10 * size))
        yield [name, size, f"{short:.3f}", f"{long:.2f}", f"{long / short:.0f}"]


def main() -> None:
    print(machine())
    print_table(["Work", "Size", "Seconds", "At ten times the size", "Ratio"], rows())


if __name__ == "__main__":
    main()
