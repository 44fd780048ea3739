"""What is sent again and what is not, what it is counted as, and what the user is told."""

import json
import time
from collections import Counter
from functools import partial

import numpy as np
import optax
import pytest

import qhybrid as qh
from qhybrid.devices.drivers import routing
from tests.vendors.server import LAYER, PROBLEM, SECRET, outcome
from tests.vendors.servers import IBM, Amazon, IBMPlugin, both_ibm_devices, every_vendor, quietly

pytestmark = [quietly, pytest.mark.slow]

GIVEN = {"params": {"gamma": [0.4], "beta": [0.7]}}
OF_THE_BILL = ("circuits", "total_shots", "jobs", "notes", "qpu_seconds")


def notes(caught):
    return " ".join(caught.value.__notes__)


@every_vendor
def test_a_result_keeps_its_jobs_and_the_chips_counts(make, tmp_path):
    server = make()
    stages = []
    result = server.sample(
        sample_shots=100, **GIVEN, progress=lambda *report: stages.append(report[0])
    )
    (name,) = server.jobs
    assert result.jobs == (name,) and f"job {name}: queued" in stages
    drawn = np.zeros(8)
    for string, count in result.counts.items():
        drawn[int(string, 2)] = count / 100
    exact = np.asarray(result.model(PROBLEM).qnode(result.params))
    mirrored = exact.reshape(2, 2, 2).T.ravel()
    assert drawn.sum() == pytest.approx(1)
    assert drawn @ np.log(exact / mirrored) > 0.03
    result.save(tmp_path / "result.json")
    loaded = qh.load(tmp_path / "result.json")
    assert (loaded.jobs, loaded.counts) == (result.jobs, result.counts)
    assert SECRET not in (tmp_path / "result.json").read_text()
    assert not list((tmp_path / "temporary").iterdir())


@pytest.mark.parametrize(
    ("make", "options", "kept"),
    [
        (IBM, {"environment": {"job_tags": ["mine"]}}, "mine"),
        (Amazon, {"tags": {"team": "mine"}}, ("team", "mine")),
    ],
)
def test_jobs_carry_the_users_tags_and_one_of_the_run(make, options, kept, tmp_path):
    server = make()
    server.solve(device_options=options, checkpoint=tmp_path / "run.json", **GIVEN)
    run_tag = json.loads((tmp_path / "run.json").read_text())["jobs"]["tag"]
    tags = Counter(tag for job in server.jobs.values() for tag in job.tags)
    shared = [tag for tag, count in tags.items() if count == len(server.jobs)]
    assert shared[0] == kept and run_tag in shared[1] and len(tags) == 2 + len(server.jobs)


@pytest.mark.parametrize(
    ("make", "ending", "repeated"),
    [
        (IBM, "failed", 2),
        (Amazon, "failed", 1),
        (partial(Amazon, sets=True), "failed", 2),
        (partial(Amazon, sets=True), "half", 1),
    ],
)
def test_only_the_circuits_that_failed_are_sent_again(make, ending, repeated):
    server = make({1: ending})
    expected, result = make().solve(**GIVEN), server.solve(**GIVEN)
    assert outcome(result, *OF_THE_BILL) == outcome(expected, *OF_THE_BILL)
    assert result.circuits == server.circuits == expected.circuits + repeated
    assert result.total_shots == server.shots and result.jobs == tuple(server.jobs)
    assert f"their {repeated} circuits are counted" in result.notes[-1]


@every_vendor
@pytest.mark.parametrize("cap", [3, 6, None])
def test_failures_keep_to_the_cap_across_resumptions_and_are_all_counted(make, cap, tmp_path):
    server = make(dict.fromkeys(range(1, 99), "failed"))
    run = partial(server.solve, checkpoint=tmp_path / "run.json", **GIVEN)
    for _ in range(2):
        with pytest.raises(Exception, match=r"fridge is warm|max_circuits"):
            run(max_circuits=cap)
        assert 0 < server.circuits <= (cap or 18)
    server.endings = dict.fromkeys(range(1, len(server.jobs) + 1), "failed")
    result = run()
    assert (result.circuits, result.jobs) == (server.circuits, tuple(server.jobs))


@every_vendor
def test_a_cancelled_job_is_sent_again_only_by_resuming(make, tmp_path):
    server = make({1: "cancelled"})
    with pytest.raises(Exception, match="cancelled"):
        server.sample(checkpoint=tmp_path / "run.json")
    assert len(server.jobs) == 1
    assert server.sample(checkpoint=tmp_path / "run.json").circuits == len(server.jobs) == 2


def test_a_job_that_used_up_its_time_is_sent_again_only_with_more(tmp_path):
    server = IBM({1: "out of time"})
    run = partial(server.sample, checkpoint=tmp_path / "run.json")
    for _ in range(2):
        with pytest.raises(Exception, match="higher max_execution_time"):
            run(device_options={"max_execution_time": 1})
    assert len(server.jobs) == 1
    assert run(device_options={"max_execution_time": 9}).jobs == tuple(server.jobs)


@every_vendor
def test_ctrl_c_names_the_job_and_the_ways_on(make):
    server = make()
    server.fail("poll", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt) as caught:
        server.sample()
    (name,) = server.jobs
    assert all(text in notes(caught) for text in (name, "still running", ".cancel()"))
    path = notes(caught).partition("--checkpoint ")[2].split()[0]
    assert server.sample(checkpoint=path).jobs == (name,)


@every_vendor
def test_pauses_grow_while_a_vendor_is_silent_and_the_run_then_stops(make, pauses, tmp_path):
    server = make()
    server.fail("poll", server.BREAKS[0], times=999)
    with pytest.raises(Exception, match="not sent again"):
        server.sample(checkpoint=tmp_path / "run.json")
    assert pauses == sorted(pauses) and pauses[0] < 1 and sum(pauses) > 300
    server.hook = lambda kind: None
    assert server.sample(checkpoint=tmp_path / "run.json").circuits == len(server.jobs) == 1


@every_vendor
def test_a_submission_is_not_repeated_while_it_cannot_be_looked_for(make, tmp_path):
    server = make()

    def hook(kind):
        if kind in ("answer", "search"):
            raise server.BREAKS[0]

    server.hook = hook
    with pytest.raises(Exception, match="no id yet, but the tag qhybrid-job-"):
        server.sample(checkpoint=tmp_path / "run.json")
    server.hook = lambda kind: None
    assert server.sample(checkpoint=tmp_path / "run.json").circuits == len(server.jobs) == 1


@every_vendor
def test_a_busy_vendor_is_asked_again_and_a_refusing_one_is_not(make):
    server = make()
    server.fail("submit", server.BUSY, times=2)
    assert server.sample().circuits == len(server.jobs) == 1
    assert server.requests[:3] == ["submit"] * 3
    server.fail("submit", server.REFUSAL)
    with pytest.raises(Exception, match="did not take the job"):
        server.sample()
    assert server.requests.count("submit") == 4 and server.requests[-1] == "submit"


@pytest.mark.parametrize(("first", "second"), [(3, 3), (3, 4), (3, 5), (3, 6), (4, None)])
def test_the_answer_under_a_lower_cap_is_fetched_or_counted(first, second, tmp_path):
    server = IBM()
    run = partial(server.solve, checkpoint=tmp_path / "run.json", steps=3, **GIVEN)
    server.fail("poll", KeyboardInterrupt(), after=2)
    with pytest.raises(KeyboardInterrupt):
        run(max_circuits=first)
    assert server.circuits == 3
    result = run(max_circuits=second)
    assert result.circuits == server.circuits == {6: 6, None: 8}.get(second, 3)
    assert any("job-0002 (never read)" in note for note in result.notes) == (server.circuits > 3)


def test_the_answer_after_a_time_limit_is_fetched(tmp_path, monkeypatch):
    server = IBM()
    clock = time.perf_counter
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 1000 * len(server.jobs))
    run = partial(server.solve, checkpoint=tmp_path / "run.json", steps=3, time_limit=500, **GIVEN)
    server.fail("poll", KeyboardInterrupt(), after=2)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert (run().reason, len(server.jobs)) == ("time_limit", 2)


def test_a_job_is_never_taken_for_other_circuits(tmp_path):
    server = IBM()
    path = tmp_path / "run.json"
    server.fail("poll", KeyboardInterrupt(), after=2)
    with pytest.raises(KeyboardInterrupt):
        server.solve(checkpoint=path, steps=2, **GIVEN)
    stored = json.loads(path.read_text())
    stored["unfinished"]["state"]["scaled"]["beta"]["array"][0] += 1e-4
    path.write_text(json.dumps(stored))
    result = server.solve(checkpoint=path, steps=2, **GIVEN)
    assert result.circuits == server.circuits == 5 + 2 and "did not use them" in result.notes[-1]


def test_results_that_were_downloaded_are_not_asked_for_again(tmp_path):
    server = Amazon()
    run = partial(server.solve, checkpoint=tmp_path / "run.json", **GIVEN)
    server.fail("download", KeyboardInterrupt(), after=1)
    with pytest.raises(KeyboardInterrupt):
        run()
    run()
    assert server.requests.count("download") == len(server.jobs) + 1


def test_an_optimiser_that_no_checkpoint_can_hold_still_runs_on_a_chip():
    noisy = optax.noisy_sgd(0.1, key=0)
    assert IBM().solve(optimizer=noisy, steps=2, **GIVEN).circuits == 5


@every_vendor
def test_a_model_that_is_used_by_hand_lists_its_job_and_fetches_it_again(make, tmp_path):
    server = make()
    model = LAYER.build(PROBLEM, server.device(), shots=20)
    server.fail("poll", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt, match="still running"):
        model.distribution(model.init())
    (path,) = (tmp_path / "temporary").iterdir()
    assert path.read_text().split() == list(server.jobs)
    model.distribution(model.init())
    assert len(server.jobs) == 1 and not path.exists()
    model.distribution(model.init())
    assert len(server.jobs) == 2


def test_our_own_device_delivers_safely_even_if_it_hides_its_jobs_from_the_run():
    server = IBM({1: "failed"})
    device = server.device()
    device.execute = device.execute
    with pytest.warns(qh.QHybridWarning, match="cannot record"):
        result = qh.solve(PROBLEM, LAYER, steps=0, sample_device=device, sample_shots=10)
    assert (result.samples, result.jobs, len(server.jobs)) == (10, (), 2)


@pytest.mark.parametrize("make", [IBMPlugin, Amazon, partial(Amazon, sets=True)])
def test_a_device_that_hides_its_jobs_is_warned_of_and_sends_once(make):
    server = make({1: "failed"})
    device = server.device(**{} if make is IBMPlugin else {"parallel": False})
    device.execute = device.execute
    with pytest.warns(qh.QHybridWarning, match="cannot record"), pytest.raises(Exception):  # noqa: B017
        qh.solve(PROBLEM, LAYER, steps=0, sample_device=device, sample_shots=10)
    assert len(server.jobs) == 1


@both_ibm_devices
def test_a_study_fetches_the_job_that_it_was_waiting_for(make, tmp_path, monkeypatch):
    server = make()
    monkeypatch.setattr(routing, "backend_named", lambda name: server.backend)
    chip = {"name": "qaoa", "steps": 0, "sample_device": server.device_name, "sample_shots": 10}
    chip["sample_device_options"] = {"backend": "ibm_nowhere", "seed_transpiler": 1}
    study = {"instances": [PROBLEM], "seeds": 2, "algorithm": [chip]}
    server.fail("poll", KeyboardInterrupt(), after=2)
    with pytest.raises(KeyboardInterrupt) as caught:
        qh.run_study(study, tmp_path / "out")
    assert "job-0002" in notes(caught) and "--checkpoint" not in notes(caught)
    runs = qh.run_study(study, tmp_path / "out")
    assert [run.result.jobs for run in runs] == [("job-0001",), ("job-0002",)]
    assert not list((tmp_path / "out/checkpoints").iterdir())


def test_rounds_of_the_local_mixer_cost_a_job_each_however_often_they_resume(tmp_path):
    rounds = qh.CBQOA(mixer="local", layers=1, window=None, start="random", rounds=3)
    frustrated = qh.Ising({(0, 1): 1.0, (1, 2): -2.0}, [-0.3, 0.5, -0.9])

    def solve(server, **options):
        chip = {"sample_device": server.device(), "sample_shots": 1}
        return qh.solve(frustrated, rounds, steps=1, **chip, **options)

    def interrupt(stage, done, total):
        if (stage, done) == ("round", 2):
            raise KeyboardInterrupt

    expected, server = solve(IBM()), IBM()
    with pytest.raises(KeyboardInterrupt):
        solve(server, checkpoint=tmp_path / "run.json", progress=interrupt)
    result = solve(server, checkpoint=tmp_path / "run.json")
    assert result.round_values == expected.round_values
    assert len(server.jobs) == len(result.jobs) == result.rounds > 1
