"""What a run will cost in the vendor's own units, and what it did cost."""

from functools import partial

import pytest

import qhybrid as qh
from tests.vendors.server import LAYER, PROBLEM
from tests.vendors.servers import IBM, Amazon, both_ibm_devices, quietly

pytestmark = [quietly, pytest.mark.slow]

GIVEN = {"params": {"gamma": [0.4], "beta": [0.7]}}


def longest_path(circuit, target):
    """The seconds until the last qubit is done, if each gate begins as soon as it can."""
    free = dict.fromkeys(circuit.qubits, 0.0)
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        seconds = 0 if step.name == "barrier" else target[step.name][qubits].duration
        free |= dict.fromkeys(step.qubits, max(map(free.get, step.qubits)) + seconds)
    return max(free.values())


@both_ibm_devices
@pytest.mark.parametrize("delay", [None, 1e-4])
def test_the_estimate_is_the_time_of_the_circuit_that_is_sent(make, delay):
    server = make()
    options = {"device_options": {"execution": {"rep_delay": delay}} if delay else {}}
    sample = partial(server.sample, sample_shots=5000, **options, **GIVEN)
    planned = sample(qh.estimate)
    sample()
    ((circuit,),) = (job.circuits for job in server.jobs.values())
    each = (delay or 250e-6) + longest_path(circuit, server.backend.target)
    assert planned.qpu_seconds == pytest.approx(2 + 5000 * each)
    assert any("is an estimate" in note for note in planned.notes)


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 3},
        {"steps": 3, "gradient": "parameter-shift", **GIVEN},
        {"steps": 2, "gradient": "parameter-shift"},
        {"steps": 9, "max_circuits": 7, **GIVEN},
    ],
)
def test_the_estimate_counts_the_jobs_of_a_training(options):
    server = IBM()
    planned = server.solve(qh.estimate, **options)
    server.solve(**options)
    assert planned.qpu_seconds == pytest.approx(2 * len(server.jobs), abs=0.02 * server.circuits)


@both_ibm_devices
def test_a_result_has_the_seconds_that_its_jobs_report_also_after_resuming(make, tmp_path):
    server = make()
    run = partial(server.solve, steps=2, checkpoint=tmp_path / "run.json", **GIVEN)
    server.fail("poll", KeyboardInterrupt(), after=2)
    with pytest.raises(KeyboardInterrupt):
        run()
    run().save(tmp_path / "result.json")
    assert qh.load(tmp_path / "result.json").qpu_seconds == server.circuits == 5


def test_a_report_that_does_not_come_costs_no_result_and_is_not_counted_as_zero():
    server = IBM()
    server.job_metadata = lambda name: {
        "usage": {"qpu_charge_time_seconds": 0, "status": "pending"}
    }
    result = server.sample()
    assert result.qpu_seconds is None and "job-0001" in " ".join(result.notes)


def test_a_simulator_has_no_bill():
    planned = qh.estimate(PROBLEM, LAYER, steps=1, shots=10)
    assert planned.qpu_seconds is planned.shots_price is None
    assert qh.solve(PROBLEM, LAYER, steps=0).qpu_seconds is None


@pytest.mark.parametrize(
    ("twirling", "paid"),
    [({}, 128), ({"num_randomizations": 3}, 102), ({"shots_per_randomization": 30}, 120)],
)
def test_suppression_is_paid_for_and_the_dry_run_says_what_it_leaves_out(twirling, paid):
    server = IBM()
    options = {
        "twirling": {"enable_gates": True, "enable_measure": True} | twirling,
        "dynamical_decoupling": {"enable": True},
    }
    sample = partial(server.sample, device_options=options, sample_shots=100, **GIVEN)
    planned, result = sample(qh.estimate), sample()
    assert planned.shots == result.total_shots == paid and result.samples == 100
    (job,) = server.jobs.values()
    assert job.shots == (paid if job.request[0] == "executor" else 100)  # else IBM's server twirls
    for option in ("twirling", "dynamical decoupling"):
        assert any(note.startswith(option) and "leaves it out" in note for note in planned.notes)


def test_brakets_price_is_the_devices_own_and_the_tasks_come_on_top():
    server = Amazon()
    server.cost = {"price": 0.0123, "unit": "shot"}
    planned = server.solve(qh.estimate, **GIVEN)
    server.solve(**GIVEN)
    assert planned.shots_price == pytest.approx(0.0123 * server.shots)
    assert f"on top, for up to {len(server.jobs)} tasks" in " ".join(planned.notes)


@pytest.mark.parametrize(
    ("cost", "said"), [(None, "no price"), ({"price": 0.5, "unit": "minute"}, "each minute")]
)
def test_a_price_that_is_not_for_shots_is_not_guessed(cost, said):
    server = Amazon()
    server.cost = cost
    planned = server.sample(qh.estimate)
    assert planned.shots_price is None and said in " ".join(planned.notes)
