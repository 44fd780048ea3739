"""Each family trained with shots on a fake IBM back end, and its samples there and without noise."""

from collections.abc import Iterator
from typing import Any

import qhybrid as qh
from benchmarks.common import machine, print_table

PROBLEM = qh.QUBO([[-1.0, 1.4, 0.3], [0, 0.6, -1.9], [0, 0, 0.8]])
FAMILIES = [
    qh.CBQOA(layers=1, rounds=1, start=[1]),
    qh.QAOA(layers=2),
    qh.QEMC(layers=2, loss="annealed"),
    qh.CNR(levels=1, precision=3),
]
CHIP: dict[str, Any] = {
    "device": "qhybrid.ibm",
    "device_options": {"backend": "fake_guadalupe"},
    "shots": 500,
}


def rows() -> Iterator[list[Any]]:
    for algorithm in FAMILIES:
        result = qh.solve(PROBLEM, algorithm, steps=20, gradient="spsa", **CHIP)
        models = result.model(PROBLEM), result.model(PROBLEM, **CHIP)
        shares = ["decoded"] * 2
        if algorithm.name != "qemc":
            drawn = (model.distribution(result.params) for model in models)
            shares = [f"{qh.metrics.pogs(PROBLEM, *output, threshold=1):.2f}" for output in drawn]
        pairs = models[0].resources(result.params).two_qubit_gates
        yield [algorithm.name, result.qubits, pairs, result.circuits, result.circuit_value, *shares]


def main() -> None:
    print(machine(), f"\nThe optimum is {PROBLEM.value(qh.classical.best(PROBLEM, 'exact'))}.")
    print_table(
        ["Algorithm", "Qubits", "CNOTs", "Circuits", "Energy", "Optimal, no noise", "With noise"],
        rows(),
    )


if __name__ == "__main__":
    main()
