import math

import networkx as nx
import numpy as np
import pandas as pd
import pennylane as qml
import pytest
from scipy import sparse

import qhybrid as qh
from qhybrid.costs.terms import binary
from qhybrid.windows.choice import choose_window
from qhybrid.windows.window import window_at
from tests.instances import INSTANCES, weighted_graph

every_instance = pytest.mark.parametrize("instance", INSTANCES.values(), ids=INSTANCES)


def random_problems(seed):
    """One larger problem of each kind."""
    rng, graph = np.random.default_rng(seed), weighted_graph(9, seed, 0.3)
    root = rng.normal(size=(5, 5))
    return [
        qh.generators.random_3sat(9, 30, seed=seed),
        *(kind(graph) for kind in (qh.MaxCut, qh.MaxBisection)),
        *(kind(graph, rng.random(9)) for kind in (qh.IndependentSet, qh.VertexCover, qh.Clique)),
        qh.QUBO(rng.normal(size=(9, 9))),
        qh.Ising({(0, 3, 8): 1.0, (2, 5): -0.4}, rng.normal(size=9)),
        qh.Portfolio(rng.random(5), root @ root.T, -1),
        qh.TSP(rng.random((7, 7))),
        qh.Knapsack(rng.random(9), rng.random(9), 2),
    ]


@every_instance
def test_cost_and_feasibility_match_their_definitions(instance):
    problem, strings = instance.problem, np.array(instance.strings)
    inside = [instance.confined_to(x) for x in instance.strings]
    np.testing.assert_allclose(problem.cost(strings)[inside], instance.costs[inside], atol=1e-12)
    np.testing.assert_allclose(problem.cost.table(), problem.cost(strings), atol=1e-12)
    assert problem.feasible(strings).tolist() == [instance.feasible(x) for x in instance.strings]
    low, high = problem.cost.bounds
    assert low - 1e-12 <= problem.cost(strings).min() <= problem.cost(strings).max() <= high + 1e-12


@every_instance
def test_hamiltonian_has_the_cost_on_its_diagonal(instance):
    wires = [f"w{k}" for k in range(instance.problem.size)]
    matrix = qml.matrix(instance.problem.hamiltonian(wires), wire_order=wires)
    np.testing.assert_allclose(matrix, np.diag(instance.problem.cost(instance.strings)), atol=1e-12)


@every_instance
def test_a_penalty_leaves_every_minimum_feasible(instance):
    problem = instance.problem
    costs, feasible = (
        problem.penalised_cost()(instance.strings),
        problem.feasible(instance.strings),
    )
    np.testing.assert_allclose(costs[feasible], instance.costs[feasible], atol=1e-12)
    assert costs[~feasible].min(initial=np.inf) > costs[feasible].min()


@pytest.mark.parametrize("seed", range(3))
def test_moves_are_involutions_that_keep_feasibility(seed):
    for problem in random_problems(seed):
        rows = problem.random_bits(np.random.default_rng(seed), 40)
        moves = problem.moves(rows[0])
        for move, gain in zip(moves, moves.gains(problem.cost, rows[0]), strict=True):
            assert (move(move(rows)) == rows).all()
            assert not problem.moves_keep_feasibility or problem.feasible(move(rows)).all()
            assert gain == pytest.approx(
                problem.cost(rows[0]) - problem.cost(move(rows[0])), abs=1e-10
            )


@pytest.mark.parametrize("seed", range(3))
def test_solutions_survive_encoding_and_keep_their_value(seed):
    for problem in random_problems(seed):
        for bits in problem.random_bits(np.random.default_rng(seed), 10):
            solution = problem.decode(bits)
            assert problem.decode(problem.encode(solution)) == solution
            if problem.feasible(bits):
                sign = -1 if problem.maximise else 1
                assert problem.value(solution) == pytest.approx(sign * problem.cost(bits))


@pytest.mark.parametrize("seed", range(3))
def test_a_window_agrees_with_the_whole_problem(seed):
    rng = np.random.default_rng(seed)
    for problem in random_problems(seed):
        start = qh.classical.sample(problem, "greedy", seed=seed)[0]
        window = window_at(problem, start, choose_window(problem, start, 8, rng))
        assert window.cost.size <= 8
        assert (window.lift(window.start[None])[0] == start).all()
        rows = binary(np.arange(1 << window.cost.size), window.cost.size)
        if problem.moves_keep_feasibility:
            rows = rows[window.violation(rows) < 0.5]
            assert problem.feasible(window.lift(rows)).all()
            assert all((window.violation(move(rows)) < 0.5).all() for move in window.moves)
        assert len(rows) > 1
        np.testing.assert_allclose(window.cost(rows), problem.cost(window.lift(rows)), atol=1e-10)


@every_instance
def test_the_search_space_is_the_feasible_set(instance):
    expected = [list(x) for x in instance.strings if instance.confined_to(x)]
    if instance.problem.ones is not None:
        expected = [x for x in expected if sum(x) == instance.problem.ones]
    assert instance.problem.search_space().tolist() == expected


def test_enumeration_holds_beyond_64_bits_and_stops_at_a_limit():
    problem = qh.Clique(nx.path_graph(150))
    assert len(problem.search_space()) == 1 + 150 + 149
    with pytest.raises(qh.TooLargeError, match="More than 200"):
        problem.search_space(limit=200)
    with pytest.raises(qh.TooLargeError):
        qh.TSP(np.ones((30, 30))).search_space()


def test_any_labels_isolated_nodes_and_signed_weights():
    graph = nx.Graph()
    graph.add_nodes_from(["z", (1, 2), frozenset([3]), 7])
    graph.add_edge("z", 7, weight=-2.5)
    graph.add_edge((1, 2), 7)
    problem = qh.MaxCut(graph)
    assert problem.encode([(1, 2), 7]).tolist() == [0, 1, 0, 1]
    assert problem.value([7]) == -1.5
    assert nx.utils.edges_equal(problem.graph.edges, graph.edges)


def test_long_clauses_cost_no_exponential():
    problem = qh.MaxSAT([range(1, 61), [-60]])
    assert problem.cost(np.zeros(60)) == -1
    phase = qh.templates.PhaseSeparator(0.1, problem, range(60))
    assert len(phase.decomposition()) < 20_000


WEIGHTS = np.array([[0, 2, 0], [2, 0, -1], [0, -1, 0]])


@pytest.mark.parametrize(
    "source",
    [
        WEIGHTS,
        np.triu(WEIGHTS),
        sparse.csr_matrix(WEIGHTS),
        pd.DataFrame(WEIGHTS).iloc[::-1],
        pd.DataFrame({"Weight": [2, -1], "Source": [0, 1], "Target": [1, 2]}),
        [(0, 1, 2), (1, 2, {"weight": -1}), (2, 2, 5)],
        nx.from_numpy_array(WEIGHTS, create_using=nx.DiGraph),
        nx.MultiGraph([(0, 1), (0, 1), (1, 2, {"weight": -1})]),
        nx.from_numpy_array(WEIGHTS, create_using=nx.MultiDiGraph),
    ],
)
def test_every_kind_of_graph_gives_the_same_problem(source):
    assert qh.MaxCut(source).fingerprint() == qh.MaxCut([(0, 1, 2), (1, 2, -1)]).fingerprint()


def test_pandas_inputs_are_matched_by_name():
    covariance = pd.DataFrame([[1.0, 0], [0, 4.0]], index=["a", "b"], columns=["a", "b"])
    problem = qh.Portfolio(pd.Series({"b": 10.0, "a": 1.0}), covariance, 1, 0.5)
    assert problem.value({"b": 1}) == 0.5 * 4 - 0.5 * 10


def test_a_hamiltonian_becomes_a_problem():
    problem = qh.CustomProblem(
        0.5 * qml.Z("a") @ qml.Z("b") - 2 * qml.Z("c") + 1 * qml.I("a"), ones=1
    )
    assert [problem.value([label]) for label in "abc"] == [-1.5, -1.5, 3.5]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qh.MaxSAT([[1, 0]]), "non-zero"),
        (lambda: qh.MaxSAT([[1]], [1, 2]), "1 clauses but 2 weights"),
        (lambda: qh.MaxSAT([[1]], [math.nan]), "finite"),
        (lambda: qh.MaxSAT([[10**9]]), "past the limit"),
        (lambda: qh.MaxSAT([[1, 2]]).value([1]), "each variable"),
        (lambda: qh.MaxCut(nx.Graph()), "at least one"),
        (lambda: qh.MaxCut([(0, 1, math.inf)]), "finite"),
        (lambda: qh.MaxCut([(0, 1, 1), (1, 0, 2)]), "--repeated"),
        (lambda: qh.MaxCut("graph.txt"), "qhybrid.read"),
        (lambda: qh.MaxCut([(0, 1)]).value([5]), "5 is not in the problem"),
        (lambda: qh.MaxCut([(0, 1)]).cost([0, 2]), "0 or 1"),
        (lambda: qh.QUBO(np.ones((2, 3))), "square"),
        (lambda: qh.Portfolio([1, 1], np.eye(2), 3), "budget of 3 is impossible"),
        (lambda: qh.Portfolio([1, 1], [[1, 0.5], [0, 1]], 1), "not symmetric"),
        (lambda: qh.Portfolio([1, 1], np.eye(2), 1, 1.5), "risk"),
        (lambda: qh.Knapsack([1], [1], -1), "capacity"),
        (lambda: qh.TSP(np.ones((3, 3))).value([0, 1]), "all 3 cities"),
        (lambda: qh.Flip(0, controls={0: 1}), "not an involution"),
        (lambda: qh.Swap([0, 1], [1, 2]), "not an involution"),
        (lambda: qh.CustomProblem({(0, 1): 1}, moves=[lambda x: x]), "Flip"),
        (lambda: qh.CustomProblem({(0, 1): 1}, moves=[qh.Flip(2)]), "bit 2"),
        (lambda: qh.CustomProblem({(0, 1): 1}, ones=1, moves=[qh.Flip(0)]), "keep feasibility"),
        (lambda: qh.CustomProblem(qml.X(0)), "products of Z"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(qh.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("rule", "weight"), [("sum", 14), ("max", 7), ("min", 1), ("first", 2), ("last", 4)]
)
def test_each_rule_for_repeated_edges(rule, weight):
    edges = [(0, 1, 2), (1, 0, 7), (0, 1, 1), (0, 1, 4)]
    assert qh.MaxCut(edges, repeated=rule).value([0]) == weight


def test_a_window_drops_the_moves_that_a_fixed_bit_blocks():
    problem = qh.IndependentSet([(0, 1), (1, 2)])
    window = window_at(problem, problem.encode([0]), np.array([1, 2]))
    assert list(window.moves) == [qh.Flip(1, {0: 0})]
