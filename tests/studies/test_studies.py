import csv
import os
import signal
import time

import numpy as np
import pytest

import qhybrid as qh
from qhybrid import generators, metrics
from qhybrid.studies import running
from tests.cli.test_commands import run

pytestmark = pytest.mark.slow

STUDY = """
instances = ["graphs/*.col"]
problem = "maxcut"
seeds = 2
steps = 3

[[algorithm]]
name = "qaoa"
layers = [1, 2]

[[algorithm]]
name = "annealing"
"""
GENERATED = {
    "instances": [{"generator": "regular-graph", "nodes": [6, 8]}],
    "seeds": 4,
    "algorithm": [{"name": "qaoa", "layers": 1, "steps": 3, "shots": 20}],
}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "graphs").mkdir()
    (tmp_path / "graphs/path.col").write_text("p edge 3 2\ne 1 2\ne 2 3\n")
    (tmp_path / "graphs/broken.col").write_text("p edge 3 1\ne 1 9\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def table(folder):
    with (folder / "results.csv").open() as file:
        return [row | {"seconds": ""} for row in csv.DictReader(file)]


def test_a_study_records_failures_and_does_only_what_is_missing(study, tmp_path, monkeypatch):
    out, performed, perform = tmp_path / "out", [], running.perform
    monkeypatch.setattr(running, "perform", lambda task: performed.append(task) or perform(task))
    assert (
        "12, of which 6 failed" in run("study", study, "--out", out, "--plot", out / "p.png").stdout
    )
    rows = table(out)
    assert {row["value"] for row in rows if not row["error"]} == {"2.0"}
    assert "line 2: node 9 is out of range" in rows[0]["error"]

    (out / "runs" / f"{rows[-1]['key']}.json").unlink()
    (study.parent / "graphs/path.col").rename(study.parent / "graphs/renamed.col")
    study.write_text(STUDY.replace("[1, 2]", "[1, 2, 3]"))
    performed.clear()
    assert len(qh.run_study(study, out)) == len(table(out)) == 16 and len(performed) == 5
    performed.clear()
    qh.run_study(study, out, retry_failed=True)
    assert len(performed) == 8


def test_an_interrupted_study_keeps_its_finished_runs(tmp_path):
    def interrupt(stage, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qh.run_study(GENERATED, tmp_path / "broken", progress=interrupt)
    assert len(table(tmp_path / "broken")) == 3
    for name in ("broken", "whole"):
        qh.run_study(GENERATED, tmp_path / name)
    assert table(tmp_path / "broken") == table(tmp_path / "whole")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("layers", "layer", "Did you mean 'layers'"),
        ("seeds", "seed", "Did you mean 'seeds'"),
        ('"qaoa"', '"qaao"', "Did you mean 'qaoa'"),
        ("[1, 2]", "[1, 0]", "layers must be"),
        ("maxcut", "max-cut", "Did you mean 'maxcut'"),
        ("*.col", "*.clq", "No file matches"),
        ("steps = 3", 'device = "lightning"', "Unknown device"),
        ('"graphs/*.col"', '{generator = "regular-graph", node = 4}', "Did you mean 'nodes'"),
        ("= 2", "= = 2", "line 4"),
    ],
)
def test_a_mistake_is_refused_before_any_run(study, tmp_path, old, new, message):
    study.write_text(STUDY.replace(old, new))
    assert message in run("study", study, "--out", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


def test_a_name_is_never_a_formula(study, tmp_path):
    (tmp_path / "=SUM(A1).col").write_text("p edge 2 1\ne 1 2 -1\n")
    study.write_text(STUDY.replace("graphs/", ""))
    qh.run_study(study, tmp_path / "out")
    assert {row["instance"] for row in table(tmp_path / "out")} == {"'=SUM(A1).col"}


class Fatal(qh.MaxCut):
    """Ends the worker process that samples it."""

    def random_bits(self, rng, count):
        os._exit(1)


class Slow(qh.MaxCut):
    def random_bits(self, rng, count):
        time.sleep(0.1)
        return super().random_bits(rng, count)


def assert_an_interruption_keeps_what_has_finished(out, **where):
    def interrupt_late(stage, done, total):
        time.sleep(0.7)
        raise KeyboardInterrupt

    quick = {"instances": [qh.MaxCut([(0, 1)])], "algorithm": [{"name": "greedy"}], "seeds": 8}
    with pytest.raises(KeyboardInterrupt):
        qh.run_study(quick, out, progress=interrupt_late, **where)
    assert len(table(out)) > 1


def test_an_interrupted_study_keeps_what_its_processes_have_finished(tmp_path):
    assert_an_interruption_keeps_what_has_finished(tmp_path, workers=2)


@pytest.mark.exhaustive
def test_local_processes_give_the_same_results(tmp_path):
    qh.run_study(GENERATED, tmp_path / "alone")
    qh.run_study(GENERATED, tmp_path / "two", workers=2)
    assert table(tmp_path / "two") == table(tmp_path / "alone")


@pytest.mark.exhaustive
def test_a_run_that_kills_its_process_stops_nothing_else(tmp_path):
    instances = [qh.MaxCut([(0, 1, 2)]), Fatal([(0, 1)]), qh.MaxCut([(0, 1, 3)])]
    runs = qh.run_study(
        {"instances": instances, "algorithm": [{"name": "greedy"}]}, tmp_path, workers=2
    )
    assert sorted(one.row["value"] or 0 for one in runs) == [0, 2, 3]
    assert sum("process died" in str(one.error) for one in runs) == 1


@pytest.mark.filterwarnings("ignore")  # Dask leaves sockets and coroutines behind a killed worker
@pytest.mark.exhaustive
def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    # A classical method spares each worker the import of PennyLane.
    slow = Slow([(0, 1, 1.5), (1, 2, -0.5), (2, 3, 2), (0, 3, 0.7)])
    study = {"instances": [slow], "seeds": 12, "algorithm": [{"name": "greedy"}]}
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(
            **settings, scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False}
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers = client.run(os.getpid)

        def kill_one(stage, done, total):
            if done == 1:
                os.kill(min(workers.values()), signal.SIGKILL)

        qh.run_study(
            study, tmp_path / "dask", scheduler=cluster.scheduler_address, progress=kill_one
        )
        assert min(workers.values()) not in client.run(os.getpid, on_error="ignore").values()
    qh.run_study(study, tmp_path / "alone")
    assert table(tmp_path / "dask") == table(tmp_path / "alone")
    assert [row["error"] for row in table(tmp_path / "dask")] == [""] * 12


@pytest.mark.filterwarnings("ignore")
@pytest.mark.exhaustive
def test_dask_runs_circuits_and_an_interruption_keeps_what_has_finished_and_no_more(tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = "127.0.0.1:0"
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    settings["scheduler_kwargs"] = {"dashboard_address": loopback, "dashboard": False}
    settings |= {"n_workers": 1, "threads_per_worker": 1, "worker_dashboard_address": loopback}

    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    with (
        distributed.LocalCluster(processes=False, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        qh.run_study(GENERATED, tmp_path / "dask", scheduler=client)
        qh.run_study(GENERATED, tmp_path / "alone")
        assert table(tmp_path / "dask") == table(tmp_path / "alone")
        assert_an_interruption_keeps_what_has_finished(tmp_path / "kept", scheduler=client)
        slow = {"instances": [Slow([(0, 1)])], "algorithm": [{"name": "random"}], "seeds": 99}
        with pytest.raises(KeyboardInterrupt) as caught:  # its traceback keeps the futures alive
            qh.run_study(slow, tmp_path / "withdrawn", scheduler=client, progress=interrupt)
        time.sleep(0.3)
        assert caught and len(cluster.scheduler.tasks) < 9


def test_quality_and_pogs():
    problem, rows = qh.QUBO(np.diag([-1, -3])), [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert metrics.quality(problem, rows).tolist() == [-1, -0.5, 0.5, 1]
    assert metrics.pogs(problem, rows, threshold=0.5) == 0.5
    assert metrics.pogs(problem, rows, [0.1, 0.2, 0.3, 0.4], threshold=0.7) == 0.4


def test_curves_and_intervals():
    assert metrics.best_so_far([[3, 1], [5, 4, 0], [2]], "median", maximise=False).tolist() == [
        3,
        2,
        1,
    ]
    assert metrics.confidence_interval([1, 2, 3]) == pytest.approx((-0.4841, 4.4841), abs=1e-4)
    assert [metrics.approximation_ratio(*pair) for pair in ((3, 4), (0, 0), (1, 0))] == [
        0.75,
        1,
        None,
    ]


def test_generators():
    assert {degree for _, degree in generators.regular_graph(10, 3).graph.degree} == {3}
    assert (
        generators.random_graph(9, seed=1).fingerprint()
        != generators.random_graph(9, seed=2).fingerprint()
    )
    assert len(generators.gaussian_ising(10).hamiltonian().terms()[0]) == 46
    for problem, threshold in ((generators.hard_3sat(), 0.7), (generators.hard_bisection(), 0.99)):
        assert (
            metrics.pogs(
                problem, qh.classical.sample(problem, count=10_000, seed=1), threshold=threshold
            )
            < 0.06
        )
