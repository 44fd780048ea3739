"""Shots, noise, budgets and checkpoints."""

import json
import tempfile

import numpy as np
import optax
import pennylane as qml
import pytest
from pennylane.devices import DefaultQubit
from pennylane.devices.modifiers import simulator_tracking

import qhybrid as qh
from qhybrid.algorithms.base import ALGORITHMS
from tests.instances import INSTANCES

pytestmark = pytest.mark.slow

CUT, BISECTION = INSTANCES["maxcut"].problem, INSTANCES["bisection-3"].problem
FAMILIES = [
    qh.CBQOA(layers=1, rounds=2, start="random"),
    qh.QAOA(layers=1),
    qh.QEMC(layers=1),
    qh.PCE(layers=1, order=1),
    qh.CNR(levels=1, precision=2),
]
every_family = pytest.mark.parametrize("algorithm", FAMILIES, ids=lambda a: a.name)


def outcome(result):
    return result.to_dict() | {"seconds": 0}


class Failing(DefaultQubit):
    """Raises on one of its batches."""

    name = "default.qubit"

    def __init__(self, fail_at=None, error=ConnectionError):
        super().__init__()
        self.batches = 0
        self.fail_at = fail_at
        self.error = error

    def execute(self, circuits, execution_config=None):
        self.batches += 1
        if self.batches == self.fail_at:
            raise self.error("the queue closed")
        return super().execute(circuits, execution_config)


@simulator_tracking
class CoinTosses(qml.devices.Device):
    """A wide device that returns random bits."""

    def execute(self, circuits, execution_config=None):
        rng = np.random.default_rng(0)
        return [
            rng.integers(0, 2, (c.shots.total_shots, len(c.measurements[0].wires)))
            for c in circuits
        ]


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.exhaustive
def test_every_algorithm_trains_with_shots_and_a_seed_repeats_it(name):
    first, again = (qh.solve(CUT, name, shots=200, steps=4, seed=5) for _ in range(2))
    assert outcome(first) == outcome(again)
    assert first.feasible and first.total_shots == 200 * first.circuits


@pytest.mark.parametrize(
    "device", ["qhybrid.qubit", "default.qubit", "lightning.qubit", "default.mixed"]
)
@pytest.mark.exhaustive
def test_each_step_draws_afresh(device):
    def losses(seed):
        frozen = {
            "params": {"gamma": [0.8], "beta": [-0.4]},
            "optimizer": optax.sgd(0.0),
            "gradient": "parameter-shift",
        }
        return [
            s.loss
            for s in qh.solve(
                CUT, qh.QAOA(layers=1), device=device, shots=300, steps=3, seed=seed, **frozen
            ).history
        ]

    assert len(set(losses(0))) == 3 and losses(0) == losses(0) != losses(1)


@pytest.mark.parametrize(
    "algorithm",
    [
        qh.CBQOA(layers=1, start="random"),
        qh.QAOA(layers=1),
        qh.QAOA(layers=1, alpha=0.4),
        qh.PCE(layers=1, order=1),
    ],
)
def test_a_sampled_parameter_shift_gradient_is_near_the_exact_one(algorithm):
    found = []
    for shots in (None, 100_000):
        model = algorithm.build(CUT, shots=shots)
        drawn, vjp = model.runner.differentiate(model.initial(np.random.default_rng(0)))
        found.append(
            np.concatenate(
                [
                    np.ravel(g)
                    for g in vjp(model.readout.loss.evaluate(drawn, 1.0).derivatives).values()
                ]
            )
        )
    assert np.linalg.norm(found[1] - found[0]) < 0.1 * np.linalg.norm(found[0])


@pytest.mark.exhaustive
def test_the_gradient_suits_the_device_and_spsa_descends():
    def method(algorithm, **options):
        return qh.solve(CUT, algorithm, steps=1, **options).gradient

    shallow, deep = qh.QAOA(layers=1), qh.QAOA(layers=5)
    assert method(shallow) == method(shallow, device="lightning.qubit") == "adjoint"
    assert method(shallow, device="default.mixed") == "backprop"
    assert (method(shallow, shots=10), method(deep, shots=10)) == ("parameter-shift", "spsa")
    problem = qh.generators.regular_graph(16)
    result = qh.solve(problem, qh.QEMC(loss="annealed"), shots=2000, steps=200)
    assert result.gradient == "spsa" and result.value >= 20


@pytest.mark.parametrize(
    "algorithm",
    [
        qh.CBQOA(layers=1, rounds=1, start="random"),
        qh.QAOA(layers=1),
        qh.IQAQE(layers=1, encoding="polynomial", order=1),
    ],
    ids=lambda a: a.name,
)
def test_forty_qubits_need_no_array_of_2_to_the_n(algorithm):
    result = qh.solve(
        qh.generators.regular_graph(40), algorithm, device=CoinTosses(wires=40), shots=50, steps=2
    )
    assert result.qubits == 40 and result.circuit_value > 0


@every_family
@pytest.mark.parametrize(
    ("device", "shots"),
    [
        ("qhybrid.qubit", None),
        ("qhybrid.qubit", 50),
        ("lightning.qubit", None),
        ("default.qubit", None),
        ("default.qubit", 50),
    ],
)
@pytest.mark.exhaustive
def test_the_count_equals_the_trackers_and_the_dry_runs(algorithm, device, shots):
    device = qml.device(device, wires=10)
    with qml.Tracker(device) as tracker:
        planned = qh.estimate(CUT, algorithm, device=device, shots=shots, steps=2)
        assert not tracker.totals
        result = qh.solve(CUT, algorithm, device=device, shots=shots, steps=2)
    assert result.circuits == tracker.totals["executions"] == planned.circuits
    assert result.total_shots == tracker.totals.get("shots", 0) == planned.shots
    assert result.gradient == planned.gradient and result.qubits == planned.qubits


def test_the_layers_take_one_histogram_and_forward_calls_no_gradient():
    device = qml.device("lightning.qubit", wires=4)
    with qml.Tracker(device) as tracker:
        result = qh.solve(CUT, qh.GroverQAOA(), device=device)
        model = qh.QAOA().build(CUT, device)
        model.loss(model.init())
    assert len(result.history) > 10 and result.circuits == 2
    assert tracker.totals["executions"] == 3 and "derivatives" not in tracker.totals


@every_family
@pytest.mark.parametrize("cap", [3, 14, 40])
def test_the_cap_is_hard(algorithm, cap):
    device = qml.device("default.qubit")
    with qml.Tracker(device) as tracker:
        result = qh.solve(CUT, algorithm, device=device, shots=20, max_circuits=cap)
    assert tracker.totals["executions"] == result.circuits <= cap
    assert result.circuit_value is not None
    assert result.reason == ("steps" if algorithm.name == "cnr" else "max_circuits")


@every_family
def test_train_here_and_sample_there(algorithm, tmp_path):
    device = qml.device("default.qubit")
    with qml.Tracker(device) as tracker:
        result = qh.solve(CUT, algorithm, steps=5, sample_device=device, sample_shots=77)
    assert (
        result.total_shots == tracker.totals["shots"] == 77 * tracker.totals["executions"] <= 3 * 77
    )
    result.save(tmp_path / "run.json")
    again = qh.solve(
        CUT, params=qh.load(tmp_path / "run.json"), steps=0, device="lightning.qubit", shots=50
    )
    assert again.to_dict()["params"] == result.to_dict()["params"] and again.circuits <= 3


@pytest.mark.parametrize("algorithm", FAMILIES[:3], ids=lambda a: a.name)
@pytest.mark.parametrize(("shots", "gradient"), [(None, "auto"), (40, "auto"), (40, "spsa")])
@pytest.mark.exhaustive
def test_a_broken_run_resumes_to_the_result_of_an_unbroken_one(
    algorithm, shots, gradient, tmp_path
):
    options = {"shots": shots, "gradient": gradient, "steps": 4}
    whole = Failing()
    expected = outcome(qh.solve(CUT, algorithm, device=whole, **options))
    for fail_at in (2, (whole.batches + 2) // 2, whole.batches):
        path = tmp_path / f"{fail_at}.json"
        resumed = Failing()
        with pytest.raises(ConnectionError) as failure:
            qh.solve(CUT, algorithm, device=Failing(fail_at), checkpoint=path, **options)
        assert path.exists() == any(
            str(path) in note for note in getattr(failure.value, "__notes__", ())
        )
        assert (
            outcome(qh.solve(CUT, algorithm, device=resumed, checkpoint=path, **options))
            == expected
        )
        # Only the broken step runs again; it sends a batch for each point that it trains.
        assert resumed.batches <= whole.batches - fail_at + max(whole.batches // 4, 2)


def test_ctrl_c_saves_even_without_a_path(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(KeyboardInterrupt) as failure:
        qh.solve(
            CUT,
            FAMILIES[2],
            device=Failing(4, KeyboardInterrupt),
            steps=6,
            params=FAMILIES[2].build(CUT).init(),
        )
    (path,) = tmp_path.iterdir()
    assert f"--checkpoint {path}" in failure.value.__notes__[0]
    assert json.loads(path.read_text())["unfinished"]["state"]["step"] == 3


def test_ctrl_c_while_polishing_keeps_the_training(tmp_path, monkeypatch):
    def interrupt(stage, done, total):
        if stage == "polishing":
            raise KeyboardInterrupt

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    options = {"problem": CUT, "algorithm": FAMILIES[2], "steps": 4, "polish": True}
    with pytest.raises(KeyboardInterrupt) as failure:
        qh.solve(**options, progress=interrupt)
    (path,) = tmp_path.iterdir()
    assert f"--checkpoint {path}" in failure.value.__notes__[0]
    assert outcome(qh.solve(**options, checkpoint=path)) == outcome(qh.solve(**options))


def test_a_higher_cap_carries_on(tmp_path):
    path = tmp_path / "run.json"
    algorithm = FAMILIES[0]
    assert (
        qh.solve(CUT, algorithm, steps=5, max_circuits=13, checkpoint=path).reason == "max_circuits"
    )
    assert outcome(qh.solve(CUT, algorithm, steps=5, checkpoint=path)) == outcome(
        qh.solve(CUT, algorithm, steps=5)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": BISECTION}, "another problem"),
        ({"seed": 1}, "seed was 0, not 1"),
        ({"algorithm": qh.QAOA(layers=2)}, "layers was 1"),
        ({"optimizer": optax.adam(0.2)}, "optimizer"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(change, message, tmp_path):
    arguments = {
        "problem": CUT,
        "algorithm": FAMILIES[1],
        "steps": 2,
        "optimizer": optax.adam(0.1),
        "checkpoint": tmp_path / "c.json",
    }
    qh.solve(**arguments)
    before = (tmp_path / "c.json").read_text()
    with pytest.raises(qh.InputError, match=message):
        qh.solve(**arguments | change)
    assert (tmp_path / "c.json").read_text() == before


def noisy_device(strength):
    flip = qml.noise.partial_wires(qml.BitFlip, strength)
    model = qml.NoiseModel({qml.noise.op_eq(qml.RX): lambda op, **_: flip(op.wires[:1])})
    return qml.add_noise(qml.device("default.mixed", wires=3), model)


@pytest.mark.parametrize("shots", [None, 500])
def test_infeasible_draws_under_noise_are_counted_and_never_returned(shots):
    problem = qh.CustomProblem(
        {(0,): -1, (1,): -2, (2,): -3}, ones=1
    )  # infeasible strings are cheaper
    algorithm = qh.CBQOA(layers=1, trotter_steps=1, start=[0])
    result = qh.solve(problem, algorithm, device=noisy_device(0.05), shots=shots, steps=3)
    assert result.solution == [2] and 0 < result.infeasible_samples < result.samples
    assert result.infeasible_samples / result.samples == pytest.approx(
        1 - result.feasible_probability, abs=0.08
    )
    assert min(step.loss for step in result.history) >= -3 - 1e-9


def test_noise_is_never_a_reward():
    problem = qh.CustomProblem({(0,): -1, (1,): -2, (2,): -3}, ones=1)
    models = [
        qh.CBQOA(layers=0, alpha=1, trotter_steps=1, start=[0]).build(problem, noisy_device(p))
        for p in (0.0, 0.2)
    ]
    clean, noisy = (model.loss(model.init()) for model in models)
    assert noisy > clean + 0.1


def test_no_feasible_draw_is_no_answer():
    problem = qh.CustomProblem({(k,): 1 for k in range(30)}, ones=1)
    result = qh.solve(problem, qh.QAOA(layers=1), device=CoinTosses(wires=30), shots=5, steps=0)
    assert (result.solution, result.value, result.feasible, result.infeasible_samples) == (
        None,
        None,
        False,
        5,
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.exhaustive
def test_the_dry_run_bounds_windows_that_differ(seed):
    problem = qh.generators.random_graph(30, 0.2, problem="independent-set")
    algorithm = qh.CBQOA(layers=1, window=5, rounds=6, trotter_steps=2, start="random")
    planned, result = (
        f(problem, algorithm, shots=20, steps=2, seed=seed) for f in (qh.estimate, qh.solve)
    )
    assert result.circuits <= planned.circuits and result.gradient.startswith(planned.gradient)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_an_adjoint_pass_builds_no_dense_observable(device):
    # At 17 qubits a dense one would take 256 GiB.
    problem, algorithm = qh.MaxCut([(k, k + 1, k + 1) for k in range(16)]), qh.QAOA(layers=1)
    options = {"steps": 2, "params": {"gamma": [0.05], "beta": [-0.3]}}
    result, on_ours = (
        qh.solve(problem, algorithm, device=d, **options) for d in (device, "qhybrid.qubit")
    )
    assert result.gradient == "adjoint"
    assert result.history[1].loss == pytest.approx(on_ours.history[1].loss)
