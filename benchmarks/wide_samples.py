"""Samples by messages: their speed, their error on graphs with cycles, and CVaR trained on them.

Give the names of some tables as arguments; the default is all.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import pennylane as qml

import qhybrid as qh
from benchmarks.common import machine, median_seconds, print_table
from benchmarks.real_chips import chip_of, ramp, runs
from qhybrid.circuit.layering import as_layers
from qhybrid.circuit.parser import parse
from qhybrid.simulator.wide.sampling import Sampler

Rows = Iterator[list[Any]]
SHOTS = 1000


def sampled(problem: qh.Problem, result: qh.Result) -> tuple[float, float]:
    """The seconds for the shots, and their mean cost."""
    model = result.model(problem, shots=SHOTS, device_options={"approximate": True})
    bits, shares = model.distribution(result.params)
    seconds = median_seconds(lambda: model.distribution(result.params), budget=1, least=2)
    return seconds, float(shares @ problem.cost(bits))


def speed() -> Rows:
    for problem, layers in (
        (qh.generators.heavy_hex(), 3),
        (qh.generators.heavy_hex(), 5),
        (qh.generators.heavy_hex(12, 12), 3),
    ):
        result = qh.solve(problem, qh.QAOA(layers=layers), steps=0, samples=1)
        seconds, _ = sampled(problem, result)
        yield [problem.size, layers, seconds, f"{1e6 * seconds / SHOTS / problem.size:.2f}"]


def peer() -> Rows:
    """Aer's bond dimension grows until its mean is within two standard errors of the exact one."""
    from qiskit import qasm2
    from qiskit_aer import AerSimulator

    problem = qh.generators.heavy_hex()
    result = qh.solve(problem, qh.QAOA(layers=5))
    ours, mean = sampled(problem, result)
    yield ["ours", ours, f"{mean / result.expected_value - 1:+.1%}", 1]
    circuit = qasm2.loads(result.model(problem).qasm(result.params))
    for bond in (8, 16, 32, 64):
        simulator = AerSimulator(
            method="matrix_product_state", matrix_product_state_max_bond_dimension=bond
        )
        began = time.perf_counter()
        drawn = simulator.run(circuit, shots=SHOTS, memory=True, seed_simulator=0).result()
        seconds = time.perf_counter() - began
        costs = problem.cost(np.array([list(map(int, row[::-1])) for row in drawn.get_memory()]))
        error = f"{costs.mean() / result.expected_value - 1:+.1%}"
        yield [f"Aer, bond dimension {bond}", seconds, error, f"{seconds / ours:.1f}"]
        if abs(costs.mean() - result.expected_value) < 2 * costs.std() / np.sqrt(SHOTS):
            return


def divergences() -> Rows:
    """Kullback-Leibler, of the sampler's distribution from the exact one; and total variation."""
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
    problems = {
        "a ring of 12": qh.generators.heavy_hex(1, 1),
        "3-regular, 16 nodes": qh.generators.regular_graph(16),
        "square grid, 16 nodes": qh.MaxCut(grid),
        "complete, signed, 14 nodes": qh.generators.random_graph(14, 1, signed=True),
        "density 0.5, 14 nodes": qh.generators.random_graph(14),
    }
    for name, problem in problems.items():
        row = [name]
        for layers in (1, 3):
            result = qh.solve(problem, qh.QAOA(layers=layers))
            model = result.model(problem)
            wires = qml.wires.Wires(range(problem.size))
            circuit = parse(model.circuit.operations(result.params), wires)
            ours = Sampler(as_layers(circuit), range(problem.size)).probabilities(
                circuit.table.values()
            )
            exact = np.asarray(model.qnode(result.params), float)
            # The other direction is infinite if the sampler never draws some string.
            drawn = ours > 0
            divergence = ours[drawn] @ np.log(ours[drawn] / exact[drawn].clip(1e-300))
            row.append(f"{divergence:.2g} / {np.abs(ours - exact).sum() / 2:.2g}")
        yield row


def deviations() -> Rows:
    """Of a sample's cut, over the total weight."""
    warnings.filterwarnings("ignore", ".*marks as broken", qh.QHybridWarning)
    for name, run in runs().items():
        first, second, weights = np.transpose(run["edges"])
        device = chip_of(run)
        row = [name]
        for depth in (3, 5):

            @qml.qnode(device, shots=SHOTS)
            def draw(run: dict[str, Any] = run, depth: int = depth) -> Any:
                ramp(run, depth)
                return qml.sample(wires=range(len(run["qubits"])))

            bits = draw()
            cuts = (
                (bits[:, first.astype(int)] != bits[:, second.astype(int)])
                @ weights
                / weights.sum()
            )
            row.append(f"{cuts.std():.3f} / {run['cut_share'][str(depth)]['deviation']:.3f}")
        yield row


def tails() -> Rows:
    """The CVaR of 16,384 fresh samples, at α = 0.1, after training in three ways."""
    problem = qh.generators.heavy_hex()
    options = {"approximate": True}
    for name, make in (
        ("QAOA", lambda alpha: qh.QAOA(layers=2, alpha=alpha)),
        ("warm start", lambda alpha: qh.WarmStartQAOA(layers=2, alpha=alpha, start="greedy")),
    ):
        row = [name]
        for alpha, how in ((1.0, {}), (0.1, {}), (0.1, {"shots": 256})):
            result = qh.solve(problem, make(alpha), **how)
            bits, shares = result.model(problem, device_options=options).distribution(result.params)
            row.append(f"{qh.cvar(problem.cost(bits), shares, 0.1):.1f} ({result.seconds:.0f} s)")
        yield row


TABLES = {
    "speed": (["Qubits", "Layers", "1000 shots, s", "µs a qubit and shot"], speed),
    "divergences": (["Graph", "1 layer", "3 layers"], divergences),
    "deviations": (["Run", "3 layers", "5 layers"], deviations),
    "tails": (["Algorithm", "On the mean", "On CVaR", "On CVaR, by SPSA alone"], tails),
    "peer": (["Sampler", "Seconds", "Error of the mean", "Over ours"], peer),
}


def main() -> None:
    print(machine())
    for name in sys.argv[1:] or TABLES:
        header, rows = TABLES[name]
        print_table(header, rows())


if __name__ == "__main__":
    main()
