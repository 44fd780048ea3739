"""The density matrix and the trajectories, against ``default.mixed``."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.simulator import thresholds
from qhybrid.simulator.noisy import density
from tests.mixed.circuits import fits, random_circuit

pytestmark = pytest.mark.slow

WIRES = ["b", 0, "a", 2]
X = np.array([0.7, -1.1, 0.4, 1.3])
HERMITIAN = np.array([[1, 0.5j], [-0.5j, -0.3]])


def observable():
    return (
        0.4 * qml.X("b") @ qml.Y("a") - 1.2 * qml.Z(0) + 0.3 * qml.Z(2) @ qml.Z("a") + 2 * qml.I(0)
    )


def both(function, **options):
    names = ("qhybrid.mixed", "default.mixed")
    return [qml.QNode(function, qml.device(name, wires=WIRES), **options) for name in names]


def differences(function, x, step=1e-3):
    """A five-point stencil, which is good to 1e-11 here."""
    shifts = step * np.eye(len(x))
    weights = {2: -1, 1: 8, -1: -8, -2: 1}
    return [sum(w * function(x + k * s) for k, w in weights.items()) / (12 * step) for s in shifts]


@pytest.mark.parametrize("seed", range(6))
def test_every_measurement_agrees(seed):
    def circuit(x):
        random_circuit(seed, WIRES)(x)
        return (
            *(
                qml.state(),
                qml.density_matrix([2, "b"]),
                qml.purity(["a", 0]),
                qml.probs(["a", "b"]),
            ),
            *(qml.expval(observable()), qml.var(qml.X(0) @ qml.Z("a")), qml.probs(op=qml.Y(2))),
            *(qml.expval(qml.Hermitian(HERMITIAN, 2)), qml.var(qml.Hermitian(HERMITIAN, 0))),
            *(qml.vn_entropy([0]), qml.mutual_info([0], ["a", 2])),
        )

    ours, theirs = both(circuit)
    for found, expected in zip(ours(X), theirs(X), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.filterwarnings("ignore:Casting complex values")  # in default.mixed's own gradient
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.exhaustive
def test_gradients_by_angles_and_by_noise_agree_under_jit_and_autograd(seed):
    def circuit(x):
        random_circuit(seed, WIRES, 10)(x)
        return qml.expval(observable())

    ours, theirs = both(circuit)
    x = qml.numpy.array(X)
    expected = qml.grad(theirs)(x)
    assert np.count_nonzero(expected[:3]) > 1 and expected[3]
    np.testing.assert_allclose(jax.jit(jax.grad(ours))(X), expected, atol=1e-10)
    np.testing.assert_allclose(qml.grad(ours)(x), expected, atol=1e-10)


def test_a_gradient_with_few_stored_states_is_the_same(monkeypatch):
    def circuit(x):
        for layer in range(12):
            for first, second in ((0, 2), ("a", "b"), (2, "a"), ("b", 0)):
                qml.IsingXX(x[layer % 4], [first, second])
                qml.AmplitudeDamping(0.05, first)
        return qml.expval(observable())

    ours, _ = both(circuit)
    monkeypatch.setattr(density, "_KEPT_BYTES", 0)
    np.testing.assert_allclose(jax.grad(ours)(X), differences(ours, X, 2e-4), atol=1e-8)


@pytest.mark.exhaustive
def test_trained_states_matrices_and_weights_have_derivatives_of_any_order():
    def circuit(x):
        amplitudes = jnp.array([x[0], 0, 1j * x[1], 1])
        qml.StatePrep(amplitudes / jnp.linalg.norm(amplitudes), ["a", 0])
        qml.QubitDensityMatrix(jnp.array([[0.6, 0.1 * x[2]], [0.1 * x[2], 0.4]]), 2)
        qml.QubitUnitary(qml.CRX.compute_matrix(x[3]), [2, "a"])
        qml.BitFlip(0.1, "a")
        return qml.expval(x[0] * qml.Y("a") @ qml.X(2) + qml.Z("a") + 0.3 * qml.X(0) @ qml.Y("a"))

    ours, theirs = both(circuit)
    gradient = jax.jit(jax.grad(ours))
    np.testing.assert_allclose(ours(X), theirs(X), atol=1e-12)
    np.testing.assert_allclose(gradient(X), differences(jax.jit(ours), X), atol=1e-9)
    np.testing.assert_allclose(jax.jit(jax.hessian(ours))(X), differences(gradient, X), atol=1e-8)


def test_a_noise_model_on_the_device_and_on_the_qnode_with_readout_errors():
    is_wide = qml.noise.op_in([qml.CNOT, qml.RX])
    damp = lambda op, **_: [qml.AmplitudeDamping(0.1, wire) for wire in op.wires]  # noqa: E731
    flip = {qml.noise.meas_eq(qml.probs): qml.noise.partial_wires(qml.BitFlip, 0.2)}
    noise = qml.NoiseModel({is_wide: damp}, meas_map=flip)
    cost = qh.MaxCut([(0, 1, 2.0), (1, 2, 0.7)]).cost

    def circuit():
        qh.templates.UniformState(WIRES[:3])
        qh.templates.PhaseSeparator(0.4, cost, WIRES[:3])
        qml.IsingZZ(0.3, [0, 2])
        qml.RX(0.5, 0)
        return qml.probs(0), qml.expval(qml.X("a"))

    ours, theirs = both(circuit)
    on_devices = [qml.QNode(circuit, qml.add_noise(q.device, noise)) for q in (ours, theirs)]
    for pair in (on_devices, [qml.add_noise(qnode, noise) for qnode in (ours, theirs)]):
        found, expected = (np.hstack(qnode()) for qnode in pair)
        np.testing.assert_allclose(found, expected, atol=1e-10)
        assert np.abs(found - np.hstack(ours())).max() > 0.001


def test_readout_prob_flips_each_bit_after_its_basis_is_changed():
    def circuit(x):
        random_circuit(1, WIRES, 6)(x)
        measured = (qml.X(0) @ qml.Z(2), qml.Y(0) + 2 * qml.Z(0), qml.Hermitian(HERMITIAN, "a"))
        return *map(qml.expval, measured), qml.probs("b"), qml.purity("b")

    device = qml.device("qhybrid.mixed", wires=WIRES, readout_prob=0.1, seed=0)
    pair, total, hermitian, probabilities, purity = both(circuit)[1](X)
    expected = [
        0.64 * pair,
        0.8 * total,
        0.07 + 0.8 * hermitian,
        *(0.1 + 0.8 * probabilities),
        purity,
    ]
    np.testing.assert_allclose(np.hstack(qml.QNode(circuit, device)(X)), expected, atol=1e-10)
    flipped = qml.QNode(lambda: (qml.X(0), qml.sample(wires=[0, 2]))[1], device, shots=4000)()
    assert fits(flipped, [0.09, 0.01, 0.81, 0.09])


@pytest.mark.parametrize("by_trajectories", [True, False], ids=["trajectories", "density"])
@pytest.mark.parametrize("seed", range(4))
def test_samples_have_the_exact_distribution(seed, by_trajectories, monkeypatch):
    monkeypatch.setattr(thresholds, "AMPLITUDES_PER_DENSITY_ENTRY", 10**9 * by_trajectories)
    gates = random_circuit(seed, WIRES)
    exact = both(lambda x: (gates(x), qml.probs(WIRES[::-1]))[1])[1](X)

    def draw(seed):
        device = qml.device("qhybrid.mixed", seed=seed)
        return qml.QNode(
            lambda: (gates(X), qml.sample(wires=WIRES[::-1]))[1], device, shots=20000
        )()

    samples = draw(1)
    assert (
        fits(samples, exact) and fits(samples[:2000], exact) and not fits(samples[:, ::-1], exact)
    )
    assert (samples == draw(1)).all()


def test_trajectories_follow_decay_on_entangled_qubits_beyond_a_density_matrix():
    """In a GHZ state, that one qubit has not decayed makes zeros more likely on all the others."""

    def circuit():
        qml.Hadamard(0)
        for wire in range(14):
            qml.CNOT([wire, wire + 1])
        for wire in range(15):
            qml.AmplitudeDamping(0.3, wire)
        return qml.sample(wires=[0, 14])

    samples = qml.QNode(circuit, qml.device("qhybrid.mixed", seed=0), shots=400)()
    assert fits(samples, np.array([1.09, 0.21, 0.21, 0.49]) / 2)
