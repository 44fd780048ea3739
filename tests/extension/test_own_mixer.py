"""A mixer in one file, written as a user would: with no registration and no private name."""

import jax
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh

pytestmark = pytest.mark.slow

PARAMS = {"gamma": np.array([0.4, 0.7]), "beta": np.array([-0.5, -0.2])}


class TiltedMixer(qml.operation.Operation):
    """A rotation of each qubit about an axis between X and Z."""

    @staticmethod
    def compute_decomposition(beta, wires):
        return [
            gate for w in wires for gate in (qml.RY(0.3, w), qml.RX(2 * beta, w), qml.RY(-0.3, w))
        ]


class Renamed(qh.templates.MoveMixer):
    pass


class Redefined(qh.templates.MoveMixer):
    @staticmethod
    def compute_decomposition(beta, wires, moves):
        return TiltedMixer.compute_decomposition(beta, wires)


def model(size, mixer=TiltedMixer):
    """Every edge of a ring of at least six sees the same light cone at this depth."""
    ring = qh.MaxCut([(k, (k + 1) % size, 0.8) for k in range(size)])

    def gates(params, wires):
        qh.templates.UniformState(wires)
        for layer in range(2):
            qh.templates.PhaseSeparator(params["gamma"][layer], ring, wires)
            mixer(params["beta"][layer], wires=wires)

    return qh.Model.from_gates(ring, gates, PARAMS)


def edge(size, device, mixer=TiltedMixer, noise=0):
    def circuit(params):
        model(size, mixer).circuit.gates(params, qml.wires.Wires(range(size)))
        for wire in range(size * bool(noise)):
            qml.AmplitudeDamping(noise, wire)
        return qml.expval(qml.Z(2) @ qml.Z(3))

    value, gradient = jax.jit(jax.value_and_grad(qml.QNode(circuit, qml.device(device))))(PARAMS)
    return np.hstack([value, *gradient.values()])


@pytest.mark.parametrize("size", [6, 60])
def test_on_the_state_vector_and_on_sixty_qubits(size):
    expected = edge(6, "default.qubit")
    np.testing.assert_allclose(edge(size, "qhybrid.qubit"), expected, atol=1e-10)
    assert model(size).loss(PARAMS) == pytest.approx(-0.8 * size * (1 - expected[0]) / 2)


@pytest.mark.parametrize("size", [6, 60])
@pytest.mark.exhaustive
def test_with_noise(size):
    expected = edge(6, "default.mixed", noise=0.1)
    np.testing.assert_allclose(edge(size, "qhybrid.mixed", noise=0.1), expected, atol=1e-10)


def test_as_openqasm():
    qasm2 = pytest.importorskip("qiskit.qasm2")
    from qiskit.quantum_info import Statevector

    circuit = qasm2.loads(model(6).qasm(PARAMS)).remove_final_measurements(inplace=False)
    found = Statevector(circuit.reverse_bits()).probabilities()
    np.testing.assert_allclose(found, model(6).qnode(PARAMS), atol=1e-12)


@pytest.mark.parametrize(
    ("mixer", "meaning"), [(Renamed, qh.templates.MoveMixer), (Redefined, TiltedMixer)]
)
def test_a_subclass_is_what_its_decomposition_says(mixer, meaning):
    assert model(60, mixer).loss(PARAMS) == pytest.approx(float(model(60, meaning).loss(PARAMS)))
    assert model(6, mixer).qasm(PARAMS) == model(6, meaning).qasm(PARAMS)
