"""Does a CBQOA layer still help under a chip's noise? Weighted cuts on Qiskit's fake_marrakesh.

Each start is an optimum with two nodes on the wrong side. Angles are trained without noise.
Give the numbers of nodes as arguments; the default is 6 8 10 12.
"""

import copy
import sys
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

import qhybrid as qh
from benchmarks.common import machine, print_table

SEEDS, SHOTS = range(10), 250


class Marrakesh(FakeMarrakesh):
    """The same noise, without seconds of set-up for every job."""

    def __deepcopy__(self, memo: object) -> "Marrakesh":
        """Qiskit copies a back end for every job, and the copy builds its noise model anew."""
        return self

    def run(self, circuits: list[Any], **options: Any) -> Any:
        """Aer reads the errors of all 156 qubits for every job. It needs those of the used ones."""
        if self.sim is None:
            self._setup_sim()
        used = {
            circuit.find_bit(q).index
            for circuit in circuits
            for gate in circuit.data
            for q in gate.qubits
        }
        noise = copy.copy(self.sim.options.noise_model)
        noise._local_quantum_errors = {
            name: {qubits: error for qubits, error in errors.items() if used.issuperset(qubits)}
            for name, errors in noise._local_quantum_errors.items()
        }
        return super().run(circuits, **options | {"noise_model": noise})


def instance(nodes: int, seed: int) -> tuple[qh.MaxCut, list[int]]:
    rng = np.random.default_rng([nodes, seed])
    graph = nx.random_regular_graph(3, nodes, seed)
    cut = qh.MaxCut([(u, v, rng.uniform(0.5, 2)) for u, v in sorted(graph.edges)])
    wrong = set(rng.choice(nodes, 2, replace=False).tolist())
    return cut, sorted(set(qh.classical.best(cut, "exact")) ^ wrong)


def chances(cut: qh.MaxCut, algorithm: qh.Algorithm, chip: Marrakesh) -> tuple[float, float]:
    """The share of optimal samples, without noise and with it."""
    result = qh.solve(cut, algorithm)
    noisy = result.model(cut, "qiskit.remote", shots=SHOTS, device_options={"backend": chip})
    drawn = noisy.distribution(result.params)
    return result.optimum_probability, qh.metrics.pogs(cut, *drawn, threshold=1)


def rows(sizes: list[int]) -> Iterator[list[Any]]:
    chip = Marrakesh()
    for nodes in sizes:
        found = []
        for seed in SEEDS:
            cut, start = instance(nodes, seed)
            walk, layer = (qh.CBQOA(layers=k, rounds=1, start=start) for k in (0, 1))
            found.append(
                [chances(cut, algorithm, chip) for algorithm in (walk, layer, qh.QAOA(layers=1))]
            )
        gains = np.array(found)[:, 1, 1] - np.array(found)[:, 0, 1]
        error = gains.std(ddof=1) / np.sqrt(len(gains))
        means = [f"{ideal:.3f} / {noisy:.3f}" for ideal, noisy in np.mean(found, axis=0)]
        yield [
            nodes,
            *means,
            f"{gains.mean():+.3f} ± {error:.3f}",
            f"{(gains > 0).sum()} of {len(gains)}",
        ]


def main() -> None:
    print(machine(), "\nShares of optimal samples, without noise / with it.")
    heads = [
        "Nodes",
        "Walk alone",
        "One layer",
        "QAOA, 1 layer",
        "The layer's noisy gain",
        "Gains on",
    ]
    print_table(heads, rows([int(size) for size in sys.argv[1:]] or [6, 8, 10, 12]))


if __name__ == "__main__":
    main()
