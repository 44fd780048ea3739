"""Circuits too wide for a state vector. Name the tables to print; by default all but ``deep``."""

import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import networkx as nx
import numpy as np
import pennylane as qml

import qhybrid as qh
from benchmarks.common import (
    best_known,
    data_folder,
    in_new_process,
    machine,
    median_seconds,
    print_table,
)
from qhybrid.circuit.layering import as_layers
from qhybrid.circuit.parser import parse
from qhybrid.costs.products import correlated
from qhybrid.simulator.wide.messages import Messages
from qhybrid.simulator.wide.stages import stages_of

#: Farhi, Gutmann, Ranard and Villalonga, *Lower bounding the MaxCut of high girth 3-regular graphs
#: using the QAOA*, for p = 1 to 8.
PUBLISHED = (0.69245, 0.75591, 0.79240, 0.81688, 0.83638, 0.84990, 0.85978, 0.86739)
Rows = Iterator[list[Any]]


def gradient_seconds(problem: qh.Problem, layers: int) -> float:
    model = qh.QAOA(layers=layers).build(problem, device_options={"approximate": True})
    function = jax.jit(jax.value_and_grad(model.loss)).lower(model.init()).compile()
    params = model.init()
    if layers < 8:
        jax.block_until_ready(function(params))
    return median_seconds(lambda: jax.block_until_ready(function(params)), 1, 1)


def depths(layers: tuple[int, ...]) -> Rows:
    for depth in layers:
        output, _, peak = in_new_process(["-m", "benchmarks.wide", "--one", depth])
        yield [depth, "exact" if depth <= 5 else "estimate", float(output), f"{peak:.1f}"]


def widths() -> Rows:
    for side in (4, 12, 40):
        problem = qh.generators.heavy_hex(side, side + 1)
        edges = len(problem.cost.lengths) - problem.size
        seconds = gradient_seconds(problem, 5)
        yield [problem.size, edges, seconds, f"{1e6 * seconds / edges:.0f}"]


def trainings() -> Rows:
    cases = [
        ("heavy hex", qh.generators.heavy_hex(), 5),
        ("G22", qh.read(data_folder() / "gset/G22"), 1),
    ]
    for name, problem, layers in cases:
        qh.solve(problem, qh.QAOA(layers=layers), steps=1)
        result = qh.solve(problem, qh.QAOA(layers=layers))
        control = result.notes[-1].split()[-1]
        rows = np.array([list(map(int, string)) for string in result.counts or ()])
        best = (
            problem.value(problem.decode(rows[problem.cost(rows).argmin()]))
            if len(rows)
            else np.nan
        )
        figures = result.expected_value, best, result.value, control
        values = (f"{float(value):.1f}" for value in figures)
        yield [name, layers, f"{result.seconds:.1f}", result.samples, *values]


def peer() -> Rows:
    """One energy of the trained circuit by matrix-product states, at growing bond dimensions."""
    from qiskit import qasm2
    from qiskit.quantum_info import SparsePauliOp
    from qiskit_aer import AerSimulator

    problem = qh.generators.heavy_hex()
    result, ours = qh.solve(problem, qh.QAOA(layers=5)), gradient_seconds(problem, 5)
    circuit = qasm2.loads(result.model(problem).qasm(result.params))
    circuit.remove_final_measurements()
    terms = [("Z" * len(bits), bits, weight) for bits, weight in problem.cost.spin_terms().items()]
    circuit.save_expectation_value(SparsePauliOp.from_sparse_list(terms, 135), range(135))
    for bond in (8, 16, 32):
        simulator = AerSimulator(
            method="matrix_product_state", matrix_product_state_max_bond_dimension=bond
        )
        began = time.perf_counter()
        energy = simulator.run(circuit, shots=1).result().data()["expectation_value"]
        seconds = time.perf_counter() - began
        yield [
            bond,
            f"{abs(energy / result.expected_value - 1):.1%}",
            seconds,
            f"{seconds / ours:,.0f}",
        ]


def fractions() -> Rows:
    """Messages see only a node's degree, so beyond the cage's depth a small graph gives the same."""
    shifts = [17, 27, -13, -59, -35, 35, -11, 13, -53, 53, -27, 21, 57, 11, -21, -57, 59, -17]
    for layers, published in enumerate(PUBLISHED, 1):
        graph = nx.LCF_graph(126, shifts, 7) if layers <= 5 else nx.random_regular_graph(3, 32, 0)
        result = qh.solve(qh.MaxCut(graph), qh.QAOA(layers=layers))
        yield [layers, f"{published:.5f}", f"{result.expected_value / len(graph.edges):.5f}"]


def errors() -> Rows:
    """At the angles of exact training, as a share of the mean cost's distance from a guess."""
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(grid.edges))
    problems = {
        "3-regular": qh.generators.regular_graph(16),
        "square grid, signed": qh.MaxCut(
            [(*edge, w) for edge, w in zip(grid.edges, signs, strict=True)]
        ),
        "complete, signed": qh.generators.random_graph(16, 1, signed=True),
        "density 0.5, unweighted": qh.generators.random_graph(16),
    }
    for name, problem in problems.items():
        row = [name]
        (products, weights) = correlated(problem.cost)
        for layers in (2, 4, 6):
            result = qh.solve(problem, qh.QAOA(layers=layers))
            operations = result.model(problem).circuit.operations(result.params)
            parsed = parse(operations, qml.wires.Wires(range(problem.size)))
            circuit = as_layers(parsed)
            stages, _ = stages_of(circuit, parsed.table.flat())
            means = Messages(circuit, products).means(stages, weights, None)
            exact = -result.expected_value - problem.cost.polynomial.constant
            row.append(f"{weights @ means / exact - 1:+.1%}")
        yield row


def searches() -> Rows:
    cases = [(f"biqmac/{name}", "rqaoa") for name in ("g05_60.0", "pm1s_80.0", "t2g10_5555")]
    for path, name in [*cases, ("gset/G14", "qaoa-in-qaoa")]:
        rows = qh.compare(qh.read(data_folder() / path), [name], best_known=best_known(path))
        by_name = {row.method: row for row in rows}
        shown = rows[0], rows[1], by_name["goemans-williamson"], by_name["annealing"]
        yield [
            path.split("/")[1],
            name,
            *(f"{row.ratio:.3f}" for row in shown),
            f"{rows[0].seconds:.0f}",
        ]


def formula() -> Rows:
    problem = qh.read(data_folder() / "cnf/uf250-01.cnf")
    for seed in range(4):
        whole = qh.solve(problem, qh.CBQOA(window=None, start="random"), seed=seed)
        yield [seed, whole.start_value, whole.value, f"{whole.seconds:.0f}"]


DEPTHS = ["Layers", "Method", "Gradient, s", "Peak GiB"]
TABLES = {
    "depths": (DEPTHS, partial(depths, (1, 3, 5, 7, 8))),
    "deep": (DEPTHS, partial(depths, (9, 10))),
    "widths": (["Qubits", "Edges", "Gradient at 5 layers, s", "µs an edge"], widths),
    "trainings": (
        [
            "Problem",
            "Layers",
            "Seconds",
            "Samples",
            "Mean",
            "Best sample",
            "Answer",
            "With no circuit",
        ],
        trainings,
    ),
    "peer": (["Bond dimension", "Error", "Seconds", "Over our exact gradient"], peer),
    "fractions": (["Layers", "Published", "Ours"], fractions),
    "errors": (["Graph of 16 nodes", "2 layers", "4 layers", "6 layers"], errors),
    "searches": (
        ["Graph", "Algorithm", "Ratio", "With no circuit", "GW", "Annealing", "Seconds"],
        searches,
    ),
    "formula": (
        ["Seed", "Best start", "Full width", "Seconds"],
        formula,
    ),
}


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    if sys.argv[1:2] == ["--one"]:
        print(gradient_seconds(qh.generators.heavy_hex(), int(sys.argv[2])))
        return
    print(machine())
    for name in sys.argv[1:] or [name for name in TABLES if name != "deep"]:
        heads, rows = TABLES[name]
        print_table(heads, rows())


if __name__ == "__main__":
    main()
