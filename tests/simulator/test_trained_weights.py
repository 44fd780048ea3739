"""A Hamiltonian whose weights are one vector, under autograd."""

import jax
import numpy as np
import pennylane as qml
import pytest


def circuit(angle, weights, use):
    hamiltonian = qml.Hamiltonian(weights, [qml.X(0), qml.Z(0) @ qml.Y(1)])
    qml.RY(angle, 0)
    qml.CRX(angle, [0, 1])
    if use == "evolved":
        qml.evolve(hamiltonian, 0.4)
        return qml.expval(qml.X(0))
    return qml.var(hamiltonian) if use == "variance" else qml.expval(qml.s_prod(2, hamiltonian))


@pytest.mark.parametrize("use", ["mean", "variance", "evolved"])
@pytest.mark.parametrize("name", ["qhybrid.qubit", "qhybrid.mixed"])
def test_the_gradient_is_that_of_differences(name, use):
    reference, point = qml.QNode(circuit, qml.device("default.qubit")), np.array([0.9, 0.3, -1.2])
    sides = [
        [reference(p[0], p[1:], use) for p in (point + h, point - h)] for h in 1e-6 * np.eye(3)
    ]
    wanted = -np.diff(sides).ravel() / 2e-6
    ours = qml.QNode(circuit, qml.device(name))
    found = qml.grad(ours)(qml.numpy.array(point[0]), qml.numpy.array(point[1:]), use)
    np.testing.assert_allclose(np.hstack(found), wanted, atol=1e-7)
    if use == "evolved":
        np.testing.assert_allclose(
            jax.grad(ours, 1)(point[0], point[1:], use), wanted[1:], atol=1e-7
        )
