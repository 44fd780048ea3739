"""One layer of parity QAOA and of plain QAOA on complete graphs, routed onto a square grid.

It needs the extra ``qiskit``, whose transpiler routes them.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap

import qhybrid as qh
from benchmarks.common import machine, print_table

SEEDS = 8


def routed(model: qh.Model, side: int, sites: list[int] | None) -> tuple[int, int]:
    """The least two-qubit depth that the transpiler finds, and its CNOTs."""
    circuit = QuantumCircuit.from_qasm_str(model.qasm(model.init()))
    options = {"coupling_map": CouplingMap.from_grid(side, side), "basis_gates": ["u", "cx"]}
    tries = (
        transpile(circuit, initial_layout=sites, seed_transpiler=seed, **options)
        for seed in range(SEEDS if sites is None else 1)
    )
    return min(
        (routed.depth(lambda gate: gate.operation.num_qubits == 2), routed.count_ops()["cx"])
        for routed in tries
    )


def rows() -> Iterator[list[Any]]:
    for nodes in (4, 6, 8, 12, 16):
        problem, side = qh.generators.random_graph(nodes, 1, signed=True), nodes - 1
        sites = [i * side + j - 1 for i, j in combinations(range(nodes), 2)]
        for title, algorithm, layout in (
            ("QAOA", qh.QAOA(layers=1), None),
            ("parity, explicit", qh.ParityQAOA(layers=1), sites),
            ("parity, implicit", qh.ParityQAOA(layers=1, form="implicit"), sites),
        ):
            model = algorithm.build(problem)
            yield [nodes, title, model.qubits, *routed(model, side, layout)]


def main() -> None:
    print(machine())
    print_table(["Nodes", "Circuit", "Qubits", "Two-qubit depth", "CNOTs"], rows())


if __name__ == "__main__":
    main()
