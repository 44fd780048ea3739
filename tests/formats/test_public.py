"""The public instances in QHYBRID_DATA."""

import csv

import numpy as np
import pytest

import qhybrid as qh

pytestmark = pytest.mark.filterwarnings("ignore::qhybrid.QHybridWarning")


def test_every_file_reads_with_its_listed_size(data):
    with (data / "index.tsv").open() as file:
        rows = [
            row
            for row in csv.DictReader(file, delimiter="\t")
            if row["format"] not in ("LP", "MPS")
        ]
    for row in rows:
        if row["path"].endswith(".tour"):
            length = qh.read(data / row["path"].replace("opt.tour", "tsp")).value(
                qh.read_tour(data / row["path"])
            )
            assert length == float(row["best_value"])
            continue
        problem = qh.read(data / row["path"])
        used = {abs(literal) for clause in getattr(problem, "clauses", ()) for literal in clause}
        assert len(used or problem.labels) == int(row["size"]), row["path"]
    assert len(rows) > 50


@pytest.mark.parametrize(
    ("path", "problem", "value"),
    [
        ("biqmac/gka1b.sparse", None, -133),
        ("biqmac/g05_20.0.col", None, 64),
        ("cnf/uf20-01.cnf", None, 91),
        ("dimacs/queen5_5.col", "independent-set", 5),
        ("dimacs/johnson8-2-4.clq", None, 4),
        ("dimacs/farm.gph", None, 10),
        ("knapsack/f5_l-d_kp_15_375", None, 481.0694),
        ("tsplib/tsp_5.txt", None, 19),
    ],
)
def test_enumeration_finds_the_listed_optimum(data, path, problem, value):
    instance = qh.read(data / path, problem)
    assert instance.value(qh.classical.best(instance, "exact")) == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("path", "method", "value"),
    [
        ("biqmac/w01_100.0", "annealing", 651),
        ("biqmac/bqp50-1.sparse", "annealing", -2098),
        ("tsplib/burma14.tsp", "two-opt", 3323),
        ("tsplib/gr17.tsp", "two-opt", 2085),
        ("tsplib/br17.atsp", "two-opt", 39),
    ],
)
def test_local_search_finds_the_listed_optimum(data, path, method, value):
    instance = qh.read(data / path)
    assert instance.value(qh.classical.best(instance, method, 20)) == value


@pytest.mark.parametrize(
    ("name", "broken"),
    [("ware", 20), ("simple6", -3.25), ("example1", 0), ("p_hat1000-1.clq", 248)],
)
def test_the_listed_falsified_weight(data, name, broken):
    problem = qh.read(data / f"wcnf/{name}.wcnf")
    total = problem.weights[np.isfinite(problem.weights)].sum()
    assert total - problem.value(qh.classical.best(problem, "annealing", 5)) == pytest.approx(
        broken
    )


def test_one_graph_in_four_formats(data):
    graphs = [
        qh.read(data / f"dimacs/karate.{suffix}", "maxcut")
        for suffix in ("gph", "gml", "graphml", "mtx")
    ]
    assert len({graph.fingerprint() for graph in graphs}) == 1


@pytest.mark.parametrize(
    ("name", "count"), [("farm.gph", 2380), ("queen5_5.col", 462), ("ibm32.gph", 154_759)]
)
def test_the_number_of_independent_sets(data, name, count):
    assert len(qh.read(data / "dimacs" / name, "independent-set").search_space()) == count
