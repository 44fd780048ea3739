"""``repair=True``."""

import networkx as nx
import numpy as np
import pytest

import qhybrid as qh
from qhybrid.costs.repair import Repair
from tests.instances import INSTANCES, weighted_graph

NOISE = {"sample_device": "qhybrid.mixed", "sample_device_options": {"readout_prob": 0.3}}


def test_a_knapsack_drops_the_item_of_least_value_for_its_weight():
    problem = qh.Knapsack([10, 9, 2], [5, 3, 2], 8)
    repair = Repair(problem.cost, problem.violation, problem.violation, np.zeros((0, 3), np.uint8))
    assert repair(np.array([[1, 1, 1], [0, 1, 1]], np.uint8)).tolist() == [[1, 1, 0], [0, 1, 1]]


def test_where_no_flip_helps_a_string_heads_for_a_feasible_one():
    violation = qh.Cost.from_equations(3, [{0: 2, 1: 2, 2: 3, (): -4}])
    stuck = np.array([[0, 0, 1]], np.uint8)
    cost = qh.Cost.from_bits(3, {(0,): 1})
    assert Repair(cost, violation, violation, stuck)(stuck).tolist() == [[0, 0, 1]]
    assert Repair(cost, violation, violation, 1 - stuck)(stuck).tolist() == [[1, 1, 0]]


@pytest.mark.parametrize("name", ["bisection", "tsp", "max-k-cut", "program", "independent-set"])
def test_repair_adds_an_answer_and_changes_nothing_else(name):
    problem = INSTANCES[name].problem
    options = {"steps": 0, "sample_shots": 1, **NOISE}
    runs = (qh.solve(problem, qh.QAOA(layers=1), seed=seed, **options) for seed in range(20))
    plain = next(result for result in runs if result.infeasible_samples)
    result = qh.solve(problem, qh.QAOA(layers=1), seed=plain.seed, repair=True, **options)
    assert (result.counts, result.circuit_value, plain.repaired_value) == (plain.counts, None, None)
    assert result.feasible and result.value == result.repaired_value
    assert result.repaired_guess_value is not None
    assert any(note.startswith("0.0% of the samples were feasible") for note in result.notes)


def test_windows_of_a_tour_are_repaired_and_the_figures_are_stored(tmp_path):
    problem = qh.TSP(np.random.default_rng(0).uniform(1, 9, (8, 8)))
    algorithm = qh.CBQOA(layers=0, window=6, rounds=3, start="random")
    options = {"steps": 0, "sample_shots": 8, "repair": True, **NOISE}
    result = qh.solve(problem, algorithm, checkpoint=tmp_path / "run.json", **options)
    assert result.infeasible_samples and result.value == result.repaired_value < result.start_value
    result.save(tmp_path / "result.json")
    assert qh.load(tmp_path / "result.json").repaired_guess_value == result.repaired_guess_value
    again = qh.solve(problem, algorithm, checkpoint=tmp_path / "run.json", **options)
    assert again.notes == result.notes


def test_repair_says_when_it_had_nothing_to_do():
    result = qh.solve(INSTANCES["bisection"].problem, qh.CBQOA(rounds=1), steps=0, repair=True)
    assert result.repaired_value is None and "repair had no effect" in result.notes[-1]


def plainly_repaired(cost, penalty, row):
    """The rule as its docstring states it, with every gain computed afresh."""
    while True:
        flipped = row ^ np.eye(len(row), dtype=np.uint8)
        falls, gains = penalty(row) - penalty(flipped), cost(row) - cost(flipped)
        if not (helping := np.flatnonzero(falls > 1e-9)).size:
            return row
        row = flipped[helping[(gains[helping] / falls[helping]).argmax()]]


@pytest.mark.parametrize("kind", ["independent-set", "bisection"])
def test_the_scores_that_a_flip_leaves_alone_are_still_right(kind):
    rng, graph = np.random.default_rng(1), weighted_graph(22, seed=4, density=0.2)
    is_set = kind == "independent-set"
    problem = qh.IndependentSet(graph, rng.random(22)) if is_set else qh.MaxBisection(graph)
    rows = rng.integers(0, 2, (30, 22), dtype=np.uint8)
    repair = Repair(problem.cost, problem.violation, problem.violation, rows[:0])
    wanted = [plainly_repaired(problem.cost, problem.violation, row) for row in rows]
    np.testing.assert_array_equal(repair(rows), wanted)


@pytest.mark.parametrize("settings", [{}, {"window": 4, "rounds": 2}])
@pytest.mark.parametrize("name", ["bisection", "program"])
def test_the_numbers_that_qwoa_draws_are_repaired_as_their_strings(name, settings):
    problem = INSTANCES[name].problem
    options = {"steps": 0, "sample_shots": 30, "repair": True, **NOISE}
    result = qh.solve(problem, qh.QWOA(layers=1, **settings), **options)
    sign = 1 if problem.maximise else -1
    assert result.feasible and sign * result.repaired_value >= sign * result.circuit_value


def test_a_wide_circuits_repair_is_told_apart_from_its_rounded_answer():
    problem = qh.IndependentSet(nx.random_regular_graph(3, 44, seed=1))
    result = qh.solve(problem, qh.QAOA(layers=1), steps=0, samples=40, repair=True)
    rows = np.array([list(map(int, text)) for text in result.counts])
    best = max(rows[problem.feasible(rows)].sum(axis=1), default="no solution")
    assert best != result.circuit_value and f"as drawn, and gave {best}." in result.notes[0]
    assert not result.exact


def test_a_time_limit_ends_repair_with_as_many_guesses_as_samples(monkeypatch):
    monkeypatch.setattr("qhybrid.training.models.repair._GRACE_SECONDS", 0)
    options = {"steps": 0, "samples": 100, "repair": True, "time_limit": 1e-6}
    result = qh.solve(INSTANCES["bisection"].problem, qh.QAOA(layers=1), **options)
    assert result.repaired_value is not None and "left 84 samples" in result.notes[1]
