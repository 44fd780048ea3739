"""Does a CBQOA layer still help under a chip's noise? Weighted cuts on Qiskit's fake_marrakesh.

Each start is an optimum with two nodes on the wrong side. Angles are trained without noise, and sampled
on qhybrid.mixed. Give the numbers of nodes as arguments. With --aer, Qiskit's own simulator samples.
"""

import argparse
import copy
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

import qhybrid as qh
from benchmarks.common import machine, print_table

SEEDS = range(10)
SHOTS = 1000
AER_SHOTS = 250
#: Beyond so many nodes the reflection leaves only noise, and takes minutes to show it.
WIDEST_REFLECTION = 12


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


def chances(cut: qh.MaxCut, algorithm: qh.Algorithm, chip: Marrakesh, *, aer: bool) -> list[float]:
    """The share of optimal samples, without noise and with it."""
    result = qh.solve(cut, algorithm)
    device, shots = ("qhybrid.ibm", AER_SHOTS) if aer else ("qhybrid.mixed", SHOTS)
    noisy = result.model(cut, device, shots=shots, device_options={"backend": chip})
    drawn = noisy.distribution(result.params)
    return [result.optimum_probability, qh.metrics.pogs(cut, *drawn, threshold=1)]


def row(nodes: int, chip: Marrakesh, *, aer: bool) -> Iterator[Any]:
    instances = [instance(nodes, seed) for seed in SEEDS]

    def table(**settings: Any) -> np.ndarray:
        runs = ((cut, qh.CBQOA(rounds=1, start=start, **settings)) for cut, start in instances)
        return np.array([chances(*run, chip, aer=aer) for run in runs])

    walk = table(layers=0)
    yield from (nodes, "{:.3f} / {:.3f}".format(*walk.mean(axis=0)))
    for mixer in ("reflection", "local"):
        if mixer == "reflection" and (aer or nodes > WIDEST_REFLECTION):
            yield from ("not run", "")
            continue
        layer = table(layers=1, mixer=mixer)
        gains = layer[:, 1] - walk[:, 1]
        yield "{:.3f} / {:.3f}".format(*layer.mean(axis=0))
        yield f"{gains.mean():+.3f} ± {gains.std(ddof=1) / np.sqrt(len(gains)):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[6, 8, 10, 12, 16, 20])
    parser.add_argument("--aer", action="store_true")
    options = parser.parse_args()
    print(machine(), "\nShares of optimal samples, without noise / with it.")
    heads = ["Nodes", "Walk alone", "Reflection", "Its noisy gain", "Local mixer", "Its noisy gain"]
    chip = Marrakesh()
    print_table(heads, (list(row(nodes, chip, aer=options.aer)) for nodes in options.sizes))


if __name__ == "__main__":
    main()
