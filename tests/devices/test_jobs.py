"""Work wires, jobs, failures and refusals, on PennyLane's own devices."""

import time

import jax
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.circuit.shifts import fewest_shifted_gates
from qhybrid.devices.runners import gate_by_gate as gate_runner
from tests.instances import INSTANCES
from tests.test_contract import CASES

CUT = qh.MaxCut([(0, 1, 1.0), (1, 2, 2.0), (0, 2, 0.5), (2, 3, 1.3)])
LAYER = qh.CBQOA(layers=1, rounds=1, start=[0])
BRIEFLY = {"shots": 20, "steps": 2, "gradient": "spsa"}


class Flaky(qml.devices.DefaultQubit):
    def __init__(self, failing, error=ConnectionError):
        super().__init__()
        self.failing = failing
        self.error = error
        self.jobs = []

    def execute(self, circuits, execution_config=None):
        self.jobs.append(len(circuits))
        if len(self.jobs) in self.failing:
            raise self.error("the line is down")
        return super().execute(circuits, execution_config)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)


@pytest.mark.parametrize("gradient", ["adjoint", "backprop", "parameter-shift"])
def test_work_wires_change_no_loss_and_no_gradient(gradient):
    knapsack = qh.Knapsack([5, 3, 4, 2, 6, 1, 2], [1, 2, 1, 1, 2, 1, 1], 4)
    cases = [(CUT, LAYER)] + ([(knapsack, qh.QAOA(layers=1))] if gradient == "adjoint" else [])
    for problem, algorithm in cases:
        on_ours = qh.solve(problem, algorithm, steps=2)
        lean = qh.solve(
            problem, algorithm, steps=2, device="default.qubit", gradient=gradient, work_wires=6
        )
        assert lean.qubits > on_ours.qubits
        np.testing.assert_allclose(
            [s.loss for s in lean.history], [s.loss for s in on_ours.history]
        )


def test_the_qnode_and_the_loss_of_a_model_use_the_work_wires():
    device = qml.device("lightning.qubit", wires=list("abcde"))
    on_ours, lean = LAYER.build(CUT), LAYER.build(CUT, device, work_wires=1)
    params = on_ours.init()
    assert "e" in qml.workflow.construct_tape(lean.qnode)(params).wires
    np.testing.assert_allclose(lean.qnode(params), on_ours.qnode(params), atol=1e-6)
    found, expected = (jax.grad(model.loss)(params) for model in (lean, on_ours))
    for name in params:
        np.testing.assert_allclose(found[name], expected[name], atol=1e-5)


def test_work_wires_are_honoured_noted_or_refused(tmp_path):
    assert qh.estimate(CUT, LAYER, work_wires=1).qubits == 5
    assert "work_wires had no effect" in qh.solve(CUT, LAYER, work_wires=1, steps=0).notes[0]
    with pytest.raises(qh.TooLargeError, match="fewer work wires"):
        qh.estimate(CUT, LAYER, device=qml.device("default.qubit", wires=4), work_wires=1)
    for bad in (-1, "all", 1.5, None):
        with pytest.raises(qh.InputError, match="work_wires"):
            qh.solve(CUT, work_wires=bad)
    qh.solve(CUT, LAYER, steps=0, checkpoint=tmp_path / "run.json")
    with pytest.raises(qh.InputError, match="work_wires was 'auto'"):
        qh.solve(CUT, LAYER, steps=0, checkpoint=tmp_path / "run.json", work_wires=1)


def test_circuits_that_belong_together_are_one_job():
    spsa, shift = Flaky(()), Flaky(())
    qh.solve(CUT, LAYER, device=spsa, **BRIEFLY)
    qh.solve(CUT, qh.QAOA(layers=1), device=shift, shots=20, steps=2)
    assert spsa.jobs == [9, 2, 2, 1, 1] and shift.jobs == [6, 17, 17, 1]


@pytest.mark.parametrize("algorithm", [LAYER, qh.QEMC(layers=1)], ids=["cbqoa", "qemc"])
def test_a_failed_job_is_sent_again_and_counted_and_changes_no_result(algorithm):
    steady, flaky = Flaky(()), Flaky((2, 3))
    expected, found = (
        qh.solve(CUT, algorithm, device=device, **BRIEFLY) for device in (steady, flaky)
    )
    assert (found.history, found.samples) == (expected.history, expected.samples)
    assert found.circuits == sum(flaky.jobs) == expected.circuits + 2 * flaky.jobs[1]
    assert found.total_shots == 20 * found.circuits and "sent again" in found.notes[-1]


@pytest.mark.parametrize(
    ("error", "cap", "sent"),
    [
        (ConnectionError, None, [9, 2, 2, 2]),
        (ValueError, None, [9, 2]),
        (ConnectionError, 15, [9, 2, 2]),
    ],
)
def test_retries_are_bounded_and_keep_to_the_cap(error, cap, sent, tmp_path):
    device = qh.named(Flaky(range(2, 99), error), "flaky")
    with pytest.raises(error):
        qh.solve(CUT, LAYER, device=device, max_circuits=cap, checkpoint=tmp_path / "c", **BRIEFLY)
    assert device.jobs == sent


@pytest.mark.parametrize(
    "name", ["default.qubit", "default.mixed", "lightning.qubit", "qhybrid.qubit"]
)
def test_a_run_leaves_a_devices_random_stream_alone(name):
    def draws(device):
        return qml.QNode(lambda: (qml.H(0), qml.sample(wires=0))[1], device, shots=64)().tolist()

    used, fresh = (qml.device(name, wires=4, seed=7) for _ in range(2))
    qh.solve(CUT, LAYER, device=used, shots=10, steps=0)
    assert draws(used) == draws(fresh)


@pytest.mark.parametrize(
    "name", ["default.tensor", "default.clifford", "default.qutrit", "null.qubit"]
)
@pytest.mark.parametrize("shots", [None, 10])
def test_a_device_that_cannot_work_is_refused_by_the_dry_run(name, shots):
    with pytest.raises(qh.InputError, match=f"{name} .* Use a device"):
        qh.estimate(CUT, "qaoa", device=name, shots=shots)


def test_an_unknown_plugin_is_asked_whether_it_can_sample():
    class MeansOnly(qml.devices.Device):
        def preprocess_transforms(self, execution_config=None):
            program = qml.CompilePipeline()
            validate = qml.devices.preprocess.validate_measurements
            program.add_transform(
                validate, sample_measurements=lambda measurement: measurement.obs is not None
            )
            return program

        def execute(self, circuits, execution_config=None):
            raise AssertionError

    with pytest.raises(qh.InputError, match="MeansOnly cannot run"):
        qh.estimate(CUT, "qaoa", device=MeansOnly(), shots=10)


def test_choosing_the_gradient_of_a_large_circuit_decomposes_nothing(monkeypatch):
    weights = np.random.default_rng(0).integers(1, 50, (2, 16))
    monkeypatch.setattr(gate_runner.GateRunner, "_decomposed", None)
    for problem, algorithm in [
        (qh.Knapsack(*weights, 150), qh.QAOA(layers=1)),
        (qh.generators.regular_graph(12, 3), qh.QAOA(layers=2)),
    ]:
        assert qh.solve(problem, algorithm, shots=10, steps=1).gradient == "spsa"


@pytest.mark.parametrize(("name", "algorithm"), CASES[1::2])
def test_the_bound_on_shifted_gates_is_never_above_their_count(name, algorithm):
    for work_wires in (0, 2):
        model = algorithm.build(
            INSTANCES[name].problem, "default.qubit", shots=1, work_wires=work_wires
        )
        bounds = model.runner._traced(
            model.example,
            lambda ops, placed=model: [
                float(fewest_shifted_gates(op, has_work_wires=bool(placed.placement.work)))
                for op in ops
            ],
        )[1]
        assert (
            len(model.circuit.bases) * (1 + 2 * sum(bounds)) <= model.runner.circuits_per_gradient
        )


def test_an_unknown_plugin_is_not_sent_a_job_twice():
    class Remote(qml.devices.Device):
        jobs = 0

        def execute(self, circuits, execution_config=None):
            self.jobs += 1
            raise ConnectionError("the job may still be running")

    device = Remote(wires=4)
    with pytest.raises(ConnectionError):
        qh.solve(CUT, qh.QAOA(layers=1), steps=0, sample_device=device, sample_shots=10)
    assert device.jobs == 1
