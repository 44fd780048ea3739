"""Messages with noise, and the refusals of circuits that fit no method."""

import json

import jax
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.simulator import thresholds
from tests.mixed.circuits import noisy_qaoa

pytestmark = pytest.mark.slow

TREE = [(0, 1, 0.9), (2, 3, -0.4), (1, 2, 1.3), (1, 4, 0.6)]
FIELDS = [0.3, -0.7, 0.0, 0.5, 0.2]
X = np.array([[0.3, 0.6], [-0.5, -0.2], [0.05, 0.1]])


@pytest.fixture
def as_if_wide(monkeypatch):
    return lambda: monkeypatch.setattr(thresholds, "WIDEST_DENSITY", 0)


def energy(noise, edges=TREE, device="qhybrid.mixed", **options):
    def circuit(x):
        gates, hamiltonian = noisy_qaoa(
            edges, FIELDS, lambda where, wires: noise(where, wires, x[2])
        )
        gates(x[0], x[1])
        return qml.expval(hamiltonian)

    return qml.QNode(circuit, qml.device(device, **options))


def between_layers(where, wire, strength):
    if where == "layer":
        qml.DepolarizingChannel(strength[0], wire)
        qml.AmplitudeDamping(strength[1], wire)
    elif where == "end":
        qml.BitFlip(0.02 * wire, wire)


def after_each_edge(where, wires, strength):
    if where == "edge":
        qml.AmplitudeDamping(0.1, wires[0])


def on_pairs(where, wires, strength):
    if where == "edge":
        for word in ("XI", "IY", "ZZ", "XY", "YZ", "ZX"):
            qml.PauliError(word, 0.004, wires)


@pytest.mark.parametrize("noise", [between_layers, after_each_edge])
@pytest.mark.exhaustive
def test_one_qubit_channels_on_a_tree_are_exact_with_their_gradient(noise, as_if_wide):
    expected = jax.jit(jax.value_and_grad(energy(noise)))(X)
    np.testing.assert_allclose(expected[0], energy(noise, device="default.mixed")(X), atol=1e-10)
    as_if_wide()
    for found, wanted in zip(jax.jit(jax.value_and_grad(energy(noise)))(X), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-10)


@pytest.mark.filterwarnings("ignore:Casting complex values")  # in PennyLane's PauliError
@pytest.mark.parametrize(
    ("noise", "edges"),
    [(on_pairs, TREE), (between_layers, [*TREE, (3, 4, 0.2)])],
    ids=["pairs", "cycle"],
)
def test_an_estimate_has_to_be_allowed_and_is_near(noise, edges, as_if_wide):
    exact, noiseless = energy(noise, edges)(X), energy(lambda *_: None, edges)(X)
    as_if_wide()
    with pytest.raises(qh.TooLargeError, match="approximate=True"):
        energy(noise, edges)(X)
    assert (
        1e-6 < abs(energy(noise, edges, approximate=True)(X) - exact) < abs(noiseless - exact) / 4
    )


def test_the_reference_values_of_135_noisy_qubits(data):
    reference = json.loads((data.parent / "reference-wide.json").read_text())
    edges = [(*pair, j) for pair, j in zip(reference["edges"], reference["couplings"], strict=True)]

    def noise(where, wire):
        if where == "layer":
            qml.DepolarizingChannel(0.015, wire)
            qml.AmplitudeDamping(0.01, wire)
        elif where == "end":
            qml.BitFlip(0.02, wire)

    gates, hamiltonian = noisy_qaoa(edges, reference["fields"], noise)
    device = qml.device("qhybrid.mixed")
    qnode = qml.QNode(lambda *angles: (gates(*angles), qml.expval(hamiltonian))[1], device)
    for case in reference["cases"]:
        found = qnode(case["gamma"], case["beta"])
        assert found == pytest.approx(case["noisy_mean_energy"], abs=1e-8)


@pytest.mark.parametrize(
    ("width", "measure", "message"),
    [
        (16, lambda: qml.probs(0), "density matrix.*Give shots"),
        (60, lambda: qml.purity(0), "density matrix.*window"),
        (60, lambda: qml.expval(qml.Z(0)), "messages take only"),
    ],
)
def test_a_circuit_that_fits_no_method_is_refused(width, measure, message):
    def circuit():
        for wire in range(width - 1):
            qml.CRX(0.3, [wire, wire + 1])
            qml.BitFlip(0.1, wire)
        return measure()

    with pytest.raises(qh.TooLargeError, match=message):
        qml.QNode(circuit, qml.device("qhybrid.mixed", approximate=True))()


def test_idle_wires_are_not_simulated():
    device = qml.device("qhybrid.mixed", wires=200, seed=0)
    samples = qml.QNode(lambda: (qml.BitFlip(1.0, 150), qml.sample())[1], device, shots=3)()
    assert np.argwhere(samples)[:, 1].tolist() == [150] * 3
