from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import qhybrid as qh
from qhybrid import classical
from qhybrid.classical import conic, roundings
from qhybrid.classical.box import relax_to_box
from qhybrid.classical.search import descend
from qhybrid.compat.revisions import forms
from tests.instances import INSTANCES, weighted_graph


@pytest.mark.parametrize("instance", INSTANCES.values(), ids=INSTANCES)
def test_every_problem_has_a_start_an_annealer_and_an_optimum(instance):
    problem = instance.problem
    optimum = min(instance.cost(x) for x in instance.strings if instance.feasible(x))
    for method in ("exact", "annealing"):
        assert problem.cost(problem.encode(classical.best(problem, method))) == pytest.approx(
            optimum
        )
    for method in (None, "greedy", "random"):
        rows = classical.sample(problem, method, 5, seed=1)
        assert all(instance.confined_to(tuple(row.tolist())) for row in rows)
        assert (rows == classical.sample(problem, method, 5, seed=1)).all()
    polished = problem.encode(classical.polish(problem, instance.start))
    assert problem.moves(polished).gains(problem.cost, polished).max() <= 1e-12


@pytest.mark.parametrize("literal", [1, -1])
def test_karloff_zwick_rounds_with_the_right_sign(literal):
    problem = qh.MaxSAT([[literal]])
    assert (classical.sample(problem, "karloff-zwick", 200) == (literal > 0)).mean() > 0.99


def test_karloff_zwick_bounds_the_optimum_with_any_clauses():
    problem = INSTANCES["maxsat"].problem
    optimum = problem.value(classical.best(problem, "exact"))
    assert optimum - 1e-6 <= classical.relaxation_value(problem) <= optimum + 0.5


@pytest.mark.parametrize("nodes", [2, 3, 8, 11, 60])
def test_feige_langberg_gives_good_bisections(nodes):
    problem = qh.MaxBisection(weighted_graph(nodes, nodes))
    rows = classical.sample(problem, "feige-langberg", 10_000)
    assert (rows.sum(axis=1) == nodes // 2).all()
    best = problem.value(classical.best(problem, "annealing"))
    assert -problem.cost(rows).min() >= best - 0.03 * abs(best)


def test_goemans_williamson_on_the_five_cycle():
    problem = qh.MaxCut(nx.cycle_graph(5))
    assert classical.relaxation_value(problem) == pytest.approx((25 + 5 * 5**0.5) / 8, abs=1e-5)
    assert (problem.cost(classical.sample(problem, count=1000)) == -4).all()


@pytest.mark.parametrize("kind", [qh.MaxCut, qh.MaxBisection])
def test_the_low_rank_solver_agrees_with_the_conic_one(kind):
    problem = kind(weighted_graph(24, 3, 0.4))
    exact = classical.relaxation_value(problem, "cvxpy")
    assert classical.relaxation_value(problem, "low-rank") == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("by_interior_point", [True, False])
def test_each_conic_solver_agrees_with_cvxpy(by_interior_point):
    import cvxpy as cp

    rng = np.random.default_rng(0)
    objective, row = rng.normal(size=(2, 17))
    rows = np.vstack([np.eye(17)[[0, 5, 10, 15]], row, np.eye(17)[16], -np.eye(17)[16]])
    bounds = np.array([1, 2, 1, 3, -1, 0.5, 0.7])
    matrix, free = cp.Variable((4, 4), PSD=True), cp.Variable(1)
    both = cp.hstack([cp.vec(matrix, order="C"), free])
    constraints = [rows[:4] @ both == bounds[:4], rows[4:] @ both <= bounds[4:]]
    cp.Problem(cp.Minimize(objective @ both), constraints).solve("CLARABEL")
    programme = conic.Programme(4, objective, sparse.csr_array(rows), bounds, equations=4)
    found = conic.solve(programme, by_interior_point=by_interior_point)
    np.testing.assert_allclose(np.append(*found), both.value, atol=1e-3)


@pytest.mark.parametrize(("name", "value"), [("G11", 629), ("G14", 3192), ("G43", 7032)])
def test_published_relaxation_values(data, name, value):
    assert classical.relaxation_value(qh.read(data / "gset" / name)) == pytest.approx(value, abs=1)


def test_the_spectral_cut_finds_a_planted_one():
    problem = qh.MaxCut(nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9)))
    assert problem.value(classical.best(problem, "spectral")) == 144


@pytest.mark.parametrize("seed", range(3))
def test_two_opt_leaves_no_better_reversal_or_relocation(seed):
    problem = qh.TSP(np.random.default_rng(seed).random((9, 9)))
    tour = classical.best(problem, "two-opt", seed=seed)
    for i, j in permutations(range(1, 10), 2):
        reversal = tour[:i] + tour[i:j][::-1] + tour[j:] if i < j else tour
        moved = tour.copy()
        moved.insert(j - 1, moved.pop(i - 1))
        assert min(problem.value(reversal), problem.value(moved)) >= problem.value(tour) - 1e-12


def test_the_box_relaxation_of_a_convex_programme():
    # With μ = 1 the relaxed cost is (x + y)² − 0.6·x − 0.2·y, least at x = 0.3, y = 0.
    values = relax_to_box(qh.QUBO([[0.4, 2], [0, 0.8]]).cost)
    np.testing.assert_allclose(values, [0.3, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("maxcut", "karloff-zwick"),
        ("bisection", "goemans-williamson"),
        ("maxcut", "feige-langberg"),
        ("maxsat", "spectral"),
        ("qubo", "two-opt"),
    ],
)
def test_a_method_for_another_problem_is_refused(name, method):
    with pytest.raises(qh.InputError, match=r"needs|ignores"):
        classical.sample(INSTANCES[name].problem, method)


def test_feige_langberg_balances_by_moving_the_nodes_that_cut_least(monkeypatch):
    # Every rounding puts node 0 alone, and its edge to node 1 is the lightest.
    problem = qh.MaxBisection([(0, 1, 1), (0, 2, 5), (0, 3, 9)])
    monkeypatch.setattr(roundings, "_project", lambda *_: np.array([[9.0, -9, -9, -9]]))
    assert classical.best(problem, "feige-langberg") == [0, 1]


def test_greedy_leaves_no_better_swap_of_two_bits():
    problem = qh.MaxBisection(weighted_graph(24, 1))
    for bits in classical.sample(problem, "greedy", 4):
        pairs = product(np.flatnonzero(bits), np.flatnonzero(bits == 0))
        swapped = np.array([bits ^ np.isin(np.arange(24), pair) for pair in pairs])
        assert bits.sum() == 12 and problem.cost(swapped).min() >= problem.cost(bits) - 1e-9


@pytest.mark.parametrize(
    ("name", "method"), [("tour", "two-opt"), ("tour", "greedy"), ("cut", "greedy")]
)
def test_the_quick_searches_are_no_worse_than_those_that_stored_runs_keep(name, method):
    points = np.random.default_rng(0).random((25, 2))
    tour = qh.TSP(np.linalg.norm(points[:, None] - points, axis=2))
    problem = tour if name == "tour" else qh.MaxBisection(weighted_graph(60, 1))
    (earlier,) = forms(problem, 4)
    now, before = (problem.cost(classical.sample(form, method, 12)) for form in (problem, earlier))
    assert now.mean() < before.mean()


def test_a_greedy_portfolio_is_one_that_no_move_improves():
    rng = np.random.default_rng(3)
    root = rng.normal(size=(14, 14))
    problem = qh.Portfolio(rng.random(14), root @ root.T / 14, budget=3)
    for bits in classical.sample(problem, "greedy", 4):
        assert bits[::2].sum() - bits[1::2].sum() == 3
        assert (descend(problem, bits) == bits).all()
