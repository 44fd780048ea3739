"""The comparison that Azenha's thesis draft on QAOA, QEMC and iQAQE sets out but leaves unwritten.

All figures are the mean best cut so far over runs, as a share of the optimum, on random 3-regular
graphs of 16 nodes. The schemes use the published threshold loss.
"""

from dataclasses import replace
from typing import Any
from unittest import mock

import jax
import numpy as np
import optax

import qhybrid as qh
from benchmarks.common import print_table, quick_mode, save
from qhybrid import metrics
from qhybrid.algorithms.qemc import recipe

SCHEMES = {
    "QEMC": qh.QEMC(),
    "QEMC, soft CNOTs": qh.QEMC(ansatz="soft-cnot"),
    **{
        name: qh.IQAQE(encoding=name)
        for name in ("random", "polynomial", "correlation", "parity", "extended")
    },
    "parity-like QAOA": qh.IQAQE(encoding="correlation", ansatz="parity"),
}


def qaoa_cuts(problem: qh.Problem, steps: int, seed: int) -> list[float]:
    """As in the thesis: Adam on the mean, and at each step the cut of the likeliest string."""
    model = qh.QAOA(layers=3, angles="random").build(problem)
    optimizer = optax.adam(0.05)
    params, cuts = model.init(seed), []
    state = optimizer.init(params)

    @jax.jit
    def step(params: Any, state: Any) -> Any:
        updates, state = optimizer.update(jax.grad(model.loss)(params), state)
        return optax.apply_updates(params, updates), state, model.qnode(params).argmax()

    costs = problem.cost.table()
    for _ in range(steps):
        params, state, likeliest = step(params, state)
        cuts.append(-costs[likeliest])
    return cuts


def main() -> None:
    quick = quick_mode(__doc__)
    steps, count = (10, 2) if quick else (150, 10)
    problems = [qh.generators.regular_graph(16, seed=seed) for seed in range(count)]
    optima = np.array(
        [[problem.value(qh.classical.best(problem, "exact"))] for problem in problems]
    )

    def shares(algorithm: Any, **options: Any) -> Any:
        # QAOA and the guesses get one try a step, so several initial points would flatter these.
        with mock.patch.object(recipe.Recipe, "initial_points", return_value=1):
            runs = [
                qh.solve(p, algorithm, steps=steps, seed=seed, **options)
                for seed, p in enumerate(problems)
            ]
        return np.array([[step.value for step in run.history] for run in runs]) / optima

    def guesses(method: str) -> Any:
        return np.array([-p.cost(qh.classical.sample(p, method, steps)) for p in problems]) / optima

    curves = {
        "QAOA, p=3": np.array([qaoa_cuts(p, steps, seed) for seed, p in enumerate(problems)])
        / optima
    }
    curves |= {name: shares(algorithm) for name, algorithm in SCHEMES.items()}
    curves |= {
        "Goemans-Williamson": guesses("goemans-williamson"),
        "random guesses": guesses("random"),
    }
    save(qh.plots.best_so_far(curves, "share of the optimum"), "thesis-curves")
    marks = [steps // 10, steps // 3, steps]
    print_table(
        ["Scheme", *(f"Step {mark}" for mark in marks)],
        (
            [name, *(f"{metrics.best_so_far(curve)[mark - 1]:.3f}" for mark in marks)]
            for name, curve in curves.items()
        ),
    )

    widths, sizes = ((4,), (1, 2)) if quick else ((4, 5, 6, 7), (1, 2, 4, 8, 16))
    grid = [
        {
            "qubits": qubits,
            "list size": size,
            "share of the optimum": metrics.best_so_far(
                shares(replace(SCHEMES["random"], qubits=qubits, cardinality=size))
            )[-1],
        }
        for qubits in widths
        for size in sizes
        if size < 1 << qubits <= 16 * size
    ]
    save(qh.plots.heat_map(grid, "list size", "qubits", "share of the optimum"), "thesis-grid")
    print_table(list(grid[0]), (row.values() for row in grid))

    # Both use SPSA, so that the rows differ in their shots alone.
    print_table(
        ["Shots", "QEMC", "iQAQE, random"],
        (
            [
                shots or "exact",
                *(
                    f"{metrics.best_so_far(shares(SCHEMES[name], shots=shots, gradient='spsa'))[-1]:.3f}"
                    for name in ("QEMC", "random")
                ),
            ]
            for shots in ((64,) if quick else (16, 128, 1024, None))
        ),
    )


if __name__ == "__main__":
    main()
