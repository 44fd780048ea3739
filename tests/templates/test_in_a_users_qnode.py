"""Bare templates, which no model has decomposed, on every device."""

import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z

import qhybrid as qh
from qhybrid import templates as t
from tests.devices.test_plugins import require

pytestmark = pytest.mark.slow

WIRES, SWAPS, FORMULA = range(3), [qh.Swap(0, 1), qh.Swap(1, 2)], qh.MaxSAT([[1, -2, 3], [2]])
TEMPLATES = {
    "reflected walk": lambda x: t.ReflectionMixer(
        0.4, t.QuantumWalk(x, 0.6, SWAPS, WIRES, [1, -2], steps=1), [1, 0, 0]
    ),
    "reflected mixer": lambda x: t.ReflectionMixer(
        x, t.MoveMixer(x * np.array([1, 2]), WIRES, SWAPS, multi_angle=True), [1, 0, 0]
    ),
    "inverse walk": lambda x: qml.adjoint(
        t.QuantumWalk(0.7, x, [qh.Flip(0, {1: 1}), *SWAPS], WIRES, [1, 2, 0], steps=1)
    ),
    "inverse phase": lambda x: qml.adjoint(t.PhaseSeparator(x, FORMULA, WIRES)),
    "layers": lambda x: t.AlternatingLayers(
        x * np.ones(1),
        x * np.ones(1),
        FORMULA,
        lambda b: t.ReflectionMixer(b, t.UniformState(WIRES, ones=1)),
    ),
    "warm start": lambda x: (
        t.ProductState(x * np.arange(3), WIRES),
        t.WarmStartMixer(x, [0.1, 0.5, 0.9], WIRES),
    ),
    "circulant": lambda x: t.CirculantMixer(x, 6, WIRES),
    "soft entangling": lambda x: t.SoftEntanglingLayers(
        x * np.arange(12.0).reshape(1, 3, 4), WIRES
    ),
}
DEVICES = [
    "qhybrid.qubit",
    "lightning.qubit",
    "default.qubit",
    "default.mixed",
    "braket.local.qubit",
    "qiskit.aer",
]


def circuit(x, name):
    t.ProductState([0.4, 0.7, 1.0], WIRES)
    TEMPLATES[name](x)
    return qml.expval(Z(0) @ Z(1) + X(2) + Y(0))


@pytest.mark.filterwarnings("ignore")  # the plugins' own, and autograd's of qml.GlobalPhase
@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("name", TEMPLATES)
@pytest.mark.exhaustive
def test_value_and_gradient(name, device):
    require(device)
    reference, x = qml.QNode(circuit, qml.device("default.qubit")), qml.numpy.array(0.37)
    node = qml.QNode(circuit, qml.device(device, wires=3))
    if device == "qiskit.aer":  # it only samples
        assert qml.set_shots(node, 40_000)(0.37, name) == pytest.approx(
            reference(0.37, name), abs=0.05
        )
        return
    assert node(x, name) == pytest.approx(reference(x, name), abs=1e-9)
    if device != "braket.local.qubit":  # its gradient is PennyLane's parameter shift of such values
        derivative = (reference(x + 1e-6, name) - reference(x - 1e-6, name)) / 2e-6
        assert qml.grad(lambda x: node(x, name))(x) == pytest.approx(derivative, abs=1e-7)


@pytest.mark.parametrize(
    "make",
    [
        lambda **said: t.MoveMixer(np.array([0.1, 0.2, 0.3]), WIRES, **said),
        lambda **said: t.PhaseSeparator(
            np.array([0.1, 0.2]), qh.MaxCut([(0, 1), (1, 2)]), WIRES, **said
        ),
    ],
)
def test_a_vector_that_may_be_meant_as_a_batch_gets_a_warning(make):
    with pytest.warns(qh.QHybridWarning, match="not as a batch"):
        unsaid = make()
    qml.assert_equal(unsaid, make(multi_angle=True))
