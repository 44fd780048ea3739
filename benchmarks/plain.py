"""Gradients of QNodes that use none of our templates, beside Lightning's adjoint method.

The two alternate, and each ratio is the median of those turns, with its range.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import networkx as nx
import numpy as np
import pennylane as qml

from benchmarks.common import machine, print_table

TURNS = 3
COST, MIXER = qml.qaoa.maxcut(nx.random_regular_graph(3, 20, 0))
CHAIN = qml.dot([1.0] * 17, [qml.Z(k) @ qml.Z(k + 1) for k in range(17)])


def qaoa(angles: Any) -> Any:
    for wire in range(20):
        qml.Hadamard(wire)
    for gamma, beta in angles:
        qml.qaoa.cost_layer(gamma, COST)
        qml.qaoa.mixer_layer(beta, MIXER)
    return qml.expval(COST)


def ry_and_cnots(angles: Any) -> Any:
    for layer in angles:
        for wire in range(18):
            qml.RY(layer[wire], wire)
        for wire in range(17):
            qml.CNOT([wire, wire + 1])
    return qml.expval(CHAIN)


def xy(angles: Any) -> Any:
    qml.BasisState(np.arange(18) % 2, range(18))
    for gamma, beta in angles:
        for gate, angle in ((qml.IsingZZ, gamma), (qml.IsingXY, beta)):
            for wire in range(17):
                gate(angle, [wire, wire + 1])
    return qml.expval(CHAIN)


def qft(angles: Any) -> Any:
    for wire in range(18):
        qml.RY(angles[wire], wire)
    qml.QFT(range(18))
    return qml.expval(CHAIN)


#: A name, the quantum function, its qubits and the shape of its angles.
CIRCUITS = [
    ("qml.qaoa, 4 layers", qaoa, 20, (4, 2)),
    ("RY and CNOT, 4 layers", ry_and_cnots, 18, (4, 18)),
    ("IsingZZ and IsingXY, 4 layers", xy, 18, (4, 2)),
    ("QFT", qft, 18, (18,)),
]


def timed(gradient: Callable[[Any], Any], angles: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    slopes = np.asarray(gradient(angles))
    return time.perf_counter() - began, slopes


def rows() -> Iterator[list[Any]]:
    for name, function, qubits, shape in CIRCUITS:
        angles = qml.numpy.array(np.random.default_rng(0).uniform(0.2, 1, shape))
        ours = qml.QNode(function, qml.device("qhybrid.qubit", wires=qubits))
        peer = qml.QNode(
            function, qml.device("lightning.qubit", wires=qubits), diff_method="adjoint"
        )
        calls = [
            (qml.grad(peer), angles),
            (jax.jit(jax.grad(ours)), angles.unwrap()),
            (qml.grad(ours), angles),
        ]
        expected, *found = (timed(*call)[1] for call in calls)
        np.testing.assert_allclose(found, [expected] * 2, atol=1e-8)
        seconds = np.array([[timed(*call)[0] for call in calls] for _ in range(TURNS)])
        ratios = (seconds[:, :1] / seconds[:, 1:]).T
        spans = [f"{np.median(own):.1f} ({own.min():.1f} to {own.max():.1f})" for own in ratios]
        yield [name, qubits, f"{np.median(seconds[:, 0]):.2f}", *spans]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    print(machine())
    print_table(
        ["Circuit", "Qubits", "Lightning, s", "Ours under jax.jit", "With qml.grad"], rows()
    )


if __name__ == "__main__":
    main()
