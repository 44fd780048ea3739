"""CNOTs before routing; and QAOA after routing, beside Qiskit's own circuit."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
import qiskit
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

import qhybrid as qh
from benchmarks.common import machine, print_table

GRAPHS = {
    "ring, 10": nx.cycle_graph(10),
    **{f"3-regular, {nodes}": nx.random_regular_graph(3, nodes, 2) for nodes in (8, 12, 16, 20)},
    "density 0.5, 10": nx.gnp_random_graph(10, 0.5, 2),
    **{f"complete, {nodes}": nx.complete_graph(nodes) for nodes in (8, 16, 30)},
}


def unrouted() -> Iterator[list[Any]]:
    weights = np.random.default_rng(0).integers(1, 100, (2, 30))
    cut, bisection = (
        qh.generators.regular_graph(n, 3, problem=p) for n, p in ((20, "maxcut"), (12, "bisection"))
    )
    walk, qaoa = qh.CBQOA(layers=0), qh.QAOA(layers=1)
    cases = [
        ("CBQOA, 1 layer, 3-regular cut", cut, qh.CBQOA(layers=1), (0, 1, 18)),
        ("the walk, bisection", bisection, walk, (0,)),
        ("QAOA, 1 layer, knapsack", qh.Knapsack(*weights, weights[1].sum() // 2), qaoa, (16,)),
    ]
    for name, problem, algorithm, offers in cases:
        model = algorithm.build(problem)
        for offered in offers:
            counts = model.resources(model.init(), offered)
            yield [name, problem.size, counts.work_wires, counts.two_qubit_gates, counts.depth]


def routed() -> Iterator[list[Any]]:
    chip = FakeMarrakesh()
    rng = np.random.default_rng(0)
    for name, graph in GRAPHS.items():
        cut = qh.MaxCut([(u, v, rng.uniform(0.5, 2)) for u, v in graph.edges])
        terms = zip(*cut.hamiltonian().terms(), strict=True)
        pairs = [("ZZ", list(op.wires), weight) for weight, op in terms if len(op.wires) == 2]
        cost = SparsePauliOp.from_sparse_list(pairs, cut.size)
        row: list[Any] = [name]
        for layers in (1, 3):
            theirs = qaoa_ansatz(cost, layers).assign_parameters(rng.uniform(0.3, 1.2, 2 * layers))
            theirs.measure_all()
            # We take the best of eight seeds, so Qiskit's circuit gets as many.
            tries = [qiskit.transpile(theirs, chip, seed_transpiler=seed) for seed in range(8)]
            where = {"device": "qhybrid.ibm", "device_options": {"backend": chip}, "shots": 1}
            ours = qh.estimate(cut, qh.QAOA(layers=layers), steps=0, **where)
            row += [
                ours.routed_two_qubit_gates,
                min(routed.num_nonlocal_gates() for routed in tries),
            ]
        yield row


def main() -> None:
    print(machine())
    print_table(["Circuit", "Bits", "Work wires", "CNOTs", "Depth"], unrouted())
    print_table(["Graph, nodes", "1 layer", "Qiskit's", "3 layers", "Qiskit's"], routed())


if __name__ == "__main__":
    main()
