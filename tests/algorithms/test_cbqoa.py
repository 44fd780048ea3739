import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh

pytestmark = pytest.mark.slow


def test_the_layers_raise_the_chance_of_a_good_solution():
    chances = []
    for seed in range(6):
        problem = qh.generators.random_3sat(12, 120, seed=seed)
        results = [
            qh.solve(problem, qh.CBQOA(layers=p, rounds=1, start="random"), seed=seed)
            for p in (0, 3)
        ]
        chances.append(
            [
                qh.metrics.pogs(problem, *r.model(problem).distribution(r.params), threshold=0.7)
                for r in results
            ]
        )
    walk, layers = np.mean(chances, axis=0)
    assert layers > 1.5 * walk > 0


def test_a_round_has_two_stages_and_restarts_count_as_classical_work():
    problem = qh.generators.random_3sat(8, 80)
    starts = []

    def start(problem):
        starts.append(qh.classical.best(problem, "random", seed=len(starts)))
        return starts[-1]

    result = qh.solve(problem, qh.CBQOA(start=start, rounds=10), steps=3)
    assert [step[:2] for step in result.history[::3]][:3] == [
        ("walk", 1),
        ("layers", 1),
        ("walk", 2),
    ]
    assert len(starts) > 1 and result.start_value == max(map(problem.value, starts))


def test_it_stops_when_every_clause_is_satisfied():
    result = qh.solve(qh.MaxSAT([[1, 2], [-1, 3], [-3, 4]]), qh.CBQOA(rounds=50))
    assert (result.reason, result.rounds) == ("bound", 1)


def large_problems():
    rng = np.random.default_rng(0)
    graph = nx.gnp_random_graph(70, 0.1, seed=0)
    root = rng.normal(size=(35, 35))
    yield qh.generators.random_3sat(70, 400)
    yield from (
        kind(graph) for kind in (qh.MaxCut, qh.MaxBisection, qh.IndependentSet, qh.VertexCover)
    )
    yield qh.Clique(nx.complement(graph))
    yield qh.QUBO(rng.normal(size=(70, 70)))
    yield qh.Portfolio(rng.random(35), root @ root.T, 5)
    yield qh.TSP(rng.random((20, 20)))
    yield qh.Knapsack(rng.random(70), rng.random(70), 18)


@pytest.mark.parametrize("problem", list(large_problems()), ids=lambda problem: problem.name)
@pytest.mark.exhaustive
def test_windows_improve_a_random_start_at_any_size(problem):
    result = qh.solve(problem, qh.CBQOA(start="random", window=8, rounds=12), steps=5)
    sign = 1 if problem.maximise else -1
    assert result.feasible and result.qubits <= 8 and result.optimum is None
    assert sign * result.circuit_value > sign * result.start_value
    assert result.value == problem.value(result.solution)


def test_windows_turn_on_when_needed_and_fit_the_device():
    problem = qh.generators.random_3sat(40, 170)
    assert qh.solve(problem, qh.CBQOA(rounds=2, start="random"), steps=2).qubits < 20
    device = qml.device("lightning.qubit", wires=list("abcde"))
    result = qh.solve(problem, qh.CBQOA(rounds=3, start="random", layers=1), device=device, steps=2)
    assert result.qubits == 5 and result.circuit_value > result.start_value
    assert len(result.model(problem).qnode(result.params)) == 32


def test_a_portfolio_gets_a_start_in_each_component():
    # The best portfolio has three shorts, which no walk from a long-only one can reach.
    problem = qh.Portfolio([-1, -1, -1, 1, 1, 1, 1], np.eye(7) / 10, budget=1)
    assert list(qh.solve(problem, start="random").solution.values()) == [-1, -1, -1, 1, 1, 1, 1]
    stuck = qh.solve(problem, start={3: 1})
    assert stuck.optimum < stuck.value and stuck.optimum_probability == 0


def test_ten_assets_match_enumeration(data):
    problem = qh.read(data / "portfolio/stock_prices.csv", assets=10)
    assert qh.solve(problem, start="random").solution == qh.classical.best(problem, "exact")


@pytest.mark.parametrize("name", ["uf20-01.cnf", "uf20-02.cnf", "uf20-03.cnf"])
def test_satlib(data, name):
    assert qh.solve(qh.read(data / "cnf" / name)).circuit_value >= 90
