"""The controls of ``compare``, and studies that keep their runs apart."""

import csv
import os

import numpy as np
import pytest
from scipy import stats

import qhybrid as qh
from qhybrid.algorithms import rounds
from qhybrid.classical import landscapes, search
from qhybrid.studies import comparison
from qhybrid.windows.subproblem import Subproblem
from qhybrid.windows.window import window_at
from tests.instances import INSTANCES
from tests.solving.test_identity import loss_with
from tests.studies.test_studies import Fatal

pytestmark = pytest.mark.slow

CUT, FORMULA = INSTANCES["maxcut-7"].problem, qh.generators.random_3sat(30, 200)


@pytest.fixture
def annealing_times(monkeypatch):
    """The seconds that annealing is given, without spending them."""
    given, run = [], comparison.run_annealing
    monkeypatch.setattr(
        comparison, "run_annealing", lambda p, s, seed: given.append(s) or run(p, 0, seed)
    )
    return given


@pytest.mark.parametrize("options", [{"samples": 16}, {"shots": 9, "gradient": "spsa"}], ids=str)
def test_random_windows_match_cbqoa_in_all_but_the_circuit(options, monkeypatch, annealing_times):
    windows, choose = [], rounds.choose_window
    monkeypatch.setattr(
        rounds, "choose_window", lambda *args: windows.append(choose(*args)) or windows[-1]
    )
    algorithm = qh.CBQOA(start="random", window=6, rounds=5, layers=1)
    circuit, control, *others = qh.compare(FORMULA, [algorithm], steps=1, **options)
    assert (control.method, control.classical, control.circuit_value) == (
        "random-windows",
        True,
        None,
    )
    assert (control.samples, control.start_value) == (circuit.samples, circuit.start_value)
    assert len(windows) == 10 and (windows[0] == windows[5]).all()
    assert control.value > control.start_value
    assert annealing_times == [
        max(
            row.seconds
            for row in (circuit, control, *others)
            if row.method not in ("annealing", "highs")
        )
    ]


@pytest.mark.parametrize("name", ["maxcut", "bisection", "independent-set", "tsp"])
def test_the_control_draws_uniformly_from_what_the_moves_reach(name):
    instance = INSTANCES[name]
    window = window_at(instance.problem, np.array(instance.start_bits, np.uint8))
    strings, counts = np.unique(
        Subproblem(instance.problem, window).random_bits(np.random.default_rng(0), 4000),
        axis=0,
        return_counts=True,
    )
    assert len(strings) == len(instance.problem.search_space())
    assert instance.problem.feasible(strings).all() and stats.chisquare(counts).pvalue > 1e-3


def test_mean_field_stands_beside_an_annealed_loss_and_anneals(annealing_times):
    problem = qh.generators.random_graph(40, 0.15, signed=True)
    rows = {row.method: row for row in qh.compare(problem, [qh.QEMC(loss="annealed")], steps=150)}
    assert rows["mean-field"].samples == rows["qemc loss=annealed"].samples == 600
    assert rows["mean-field"].value > 0.98 * rows["annealing"].value
    assert rows["mean-field"].circuits is None
    names = {row.method for row in qh.compare(CUT, ["qemc", "cbqoa"], steps=1)}
    assert names.isdisjoint({"mean-field", "random-windows"})


def test_annealing_fills_its_time_with_longer_and_further_runs(monkeypatch):
    clock, lengths = [0.0], []

    def anneal(problem, bits, rng, sweeps):
        lengths.append(sweeps)
        clock[0] += sweeps / 1000
        return bits

    monkeypatch.setattr(search, "anneal", anneal)
    monkeypatch.setattr(search.time, "perf_counter", lambda: clock[0])
    assert search.anneal_for(CUT, 30, np.random.default_rng(0))[1] == 9
    assert lengths == [1000, 2000] + [4000] * 7


@pytest.mark.parametrize("ones", [None, 8], ids=["flips", "swaps"])
def test_the_quick_walk_on_spins_is_the_general_one(ones):
    rng = np.random.default_rng(0)
    terms = {tuple(rng.integers(20, size=2)): int(rng.integers(-9, 9)) for _ in range(150)}
    problem = qh.CustomProblem(terms, ones=ones)
    start = problem.random_bits(rng, 1)[0]
    moves, ends = problem.moves(start), [start.copy(), start.copy()]
    steps = rng.integers(len(moves), size=500), rng.exponential(10, 500)
    quick, general = landscapes.landscape(problem.cost, moves), landscapes.Landscape(problem.cost)
    best = quick.walk(moves, ends[0], *steps)
    assert type(quick) is landscapes.SpinLandscape
    assert (best == general.walk(moves, ends[1], *steps)).all()
    assert (ends[0] == ends[1]).all() and (best != ends[0]).any()
    assert (quick.gains(moves, best) == general.gains(moves, best)).all()


@pytest.mark.parametrize(
    "table",
    [
        {"name": "qemc", "loss": [loss_with(1), loss_with(-1), loss_with(2)]},
        {"name": "qaoa", "layers": 1, "shots": [10, 20, 30], "gradient": "spsa"},
        {
            "name": "qaoa",
            "layers": 1,
            "device": ["qhybrid.qubit", "default.qubit", "lightning.qubit"],
        },
        {"name": "qaoa", "layers": 1, "device_options": [{}, {"precision": 32}, {"seed": 1}]},
    ],
    ids=["functions", "shots", "devices", "options"],
)
def test_each_point_of_a_grid_is_a_run_of_its_own(table, tmp_path):
    study = {"instances": [INSTANCES["maxcut"].problem], "steps": 1, "algorithm": [table]}
    for _ in range(2):
        runs = qh.run_study(study, tmp_path)
        assert len({str(run.settings) for run in runs}) == len(runs) == 3
        assert not any(run.error for run in runs)


def test_a_studys_samples_reach_the_controls_and_random_guessing(tmp_path):
    tables = [
        {"name": ["random", "greedy", "mean-field"]},
        {"name": "random-windows", "window": 3, "rounds": 4},
    ]
    runs = qh.run_study(
        {"instances": [CUT], "samples": 50, "steps": 5, "algorithm": tables}, tmp_path
    )
    counts = {run.method: run.row["samples"] for run in runs}
    assert counts == {"random": 50, "greedy": 1, "mean-field": 40, "random-windows": 200}


@pytest.mark.parametrize("more", [{"steps": 3}, {"problem": "clique"}, {"capacity": 3}], ids=str)
def test_a_key_that_nothing_in_a_study_takes_is_refused(more, tmp_path):
    with pytest.raises(qh.InputError, match=f"use for the key '{next(iter(more))}'"):
        qh.run_study({"instances": [CUT], "algorithm": [{"name": "greedy"}], **more}, tmp_path)


def test_an_option_of_read_goes_to_the_files_that_it_suits(tmp_path):
    (tmp_path / "a.csv").write_text("from,to,km,min\nx,y,2,7\n")
    (tmp_path / "b.cnf").write_text("p cnf 1 1\n1 0\n")
    study = {"instances": [f"{tmp_path}/?.c*"], "weight": "min", "algorithm": [{"name": "exact"}]}
    assert [run.row["value"] for run in qh.run_study(study, tmp_path / "out")] == [7, 1]


def test_the_runs_of_an_edited_file_are_told_apart(tmp_path):
    file, study = (
        tmp_path / "g.col",
        {"instances": [tmp_path / "g.col"], "algorithm": [{"name": "exact"}]},
    )
    for weight in (1, 2, 1):
        file.write_text(f"p edge 2 1\ne 1 2 {weight}\n")
        qh.run_study(study, tmp_path / "out")
        rows = list(csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines()))
        assert [float(row["value"]) for row in rows if row["outdated"] == "False"] == [weight]
        assert [
            run.row["value"] for run in qh.load_study(tmp_path / "out") if not run.outdated
        ] == [weight]
    assert len({row["fingerprint"] for row in rows}) == 2


class Threads(qh.MaxCut):
    """Its value is the number of threads that its process may start."""

    def value(self, solution):
        return max(float(os.environ[name]) for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))


@pytest.mark.exhaustive
def test_local_workers_share_the_cores(tmp_path, monkeypatch):
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("loky.cpu_count", lambda: 6)
    study = {"instances": [Threads([(0, 1)])], "algorithm": [{"name": "random"}]}
    assert qh.run_study(study, tmp_path, workers=2)[0].row["value"] == 3


@pytest.mark.filterwarnings("ignore")  # Dask leaves sockets and coroutines behind a killed worker
@pytest.mark.exhaustive
def test_dask_blames_only_the_run_that_kills_its_worker(tmp_path):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    instances = [Fatal([(0, 1)]), *(qh.MaxCut([(0, 1, weight)]) for weight in (2, 3))]
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    settings = {
        "distributed.scheduler.allowed-failures": 0,
        "distributed.scheduler.worker-saturation": np.inf,
    }
    with (
        dask.config.set(settings),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        runs = qh.run_study(
            {"instances": instances, "algorithm": [{"name": "random"}], "samples": 20},
            tmp_path,
            scheduler=client,
        )
    assert sorted(run.row["value"] or 0 for run in runs) == [0, 2, 3]
    assert sum("died" in str(run.error) for run in runs) == 1
