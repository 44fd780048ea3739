"""Gates without a kernel of their own, from less than one register to several tiles."""

import numpy as np
import pennylane as qml
import pytest

from qhybrid.simulator.kernels import threads
from qhybrid.simulator.statevector.kernels import paulis

#: How many wires each takes, and the gate on an angle and those wires.
GATES = [
    (1, lambda x, w: qml.Rot(x, 2 * x, 0.3, w)),
    (1, lambda x, w: (qml.Hadamard(w), qml.adjoint(qml.Y(w)))),
    (2, qml.IsingYY),
    (2, qml.CRX),
    (2, qml.SingleExcitation),
    (2, lambda x, w: qml.CY(w)),
    (3, lambda x, w: qml.PauliRot(x, "ZYX", w)),
    (3, lambda x, w: qml.ctrl(qml.RY(x, w[0]), w[1:], control_values=[0, 1])),
    (3, lambda x, w: qml.CSWAP(w)),
    (4, qml.DoubleExcitation),
    (5, lambda x, w: qml.PauliRot(x, "XYXXY", w)),
]


@pytest.mark.parametrize(("qubits", "precision"), [(1, 64), (2, 32), (5, 64), (5, 32), (11, 64)])
def test_the_state_and_the_gradient_are_default_qubits(qubits, precision, monkeypatch):
    monkeypatch.setattr(paulis, "_TILE_BITS", 6)
    monkeypatch.setattr(paulis, "_LOWEST_BITS", 3)
    monkeypatch.setattr(threads, "GRAIN", 256)
    gates = [entry for entry in GATES if entry[0] <= qubits] * 3

    def circuit(x, measurement):
        rng = np.random.default_rng(qubits)
        for wire in range(qubits):
            qml.RY(1 + wire / 7, wire)
        for angle, (count, gate) in zip(x, gates, strict=True):
            gate(angle, rng.permutation(qubits)[:count].tolist())
        return measurement()

    def mean():
        return qml.expval(qml.sum(*(qml.Y(wire) + wire * qml.Z(wire) for wire in range(qubits))))

    ours = qml.QNode(circuit, qml.device("qhybrid.qubit", precision=precision))
    theirs = qml.QNode(circuit, qml.device("default.qubit"))
    x = qml.numpy.array(np.random.default_rng(0).uniform(-3, 3, len(gates)))
    error = 1e-12 if precision == 64 else 1e-5
    np.testing.assert_allclose(ours(x, qml.state), theirs(x, qml.state), atol=error)
    np.testing.assert_allclose(qml.grad(ours)(x, mean), qml.grad(theirs)(x, mean), atol=error)
