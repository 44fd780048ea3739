"""Figures 3 to 6 of Wang, *Classically-Boosted Quantum Optimization Algorithm*, and its footnote 6.

The local mixer is our addition. Each CBQOA run begins from one rounding.
 GM-QAOA's layers train exactly as CBQOA's do.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import qhybrid as qh
from benchmarks.common import print_table, quick_mode, save
from qhybrid import generators, metrics

ALGORITHMS = {
    "GM-QAOA, p=3": qh.GroverQAOA(layers=3),
    **{f"CBQOA, p={layers}": qh.CBQOA(layers=layers, rounds=1) for layers in range(4)},
    **{f"Local, p={layers}": qh.CBQOA(layers=layers, rounds=1, mixer="local") for layers in (1, 3)},
}
METHODS = ["Classical", *ALGORITHMS]
#: The local mixer trains on the circuit, which takes a minute for each wider bisection.
WIDEST_LOCAL = 16
#: The paper's own deepest circuit.
DEEPEST = METHODS.index("CBQOA, p=3")
# One figure a threshold shows every depth, so the last is both Figure 5 and Figure 6.


def chances(problem: qh.Problem, thresholds: Sequence[float], seed: int) -> list[list[float]]:
    """The POGS of each method at each threshold."""
    roundings = qh.classical.sample(problem, count=10_000, seed=seed)
    start, outputs = problem.decode(roundings[0]), [(roundings, np.full(10_000, 1e-4))]
    for algorithm in ALGORITHMS.values():
        if getattr(algorithm, "mixer", None) == "local" and problem.size > WIDEST_LOCAL:
            outputs.append((roundings[:1], np.full(1, np.nan)))
            continue
        result = qh.solve(
            problem, algorithm, seed=seed, start=start if algorithm.name == "cbqoa" else None
        )
        outputs.append(result.model(problem).distribution(result.params))
    qualities = np.split(
        metrics.quality(problem, np.concatenate([bits for bits, _ in outputs])),
        np.cumsum([len(bits) for bits, _ in outputs]),
    )
    return [
        [probabilities @ (quality >= c) for c in thresholds]
        for quality, (_, probabilities) in zip(qualities, outputs, strict=False)
    ]


def figures(count: int) -> Iterator[list[Any]]:
    experiments = (
        ("3sat", generators.hard_3sat, (0.7, 0.8), 10),
        ("bisection", generators.hard_bisection, (0.99,), 5),
    )
    for name, generate, thresholds, repeats in experiments:
        began = time.perf_counter()
        found = np.array([chances(generate(seed=seed), thresholds, seed) for seed in range(count)])
        for threshold, table in zip(thresholds, found.T, strict=True):
            repeated = {
                f"{m}, best of {repeats}": metrics.best_of(chances, repeats)
                for m, chances in zip(METHODS, table, strict=True)
            }
            save(qh.plots.pogs(repeated, threshold), f"pogs-{name}-{threshold}")
            margin = np.ptp(metrics.confidence_interval(table[DEEPEST])) / 2
            means = [f"{mean:.3f}" for mean in table.mean(axis=1)]
            means[DEEPEST] += f" ± {margin:.3f}"
            yield [name, threshold, *means, f"{time.perf_counter() - began:.0f}"]


def larger_bisections(counts: dict[int, int]) -> Iterator[list[Any]]:
    """On instances as they come: choosing hard ones would fix the classical figure by definition."""
    thresholds = (0.9, 0.99)
    for nodes, count in counts.items():
        problems = (
            generators.random_graph(nodes, signed=True, problem="bisection", seed=k)
            for k in range(count)
        )
        found = np.array(
            [chances(problem, thresholds, seed) for seed, problem in enumerate(problems)]
        )
        for threshold, table in zip(thresholds, found.T, strict=True):
            lead = table[DEEPEST] - table[0]
            margin = np.ptp(metrics.confidence_interval(lead)) / 2
            yield [
                nodes,
                count,
                threshold,
                *(f"{mean:.3f}" for mean in table.mean(axis=1)),
                f"{lead.mean():+.3f} ± {margin:.3f}",
            ]


def main() -> None:
    quick = quick_mode(__doc__)
    print_table(["Instances", "Threshold", *METHODS, "Seconds"], figures(2 if quick else 100))
    sizes = {8: 2} if quick else {12: 60, 16: 60, 20: 16}
    print_table(["Nodes", "Instances", "Threshold", *METHODS, "Lead"], larger_bisections(sizes))


if __name__ == "__main__":
    main()
