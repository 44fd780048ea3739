"""What a gate means, and not how it is spelt, decides its method. A refusal names the true cause."""

import jax
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh

pytestmark = pytest.mark.slow

COST = (
    0.7 * qml.Z(0) @ qml.Z(1)
    - 0.4 * qml.Z(1) @ qml.Z(2) @ qml.Z(3)
    + 0.2 * qml.Z(2)
    + 0.5 * qml.I(0)
)
X = np.array([0.4, 0.7])
PAIR_FLIP = [0.6 * np.eye(4), 0.8 * np.eye(4)[::-1]]


def chain(width, gate, device="qhybrid.mixed", between=lambda wire: None):
    def circuit(x):
        for wire in range(width):
            qml.RY(1 + 0.1 * wire, wire)
        for wire in range(width - 1):
            gate(x[0], [wire, wire + 1]), between(wire + 1)
        for wire in range(width):
            qml.RX(x[1], wire)
            if "mixed" in device:
                qml.DepolarizingChannel(0.05, wire)
        return qml.expval(qml.Z(1) @ qml.Z(2))

    return qml.QNode(circuit, qml.device(device))


@pytest.mark.parametrize("kind", ["qubit", "mixed"])
@pytest.mark.parametrize(
    "gate",
    [
        qml.CRZ,
        qml.ControlledPhaseShift,
        qml.CPhaseShift01,
        lambda x, wires: qml.adjoint(qml.CRZ(x, wires)),
        lambda x, wires: qml.DiagonalQubitUnitary(
            np.exp(1j * x * np.array([1, 0.2, -2, 3])), wires
        ),
    ],
)
def test_any_fixed_phase_of_two_qubits_runs_at_width(gate, kind):
    assert chain(40, gate, f"qhybrid.{kind}")(X) == pytest.approx(
        chain(4, gate, f"default.{kind}")(X)
    )


@pytest.mark.parametrize("kind", ["qubit", "mixed"])
@pytest.mark.parametrize("word", ["XX", "YZ"])
def test_a_pauli_rotation_is_a_phase_in_another_basis(word, kind):
    def gate(x, wires):
        return wires[0] % 2 and qml.PauliRot(x, word, wires)

    assert chain(40, gate, f"qhybrid.{kind}")(X) == pytest.approx(
        chain(5, gate, f"default.{kind}")(X)
    )


@pytest.mark.parametrize("wrapped", [lambda op: op, qml.adjoint, lambda op: qml.ctrl(op, 4)])
@pytest.mark.exhaustive
def test_the_evolution_of_a_cost_with_noise(wrapped):
    def circuit(x, is_dense):
        for wire in range(5):
            qml.RY(0.5 + 0.3 * wire, wire)
        phases = np.exp(-1j * x * np.diag(qml.matrix(COST, range(4)))) if is_dense else None
        wrapped(qml.QubitUnitary(np.diag(phases), range(4)) if is_dense else qml.evolve(COST, x))
        qml.BitFlip(0.1, 1)
        return qml.expval(qml.X(1) @ qml.X(2) + qml.Y(4))

    ours, theirs = (
        qml.QNode(circuit, qml.device(name)) for name in ("qhybrid.mixed", "default.mixed")
    )
    assert ours(0.3, is_dense=False) == pytest.approx(theirs(0.3, is_dense=True))
    slope = (theirs(0.3 + 1e-6, is_dense=True) - theirs(0.3 - 1e-6, is_dense=True)) / 2e-6
    assert jax.grad(lambda x: ours(x, is_dense=False))(0.3) == pytest.approx(slope, abs=1e-7)


@pytest.mark.exhaustive
def test_messages_keep_second_derivatives_where_a_density_matrix_fits():
    found, expected = (jax.hessian(chain(width, qml.IsingZZ))(X) for width in (9, 4))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_a_variance_at_width():
    def circuit(width):
        for wire in range(width - 1):
            qml.RY(1 + wire, wire), qml.IsingZZ(0.3, [wire, wire + 1]) if wire % 2 else None
        return qml.var(qml.Z(0) + 0.5 * qml.Z(1) @ qml.Z(2))

    wide, narrow = (
        qml.QNode(circuit, qml.device(name)) for name in ("qhybrid.qubit", "default.qubit")
    )
    assert wide(60) == pytest.approx(narrow(5))


@pytest.mark.parametrize(
    ("gate", "device", "between", "cause"),
    [
        (
            qml.IsingZZ,
            "mixed",
            lambda wire: qml.BitFlip(0.01, wire),
            "a channel lies between two phases",
        ),
        (
            qml.IsingZZ,
            "mixed",
            lambda wire: qml.QubitChannel(PAIR_FLIP, [wire - 1, wire]),
            "acts on two qubits",
        ),
        (qml.CRX, "mixed", lambda wire: None, "a general gate"),
        (qml.CRX, "qubit", lambda wire: None, "2 qubits that is no phase"),
        (
            lambda x, wires: qml.CNOT(wires),
            "qubit",
            lambda wire: None,
            "CNOTs with more than phases",
        ),
    ],
)
def test_a_refusal_names_why_each_method_was_ruled_out(gate, device, between, cause):
    with pytest.raises(qh.TooLargeError, match=f"do not fit a .*{cause}") as refusal:
        chain(40, gate, f"qhybrid.{device}", between)(X)
    assert "cycle" not in str(refusal.value)


@pytest.mark.parametrize("op", [qml.Projector([1], 0), qml.Hermitian(np.diag([1, 2]), 0)])
def test_an_observable_is_refused_as_a_gate(op):
    circuit = qml.QNode(
        lambda: (qml.apply(op), qml.probs())[1], qml.device("qhybrid.mixed", wires=1)
    )
    with pytest.raises(qml.exceptions.DeviceError, match="not unitary"):
        circuit()


@pytest.mark.parametrize(("options", "shots"), [({"readout_prob": 0.1}, None), ({}, 10)])
def test_a_sparse_observable_has_no_basis_to_be_read_in(options, shots):
    observable = qml.SparseHamiltonian((qml.X(0) + qml.Z(1)).sparse_matrix(), [0, 1])
    device = qml.device("qhybrid.mixed", wires=2, **options)
    with pytest.raises(
        qml.exceptions.DiagGatesUndefinedError, match=r"SparseHamiltonian.*Pauli words"
    ):
        qml.QNode(lambda: qml.expval(observable), device, shots=shots)()
