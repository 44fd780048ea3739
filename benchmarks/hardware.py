"""Each family trained with shots on one small problem: noiseless, and on a fake IBM back end."""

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
DEVICES = {
    "noiseless": ("qiskit.aer", {}),
    "fake_guadalupe": ("qiskit.remote", {"backend": "fake_guadalupe"}),
}


def rows() -> Iterator[list[Any]]:
    for algorithm in FAMILIES:
        for name, (device, options) in DEVICES.items():
            where: dict[str, Any] = {"device": device, "device_options": options, "shots": 500}
            result = qh.solve(PROBLEM, algorithm, steps=20, gradient="spsa", **where)
            model = result.model(PROBLEM, **where)
            draws = "decoded"
            if algorithm.name != "qemc":
                drawn = model.distribution(result.params)
                draws = f"{qh.metrics.pogs(PROBLEM, *drawn, threshold=1):.2f}"
            pairs = model.resources(result.params).two_qubit_gates
            yield [
                algorithm.name,
                name,
                result.qubits,
                pairs,
                result.circuits,
                result.total_shots,
                result.circuit_value,
                draws,
            ]


def main() -> None:
    print(machine(), f"\nThe optimum is {PROBLEM.value(qh.classical.best(PROBLEM, 'exact'))}.")
    print_table(
        ["Algorithm", "Device", "Qubits", "CNOTs", "Circuits", "Shots", "Energy", "Optimal draws"],
        rows(),
    )


if __name__ == "__main__":
    main()
