"""Recursive QAOA and QAOA in QAOA, and the verbs of a run that they are written with."""

from itertools import product

import numpy as np
import pytest

import qhybrid as qh
from qhybrid.algorithms.recursive_qaoa import Ties
from tests.instances import weighted_graph

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
ISING = qh.Ising(
    {product_of: RNG.normal() for product_of in [*weighted_graph(9, 3).edges, (0, 4, 7)]},
    RNG.normal(size=9),
)
BOTH = [qh.RecursiveQAOA(), qh.QAOAInQAOA(qubits=3, inner=qh.QAOA(layers=1))]
both = pytest.mark.parametrize("algorithm", BOTH, ids=lambda problem: problem.name)


def test_a_merged_cost_is_the_cost_of_the_tied_spins():
    spins = np.array([0, 1, 0, -1, 2, 1, -1, 2, 0])
    signs = np.array([1, -1, -1, 1, 1, 1, -1, -1, 1])
    values = np.array([[*spins, 1] for spins in product([1, -1], repeat=3)])
    expected = ISING.cost(signs * values[:, spins] < 0)
    merged = ISING.cost.merged(spins, signs)
    np.testing.assert_allclose(merged.table(), expected)
    np.testing.assert_allclose(qh.Cost.from_spins(3, merged.spin_terms()).table(), expected)


def test_ties_follow_the_strongest_correlations_and_skip_those_already_made():
    ties = Ties(5)
    ties.add({(0, 1): -0.9, (1, 2): -0.8, (0, 2): -0.7, (2,): -0.6, (3, 4): 0.1, (4,): 0.2}, 3)
    assert (ties.spins.tolist(), ties.signs.tolist()) == ([-1, -1, -1, 0, 1], [-1, 1, -1, 1, 1])


@pytest.mark.parametrize("options", [{}, {"device": "lightning.qubit"}, {"shots": 4000}])
def test_correlations_are_the_means_of_the_circuit(options):
    found = {}

    class Reading(qh.RecursiveQAOA, listed=False):
        def search(self, problem, run):
            model = run.build({})
            found.update(run.correlations(model, model.init()))
            run.answer(np.zeros(9), model, model.init())

    result = qh.solve(ISING, Reading(), **options)
    bits, chances = result.model(ISING).distribution(result.params)
    assert found.keys() == ISING.cost.spin_terms().keys() - {()}
    for term, mean in found.items():
        expected = chances @ (1 - 2 * bits[:, term].astype(int)).prod(axis=1)
        assert mean == pytest.approx(expected, abs=0.06 if "shots" in options else 1e-12)


def test_recursive_qaoa_follows_its_circuits_and_not_the_costs(monkeypatch):
    assert qh.solve(ISING, "rqaoa").value == pytest.approx(ISING.cost.table().min())
    true = qh.Run.correlations

    def reversed_means(run, model, params):
        return {term: -mean for term, mean in true(run, model, params).items()}

    monkeypatch.setattr(qh.Run, "correlations", reversed_means)
    assert qh.solve(ISING, qh.RecursiveQAOA(cutoff=0)).value > 0


def test_recursive_qaoa_takes_a_wide_problem_in_few_rounds():
    problem = qh.generators.regular_graph(60, seed=1)
    result = qh.solve(problem, qh.RecursiveQAOA(rounds=8))
    best = problem.value(qh.classical.best(problem, "annealing"))
    assert (result.rounds, result.qubits, result.exact) == (
        8,
        60,
        True,
    ) and result.value > 0.9 * best


@pytest.mark.parametrize("inner", ["qaoa", qh.CBQOA(rounds=1), qh.QEMC(loss="annealed")], ids=str)
def test_blocks_are_solved_and_then_flipped_to_agree(inner):
    rng = np.random.default_rng(0)
    hidden = rng.choice([-1, 1], 11)
    edges = weighted_graph(11, 2).edges
    problem = qh.Ising({(a, b): -hidden[a] * hidden[b] * rng.uniform(1, 2) for a, b in edges})
    result = qh.solve(problem, qh.QAOAInQAOA(qubits=4, inner=inner), steps=30)
    assert result.qubits <= 4 and result.value == pytest.approx(problem.cost.bounds[0])
    assert any("classical start" in note for note in result.notes) == isinstance(inner, qh.CBQOA)


@both
@pytest.mark.parametrize("options", [{}, {"device": "lightning.qubit", "shots": 50}], ids=str)
def test_they_keep_to_the_cap_and_the_dry_run_and_resume(algorithm, options, tmp_path):
    options = {"steps": 2, "gradient": "spsa", **options}
    whole, planned = qh.solve(ISING, algorithm, **options), qh.estimate(ISING, algorithm, **options)
    assert planned.is_bound and whole.circuits == planned.circuits
    options["checkpoint"] = tmp_path / "run.json"
    capped = qh.solve(ISING, algorithm, max_circuits=13, **options)
    assert capped.circuits <= 13 and capped.reason == "max_circuits" and capped.feasible
    resumed = qh.solve(ISING, algorithm, **options)
    assert (resumed.solution, resumed.history) == (whole.solution, whole.history)


def test_a_saved_result_gives_its_circuit_and_a_part_cannot_be_trained_further(tmp_path):
    qh.solve(ISING, qh.QAOAInQAOA(qubits=4), steps=1).save(tmp_path / "run.json")
    result = qh.load(tmp_path / "run.json")
    assert result.model(ISING).qnode(result.params).shape == (2**3,)
    with pytest.raises(qh.InputError, match="a part of the problem"):
        qh.solve(ISING, params=result)


def test_compare_shows_each_search_without_its_circuit():
    rows = {row.method: row for row in qh.compare(ISING, BOTH, steps=1)}
    for control in ("tied-couplings", "random-blocks"):
        assert rows[control].classical and rows[control].value < 0 and rows[control].error is None
