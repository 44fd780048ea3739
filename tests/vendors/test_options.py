"""Each vendor's options, sessions and limits, which a dry run must know as well as a real one."""

import optax
import pennylane as qml
import pytest

import qhybrid as qh
from tests.vendors.server import LAYER, PROBLEM
from tests.vendors.servers import IBM, Amazon, IBMPlugin, both_ibm_devices, quietly

runtime = pytest.importorskip("qiskit_ibm_runtime")
pytestmark = [quietly, pytest.mark.slow]

_TOO_FEW = {"enable_gates": True, "num_randomizations": 2, "shots_per_randomization": 3}
both_calls = pytest.mark.parametrize("call", [qh.estimate, qh.solve])


def sessions(server):
    return [job.session for job in server.jobs.values()]


@both_ibm_devices
def test_a_run_has_one_batch_and_opens_another_if_that_is_closed(make):
    server = make()
    device = server.device()
    with qml.Tracker(device) as tracker:
        result = qh.solve(PROBLEM, LAYER, device=device, shots=10, steps=1, gradient="spsa")
    assert sessions(server) == ["session-0"] * 3 and server.sessions == {"session-0": False}
    assert tracker.totals == {"batches": 3, "executions": result.circuits, "shots": server.shots}
    server = make()
    server.hook = lambda kind: kind == "download" and server.close_session("session-0")
    assert server.solve().circuits == result.circuits
    assert sessions(server) == ["session-0", "session-1", "session-1"]


@both_ibm_devices
@pytest.mark.parametrize("kind", ["Batch", "Session"])
def test_jobs_join_what_the_user_has_entered_and_leave_it_open(make, kind):
    server = make({1: "failed"})
    with getattr(runtime, kind)(server.backend):
        server.sample()
        assert sessions(server) == ["session-0"] * 2 and server.sessions == {"session-0": True}


@both_calls
@both_ibm_devices
def test_a_closed_session_and_one_on_another_chip_are_refused(make, call):
    server, other = make(), make()
    other.backend.name = "ibm_elsewhere"
    with runtime.Batch(other.backend), pytest.raises(qh.InputError, match="ibm_elsewhere"):
        server.sample(call)
    session = runtime.Session(server.backend)
    session.close()
    with pytest.raises(qh.InputError, match="closed"):
        server.sample(call, {"session": session})


@both_calls
@pytest.mark.parametrize(
    ("make", "device_options", "options", "message"),
    [
        (IBM, {"resilience_level": 2}, {}, "resilience_level"),
        (IBMPlugin, {"resilience_level": 2}, {}, "resilience_level"),
        (IBMPlugin, {"twirling": {"strategy": "some"}}, {}, "twirling"),
        (IBM, {"environment": {"job_tags": list("abcdefg")}}, {}, "at most 6 job_tags"),
        (IBM, {"environment": {"job_tags": [87 * "a"]}}, {}, "at most 86 characters"),
        (IBM, {"execution": {"meas_type": "kerneled"}}, {}, "meas_type"),
        (IBM, {"execution": {"rep_delay": 1.0}}, {}, "rep_delay from 0 to 0.0005"),
        (IBM, {"twirling": _TOO_FEW}, {}, "fewer than the 30 shots"),
        (IBM, {"twirling": {"strategy": "some"}}, {}, "twirling"),
        (IBM, {"environment": {"job_tags": [1]}}, {}, "job_tags"),
        (IBM, {}, {"shots": 10**7 + 1}, "at most 10,000,000 shots"),
        (IBM, {}, {"optimizer": optax.lbfgs(), "steps": 2}, "along a line"),
        (IBM, {}, {"algorithm": qh.PCE(qubits=3), "max_circuits": 1}, "takes 2 circuits"),
        (IBM, {}, {"checkpoint": "no/such/folder/run.json"}, "Cannot write"),
        (lambda: Amazon(shots=(100, 500)), {}, {"shots": 99}, "at least 100 shots"),
        (lambda: Amazon(shots=(100, 500)), {}, {"shots": 501}, "at most 500 shots"),
        (lambda: Amazon(sets=True), {}, {"shots": 101}, "at most 100 shots"),
        (lambda: Amazon(kind="SIMULATOR"), {}, {"shots": None}, "at least 1 shots"),
    ],
)
def test_a_dry_run_refuses_what_the_run_refuses(call, make, device_options, options, message):
    server = make()
    with pytest.raises(qh.InputError, match=message):
        server.solve(call, device_options=device_options, **options)
    assert not server.requests


@both_calls
def test_a_circuit_that_was_routed_for_another_chip_is_refused(call):
    server = IBM()
    other = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeLimaV2()
    with pytest.raises(qh.InputError, match="cannot run the routed circuit"):
        server.sample(call, {"compile_backend": other, "initial_layout": [0, 1, 3]})
    assert not server.requests


def test_a_dry_run_refuses_the_checkpoint_of_another_run(tmp_path):
    path = tmp_path / "run.json"
    qh.solve(PROBLEM, LAYER, steps=0, checkpoint=path)
    before = path.read_text()
    with pytest.raises(qh.InputError, match="seed was 0"):
        qh.estimate(PROBLEM, LAYER, steps=0, checkpoint=path, seed=1)
    assert qh.estimate(PROBLEM, LAYER, steps=0, checkpoint=path).circuits == 1
    assert path.read_text() == before


def test_ibms_retired_limits_are_not_enforced():
    server = IBM()
    server.backend.configuration().max_experiments = 2
    server.backend.configuration().max_shots = 10
    server.solve()
    assert [len(job.circuits) for job in server.jobs.values()] == [6, 2, 1]


@pytest.mark.parametrize(("shots", "sizes"), [(30, [3, 3, 2, 1]), (10, [4, 2, 2, 1])])
def test_program_sets_keep_to_the_back_ends_limits(shots, sizes):
    server = Amazon(sets=True)
    server.solve(shots=shots)
    assert [len(job.circuits) for job in server.jobs.values()] == sizes


@pytest.mark.parametrize(
    ("options", "at_once"), [({"parallel": False}, 1), ({"max_parallel": 2}, 2), ({}, 6)]
)
def test_as_many_tasks_are_pending_as_the_device_allows(options, at_once, pauses):
    server = Amazon()
    server.solve(device_options=options | {"poll_interval_seconds": 7})
    assert server.requests.index("poll") == 2 * at_once and set(pauses) == {7}


def test_brakets_retries_and_timeout_are_honoured(tmp_path):
    server = Amazon(dict.fromkeys(range(1, 9), "failed"))
    with pytest.raises(qh.TrainingError, match="fridge"):
        server.sample(device_options={"max_retries": 1})
    assert len(server.jobs) == 2
    server = Amazon()
    with pytest.raises(qh.TrainingError, match="timeout of 0 seconds"):
        server.sample(device_options={"poll_timeout_seconds": 0}, checkpoint=tmp_path / "run.json")
    assert server.sample(checkpoint=tmp_path / "run.json").circuits == len(server.jobs) == 1


def test_brakets_simulator_gives_exact_probabilities_and_tracks_its_tasks():
    server = Amazon(kind="SIMULATOR", shots=(0, 10))
    device = server.device()
    with qml.Tracker(device) as tracker:
        result = qh.solve(PROBLEM, LAYER, steps=0, sample_device=device)
    ours = qh.solve(PROBLEM, LAYER, steps=0)
    assert result.optimum_probability == pytest.approx(ours.optimum_probability)
    assert tracker.history["braket_task_id"] == list(result.jobs) == list(server.jobs)
