"""Templates and models under PennyLane's own transforms: the metric tensor, and noise."""

import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid import templates as t

WIRES = [0, 1, 2]
CUT = qh.MaxCut([(0, 1, 1.0), (1, 2, 2.0), (0, 2, 0.5)])
#: Each of the first three has a phase that depends on its angle and on no qubit.
TEMPLATES = {
    "phase": lambda x: t.PhaseSeparator(x, CUT, WIRES),
    "reflection": lambda x: t.ReflectionMixer(x, t.UniformState([2, 0])),
    "circulant": lambda x: t.CirculantMixer(x, 2, [1]),
    "swap": lambda x: t.MoveMixer(x, WIRES, [qh.Swap(2, 0)]),
}


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize("name", TEMPLATES)
def test_the_metric_tensor_is_that_of_the_states(name):
    def circuit(x, measurement):
        t.ProductState([0.4, 1.1, 2.0], WIRES)
        qml.CNOT([0, 1])
        qml.RX(x[0], 0), qml.RX(x[0], 2), qml.RY(x[0], 1)
        TEMPLATES[name](x[1])
        return measurement()

    point, node = np.array([0.4, 0.7]), qml.QNode(circuit, qml.device("qhybrid.qubit", wires=4))
    tangents = (
        np.array(
            [node(point + h, qml.state) - node(point - h, qml.state) for h in 1e-5 * np.eye(2)]
        )
        / 2e-5
    )
    overlaps = tangents.conj() @ node(point, qml.state)
    expected = np.real(tangents.conj() @ tangents.T - np.outer(overlaps, overlaps.conj()))
    found = qml.metric_tensor(node, aux_wire=3)(
        qml.numpy.array(point), lambda: qml.expval(qml.Z(0))
    )
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("labels", [[0, 1, 2], ["c", "a", "b"]])
def test_a_template_keeps_its_wires_and_their_order_on_a_device_without_any(labels):
    def circuit():
        t.UniformState(labels, strings=[[0, 0, 1], [0, 1, 1]])
        return qml.probs()

    found = qml.QNode(circuit, qml.device("default.qubit"))()
    np.testing.assert_allclose(found, [0, 0.5, 0, 0.5, 0, 0, 0, 0], atol=1e-12)


def flips_after(*gates, chance=0.1):
    def flip(op, **_):
        qml.BitFlip(chance, op.wires[-1:])

    return qml.NoiseModel({qml.noise.op_in(gates): flip})


def test_noise_reaches_the_gates_within_a_template():
    @qml.qnode(qml.device("default.mixed", wires=1))
    def circuit():
        t.MoveMixer(0.3, [0])
        return qml.expval(qml.Z(0))

    assert qml.add_noise(circuit, flips_after(qml.RX))() == pytest.approx(0.8 * np.cos(0.6))


def noisy_names(qnode, params, level="device"):
    """The name of the gate before each channel."""
    (tape,), _ = qml.workflow.construct_batch(qnode, level=level)(params)
    return [tape[k - 1].name for k, op in enumerate(tape.operations) if op.name == "BitFlip"]


@pytest.mark.parametrize("gate", [qml.CNOT, qml.CZ, qml.ECR])
@pytest.mark.parametrize("is_on_device", [True, False])
def test_noise_on_a_chips_gate_reaches_every_counted_gate(gate, is_on_device):
    algorithm, noise = qh.CBQOA(layers=1, start=[0]), flips_after(gate, chance=0.0)
    device = qml.device("default.mixed", wires=3)
    model = algorithm.build(CUT, device=qml.add_noise(device, noise) if is_on_device else device)
    qnode, params = (
        model.qnode if is_on_device else qml.add_noise(model.qnode, noise),
        model.example,
    )
    assert noisy_names(qnode, params) == [gate.__name__] * model.resources(params).two_qubit_gates
    np.testing.assert_allclose(qnode(params), algorithm.build(CUT).qnode(params), atol=1e-10)


def test_a_wide_gate_that_the_noise_model_names_stays_whole():
    model = qh.GroverQAOA(layers=1).build(CUT, device="default.mixed")
    noisy = qml.add_noise(model.qnode, flips_after(qml.CNOT, qml.IsingZZ))
    assert noisy_names(noisy, model.init(), "user").count("IsingZZ") == 3


def test_noise_that_cannot_be_applied_is_never_passed_over():
    model = qh.QAOA(layers=1).build(CUT)
    with pytest.raises(qml.exceptions.DeviceError, match="For noise, use"):
        qml.add_noise(model.qnode, flips_after(qml.CNOT))(model.init())
    with pytest.warns(qh.QHybridWarning, match="none of this circuit's gates"):
        qml.add_noise(model.qnode, flips_after(qml.SX))(model.init())


def test_noise_on_a_gate_that_the_device_decomposes_is_warned_of():
    noise = flips_after(qml.RX, qml.IsingZZ)
    model = qh.QAOA(layers=1).build(CUT, qml.add_noise(qml.device("default.mixed", wires=3), noise))
    with pytest.warns(qh.QHybridWarning, match="decomposes IsingZZ"):
        model.qnode(model.init())


@pytest.mark.parametrize("options", [{}, {"gradient": "parameter-shift"}])
def test_training_feels_the_noise_of_cnots(options):
    device = qml.add_noise(qml.device("default.mixed", wires=3), flips_after(qml.CNOT))
    clean, noisy = (
        qh.solve(CUT, qh.QAOA(layers=1), steps=1, **more)
        for more in ({}, {"device": device, **options})
    )
    assert noisy.history[0].loss > clean.history[0].loss + 0.1
