"""Wang's experiment on weighted 3SAT, at 50 to 250 variables with the same 12.5 clauses a variable.

The best of several runs of simulated annealing stands for the optimum. Instances come as they are.
Karloff-Zwick takes at most 200 variables, so at 250 the start is a guess, or a local search.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import qhybrid as qh
from benchmarks.common import print_table, quick_mode

THRESHOLDS = (0.5, 0.7)


def figures(variables: int, start: str, seed: int) -> list[list[float]]:
    """For the roundings and for each depth: the mean quality, and the POGS at each threshold."""
    problem = qh.generators.random_3sat(variables, 25 * variables // 2, seed=seed)
    mean = problem.cost.polynomial.constant
    best = problem.cost(qh.classical.sample(problem, "annealing", count=4, seed=seed)).min()
    count = 200 if start == "greedy" else 10_000
    roundings = qh.classical.sample(problem, start, count=count, seed=seed)
    outputs = [(roundings, np.full(count, 1 / count))]
    for layers in (0, 1, 3):
        algorithm = qh.CBQOA(
            layers=layers, rounds=1, window=None, start=problem.decode(roundings[0])
        )
        result = qh.solve(problem, algorithm, seed=seed)
        outputs.append(result.model(problem).distribution(result.params))
    qualities = [((mean - problem.cost(bits)) / (mean - best), shares) for bits, shares in outputs]
    return [
        [quality @ shares, *((quality >= c) @ shares for c in THRESHOLDS)]
        for quality, shares in qualities
    ]


def rows(cases: list[tuple[int, str]], count: int) -> Iterator[list[Any]]:
    names = ["mean quality", *(f"POGS at {threshold}" for threshold in THRESHOLDS)]
    for variables, start in cases:
        found = np.array([figures(variables, start, seed) for seed in range(count)])
        for name, table in zip(names, found.T, strict=True):
            lead = table[-1] - table[0]
            margin = np.ptp(qh.metrics.confidence_interval(lead)) / 2
            means = (f"{mean:.3f}" for mean in table.mean(axis=1))
            yield [variables, start, name, *means, f"{lead.mean():+.3f} ± {margin:.3f}"]


def main() -> None:
    cases = [(50, "karloff-zwick"), (100, "karloff-zwick"), (250, "random"), (250, "greedy")]
    found = rows([(40, "random")], 2) if quick_mode(__doc__) else rows(cases, 6)
    print_table(["Variables", "Start", "Figure", "Classical", "p=0", "p=1", "p=3", "Lead"], found)


if __name__ == "__main__":
    main()
