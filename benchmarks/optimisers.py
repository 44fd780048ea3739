"""Optimisers and initial angles for QAOA: the work to come within 1% of the best loss.

That is 1% of the gain over a random guess, and the best is that of all runs on the instance. Then come
the untrained angles, and the speed of the metric and of a landscape.
"""

import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import jax
import networkx as nx
import numpy as np
import pennylane as qml

import qhybrid as qh
from benchmarks.common import median_seconds, print_table, quick_mode

NODES, LAYERS, STEPS = 14, 5, 120
FAMILIES = ("3-regular", "3-regular, Gaussian", "with fields", "complete, ±1", "density 0.3")
CHOICES = [
    *product(("ramp", "tree"), ("adam", "lbfgs", "natural")),
    *product(("fourier", "interpolate", "random"), ("adam",)),
]


def instance(family: str, seed: int, nodes: int = NODES) -> qh.Problem:
    rng = np.random.default_rng(seed)
    edges = nx.random_regular_graph(3, nodes, seed).edges
    if family == "with fields":
        return qh.Ising({edge: rng.normal() for edge in edges}, rng.normal(size=nodes))
    if family == "complete, ±1":
        return qh.MaxCut([(*edge, rng.choice([-1, 1])) for edge in nx.complete_graph(nodes).edges])
    if family == "density 0.3":
        edges = nx.gnp_random_graph(nodes, 0.3, seed).edges
        return qh.MaxCut([(*edge, rng.uniform(0.1, 1)) for edge in edges])
    return qh.MaxCut([(*edge, rng.normal() if "Gaussian" in family else 1) for edge in edges])


def work(problem: qh.Problem) -> list[tuple[float, float]]:
    """For each choice, the circuits and the seconds; infinite if it never came close."""

    def solved(angles: str, optimizer: str, steps: int) -> qh.Result:
        return qh.solve(
            problem, qh.QAOA(layers=LAYERS, angles=angles), optimizer=optimizer, steps=steps
        )

    guess = problem.cost.polynomial.constant
    histories = [solved(*choice, STEPS).history[-STEPS:] for choice in CHOICES]
    gains = guess - np.array([[step.loss for step in history] for history in histories])
    found = []
    for choice, is_close in zip(CHOICES, gains >= 0.99 * gains.max(), strict=True):
        if not is_close.any():
            found.append((np.inf, np.inf))
            continue
        steps = int(is_close.argmax()) + 1
        if choice[0] == "interpolate":  # its shallower stages need their steps too
            result = qh.solve(problem, qh.QAOA(layers=LAYERS, angles="interpolate"))
        else:
            result = solved(*choice, steps)
        found.append((result.circuits, result.seconds))
    return found


def training(families: tuple[str, ...], seeds: range) -> Iterator[list[Any]]:
    found = np.array([[work(instance(family, seed)) for seed in seeds] for family in families])
    for number, choice in enumerate(CHOICES):
        medians = np.median(found[:, :, number], axis=1)
        cells = [
            f"{circuits:.0f}; {seconds:.2f}" if circuits < np.inf else "never"
            for circuits, seconds in medians
        ]
        reached = np.isfinite(found[:, :, number, 0])
        yield [*choice, *cells, f"{reached.sum()} of {reached.size}"]


def untrained(families: tuple[str, ...], seeds: range) -> Iterator[list[Any]]:
    """The share of the trained gain over a guess, at 3 layers."""
    shares = np.zeros((3, len(families), len(seeds)))
    for (column, family), seed in product(enumerate(families), seeds):
        problem = instance(family, seed)
        guess = problem.cost.polynomial.constant * (-1 if problem.maximise else 1)
        other = qh.solve(instance("3-regular", 99, 10), qh.QAOA(layers=2))
        trained = qh.solve(problem, qh.QAOA(angles="tree")).expected_value - guess
        for row, angles in enumerate(("ramp", "tree", other)):
            reached = qh.solve(problem, qh.QAOA(angles=angles), steps=0).expected_value - guess
            shares[row, column, seed] = reached / trained
    names = "ramp", "tree", "a result of 10 nodes and 2 layers"
    for name, means in zip(names, shares.mean(axis=2), strict=True):
        yield [name, *(f"{mean:.2f}" for mean in means)]


def speeds(nodes: int) -> Iterator[list[Any]]:
    problem = instance("3-regular, Gaussian", 0, nodes)
    model = qh.QAOA(layers=4).build(problem)
    params = model.init()
    ours = model.metric(params)
    seconds = median_seconds(lambda: model.metric(params).block_until_ready())
    couplings = [(list(bits), weight) for bits, weight in problem.cost.spin_terms().items() if bits]

    gates, owners = [qml.Hadamard(wire) for wire in range(nodes)], []
    for layer, (gamma, beta) in enumerate(
        zip(params["gamma"].tolist(), params["beta"].tolist(), strict=True)
    ):
        gates += [qml.IsingZZ(2 * weight * gamma, pair) for pair, weight in couplings]
        gates += [qml.RX(2 * beta, wire) for wire in range(nodes)]
        owners += [2 * weight * np.eye(8)[4 + layer] for _, weight in couplings]
        owners += [2 * np.eye(8)[layer]] * nodes
    # On a tape of plain numbers it is far quicker than on a QNode, where autograd follows every gate.
    began = time.perf_counter()
    by_gate = qml.adjoint_metric_tensor(qml.tape.QuantumScript(gates, [qml.state()]))
    ratio = (time.perf_counter() - began) / seconds
    theirs = np.transpose(owners) @ by_gate @ np.array(owners)
    np.testing.assert_allclose(ours, theirs, atol=1e-8)
    yield ["the metric", seconds, f"{ratio:.0f} times as fast as qml.adjoint_metric_tensor"]
    yield [
        "a landscape of 50 by 50",
        median_seconds(lambda: qh.plots.landscape(model, params), least=1),
        "",
    ]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    quick = quick_mode(__doc__)
    families, seeds = (FAMILIES[:1], range(1)) if quick else (FAMILIES, range(5))
    print_table(["Angles", "Optimiser", *families, "Came close"], training(families, seeds))
    print_table(["Untrained angles", *families], untrained(families, seeds))
    print_table(["QAOA with 4 layers", "Seconds", "Beside"], speeds(6 if quick else 16))


if __name__ == "__main__":
    main()
