"""The one search in rounds and windows, with each kind of sampler; and models as values."""

import dataclasses
import pickle
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.algorithms.base import ALGORITHMS
from qhybrid.algorithms.rounds import search_in_rounds
from qhybrid.algorithms.scope import Scope, choose_scope
from qhybrid.compat.revisions import forms
from qhybrid.devices import Backend
from qhybrid.training.devices import DeviceSummary
from tests.instances import INSTANCES

FAMILY = [qh.QAOA, qh.WarmStartQAOA, qh.AlternatingQAOA, qh.GroverQAOA, qh.QWOA]
LARGE = [
    qh.generators.random_3sat(50, 220),
    qh.generators.random_graph(50, 0.08, problem="independent-set"),
    qh.TSP(np.random.default_rng(0).random((12, 12))),
]


@pytest.mark.parametrize("problem", LARGE, ids=lambda problem: problem.name)
@pytest.mark.parametrize("kind", FAMILY)
def test_the_qaoa_family_takes_a_large_problem_in_windows(kind, problem):
    result = qh.solve(problem, kind(layers=1, window=6, rounds=6, start="random"), steps=2)
    sign = 1 if problem.maximise else -1
    assert result.feasible and result.qubits <= 6 and result.samples == 6 * 1024
    assert sign * result.circuit_value > sign * result.start_value and result.optimum is None
    model = pickle.loads(pickle.dumps(result.model(problem)))
    assert problem.value(model.decode(result.params)) == pytest.approx(result.circuit_value)


def test_qaoa_in_a_window_is_qaoa_on_the_cost_with_the_other_bits_fixed():
    problem = LARGE[0]
    model = qh.QAOA(layers=1, window=3, start="random").build(problem)
    rows = np.tile(model.layout["start"], (8, 1))
    rows[:, model.layout["window"]] = (np.arange(8)[:, None] >> [2, 1, 0]) & 1
    costs = problem.cost(rows)
    rotation = qml.matrix(qml.RX(-0.8, 0))
    expected = (
        np.abs(np.kron(rotation, np.kron(rotation, rotation)) @ np.exp(-0.7j * costs)) ** 2 / 8
    )
    params = {"gamma": np.array([0.7]), "beta": np.array([-0.4])}
    np.testing.assert_allclose(model.qnode(params), expected, atol=1e-12)
    assert model.loss(params) == pytest.approx(expected @ costs)


def test_compare_shows_the_control_for_any_algorithm_in_windows():
    circuit, control, *_ = qh.compare(
        LARGE[1], [qh.QAOA(layers=1, window=5, rounds=3)], steps=1, samples=7
    )
    assert (control.method, control.samples) == ("random-windows", circuit.samples)


def test_auto_windows_only_what_is_too_wide():
    assert qh.solve(LARGE[1], qh.QAOA(layers=1, window="auto", rounds=1), steps=0).qubits <= 12
    small = INSTANCES["maxcut"].problem
    algorithm = qh.QAOA(layers=1, window="auto")
    assert (
        qh.solve(small, algorithm, steps=2).history
        == qh.solve(small, qh.QAOA(layers=1), steps=2).history
    )


def test_the_search_moves_to_a_tie_and_not_to_a_worse_string():
    problem = qh.QUBO(np.diag([0, 1, -1]))
    seen = []
    replies = iter(np.array([[1, 0, 0], [1, 1, 0], [1, 0, 1]]))
    run = SimpleNamespace(
        **dict.fromkeys(["report", "rng", "stop"], lambda *_: None),
        once=lambda work: work(),
        rounds=lambda most: range(1, most + 1),
        begin_from=lambda bits: None,
    )

    def sampler(layout, stalled):
        seen.append((layout["start"], stalled))
        return next(replies)

    search_in_rounds(
        problem, run, sampler, [], Scope(None, 3, 9), may_stop=True, ends_if_stalled=True
    )
    assert seen == [([0, 0, 0], 0), ([1, 0, 0], 1), ([1, 0, 0], 2)]


def test_infeasible_samples_are_counted_over_all_rounds():
    problem = qh.Knapsack(np.ones(8), np.ones(8), 0)
    result = qh.solve(problem, qh.GroverQAOA(layers=1, rounds=3), samples=100, steps=0)
    assert 250 < result.infeasible_samples <= result.samples == 300


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.exhaustive
def test_a_model_is_immutable_and_pickles_and_solve_runs_its_qnode(name, monkeypatch):
    problem = INSTANCES["maxcut"].problem
    model = ALGORITHMS[name]().build(problem)
    params = model.init()
    expected = model.qnode(params), model.loss(params)
    again = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(again.qnode(params), expected[0])
    assert again.loss(params) == expected[1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.problem = None

    def first_bit_set(model):
        return qml.QNode(
            lambda params: (qml.X(0), qml.probs(range(model.circuit.measured)))[1],
            model.placement.device,
        )

    if name not in ("qemc", "iqaqe", "pce", "cnr", "rqaoa"):
        monkeypatch.setattr(qh.Model, "qnode", property(first_bit_set))
        assert qh.solve(problem, name, steps=0).circuit_value == problem.value([0])


def test_a_formula_of_an_earlier_revision_keeps_its_number_of_windows():
    problem = qh.MaxSAT([[k, -k - 1] for k in range(1, 50)])
    backend = DeviceSummary.of(Backend("qhybrid.qubit", None, None))
    assert choose_scope(problem, backend, 13, None, is_dense=False).rounds == 400
    (earlier,) = forms(problem, 2)
    assert choose_scope(earlier, backend, 13, None, is_dense=False) == Scope(13, 160, 20)
