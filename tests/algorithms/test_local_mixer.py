"""CBQOA's local mixer: without a state, in rounds from a consensus, and on a chip."""

import jax
import numpy as np
import pennylane as qml
import pytest
from jax.flatten_util import ravel_pytree

import qhybrid as qh
from qhybrid.circuit.parser import parse
from qhybrid.costs.products import correlated
from qhybrid.devices.outcomes import as_rows
from qhybrid.simulator.choice import choose_method
from qhybrid.simulator.method import Means, Options
from qhybrid.studies.comparison import control_for
from qhybrid.studies.controls import run_control
from qhybrid.training import mean_of_best

ROUNDS = qh.CBQOA(mixer="local", layers=2, window=None, start="random", rounds=4)
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)


def chain(size):
    return qh.generators.on_chip([(k, k + 1) for k in range(size - 1)], seed=3)


def test_messages_give_the_state_vectors_loss_and_gradient():
    problem = chain(7)
    model = qh.CBQOA(mixer="local", layers=2, alpha=1, start="random").build(
        problem, "default.qubit"
    )
    params = model.example
    circuit = parse(model.circuit.operations(params), qml.wires.Wires(range(7)))
    (products, weights), table = correlated(problem.cost), circuit.table
    means = choose_method(circuit, Means(products), Options()).function
    mean, by_data = means.value_and_grad(table.flat(), weights)
    loss, expected = jax.value_and_grad(model.loss)(params)
    assert mean == pytest.approx(float(loss))
    found = {name: by_data[table.slots(value).index] for name, value in params.items()}
    np.testing.assert_allclose(ravel_pytree(found)[0], ravel_pytree(expected)[0], atol=1e-9)


def test_the_layers_train_together_with_the_walk_and_beat_it():
    problem = qh.generators.regular_graph(10, 3, seed=1)
    walk, layer = (
        qh.solve(problem, qh.CBQOA(mixer="local", layers=k, rounds=1, start="random"))
        for k in (0, 1)
    )
    assert layer.expected_value > walk.expected_value + 0.3
    assert layer.params["time"] != walk.params["time"]


def test_the_best_samples_count_as_often_as_they_were_drawn():
    rows, counts = as_rows({"11": 90, "00": 2, "01": 8})
    means = mean_of_best(qh.Cost.from_bits(2, {(0,): 2, (1,): 1}), rows, counts, 0.08)
    np.testing.assert_allclose(means, [0, 6 / 8])


def test_the_walk_flips_each_bit_by_its_chance():
    chances = np.array([0.12, 0.5, 0.3])
    layout = {"start": [1, 0, 1], "window": None, "chances": chances}
    model = qh.CBQOA(mixer="local", layers=0).labelled_model(chain(3), layout)
    bits, shares = model.distribution(model.init())
    np.testing.assert_allclose(shares @ (bits != [1, 0, 1]), chances)


def test_rounds_hold_the_walk_beat_their_control_resume_and_rebuild(tmp_path):
    problem = chain(60)
    result = qh.solve(problem, ROUNDS, sample_shots=200)
    assert (result.qubits, result.rounds, result.samples) == (60, 4, 800)
    assert (result.params["time"], result.params["theta"]) == (np.pi / 2, 1)
    assert result.circuit_value == min(result.round_values) < result.round_values[0]
    control = run_control(problem, control_for(result), 0, {"sample_shots": 200})
    assert control["samples"] == 800 and control["start_value"] == result.start_value
    assert result.circuit_value < control["value"] < result.start_value

    def interrupt(stage, done, total):
        if (stage, done) == ("round", 4):
            raise KeyboardInterrupt

    options = {"sample_shots": 200, "checkpoint": tmp_path / "run.json"}
    with pytest.raises(KeyboardInterrupt):
        qh.solve(problem, ROUNDS, progress=interrupt, **options)
    assert qh.solve(problem, ROUNDS, **options).round_values == result.round_values

    result.save(tmp_path / "result.json")
    loaded = qh.load(tmp_path / "result.json")
    assert float(loaded.model(problem).loss(loaded.params)) == pytest.approx(result.trained_value)
    again = qh.solve(problem, qh.CBQOA(layers=2, alpha=0.2), params=loaded, steps=0)
    assert again.settings["mixer"] == "local" and "alpha had no effect" in " ".join(again.notes)


@pytest.mark.slow
def test_a_problem_in_a_chips_shape_runs_whole_with_one_job_a_round():
    pytest.importorskip("qiskit_ibm_runtime")
    problem = qh.generators.on_chip("fake_kolkata")
    chip = {"sample_device_options": {"backend": "fake_kolkata"}, "sample_shots": 100}
    local = qh.CBQOA(mixer="local", layers=2, rounds=2, start="random")
    planned = qh.estimate(problem, local, sample_device="qhybrid.ibm", steps=2, **chip)
    assert (planned.qubits, planned.jobs, planned.shots) == (27, 2, 200)
    assert planned.routed_two_qubit_gates <= 2 * 2 * 28


def test_broken_couplers_can_be_left_out():
    provider = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    chip = provider.FakeManilaV2()
    for pair in ((3, 4), (4, 3), (0, 1)):
        chip.target["cx"][pair].error = 1.0
    problem = qh.generators.on_chip(chip, skip_broken=True)
    assert list(problem.labels) == [0, 1, 2, 3] and len(problem.cost.spin_terms()) >= 4 + 3
    with pytest.raises(qh.InputError, match="calibration"):
        qh.generators.on_chip([(0, 1)], skip_broken=True)


@pytest.mark.slow
def test_a_drowned_reflection_points_to_the_local_mixer():
    pytest.importorskip("qiskit_ibm_runtime")
    options = {"sample_device": "qhybrid.ibm", "sample_shots": 1, "steps": 0}
    chip = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeManilaV2()
    for calibration in chip.target["cx"].values():
        calibration.error = 0.4
    options["sample_device_options"] = {"backend": chip}
    problem = chain(3)
    algorithm = qh.CBQOA(layers=1, window=None, rounds=1)
    with pytest.warns(qh.QHybridWarning, match='mixer="local"'):
        qh.solve(problem, algorithm, **options)
    assert any('mixer="local"' in note for note in qh.estimate(problem, algorithm, **options).notes)
