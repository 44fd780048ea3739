import jax.numpy as jnp
import networkx as nx
import numpy as np
import optax
import pennylane as qml
import pytest

import qhybrid as qh
from tests.instances import INSTANCES, weighted_graph
from tests.test_contract import CASES

pytestmark = pytest.mark.slow

SMALL = INSTANCES["maxcut-7"].problem


def test_a_wide_cut_goes_to_qemc_and_beats_goemans_williamson():
    problem = qh.generators.regular_graph(200, 7)
    result = qh.solve(problem, steps=900)
    assert (result.algorithm, result.qubits) == ("qemc", 8)
    assert result.start_value is None
    assert result.circuit_value > problem.value(qh.classical.best(problem, count=1000))
    assert max(step.value for step in result.history) == result.value
    assert result.model(problem).decode(result.params) == result.solution


@pytest.mark.parametrize("loss", ["threshold", "annealed"])
@pytest.mark.exhaustive
def test_signed_weights(loss):
    problem = qh.generators.random_graph(40, 0.2, signed=True)
    best = problem.value(qh.classical.best(problem, "annealing"))
    assert (
        qh.solve(problem, qh.QEMC(loss=loss)).value > (0.8 if loss == "threshold" else 0.99) * best
    )


@pytest.mark.parametrize(
    "graph", [nx.star_graph(30), weighted_graph(30, 0)], ids=["star", "signed"]
)
@pytest.mark.exhaustive
def test_a_bisection_is_balanced(graph):
    problem = qh.MaxBisection(graph)
    result = qh.solve(problem)
    assert result.algorithm == "qemc" and len(result.solution) == 15
    assert result.value >= 0.97 * problem.value(qh.classical.best(problem, "annealing"))


def test_fields_become_one_more_node():
    rng = np.random.default_rng(0)
    for problem in (qh.QUBO(rng.normal(size=(8, 8))), qh.Ising(np.triu(rng.normal(size=(8, 8))))):
        result = qh.solve(problem, qh.QEMC(loss="annealed"))
        assert result.qubits == 4
        assert result.value == pytest.approx(problem.value(qh.classical.best(problem, "exact")))
        assert min(step.value for step in result.history) == pytest.approx(result.value)


def test_the_search_over_b_finds_a_lopsided_cut():
    problem = qh.MaxCut(nx.complete_bipartite_graph(3, 29))
    result = qh.solve(problem, qh.QEMC(side="search"), steps=150)
    assert (result.rounds, result.value) == (6, 87)


def test_random_lists_cover_every_state():
    lists = qh.IQAQE(qubits=5, cardinality=6).encoding_layout(7, np.random.default_rng(0))["lists"]
    assert {len(set(states)) for states in lists} == {6}
    assert {state for states in lists for state in states} == set(range(32))


@pytest.mark.parametrize("device", ["qhybrid.qubit", "lightning.qubit"])
def test_your_own_ansatz_encoding_and_loss(device):
    def gates(params, wires):
        qml.BasicEntanglerLayers(2 * qml.math.sin(params["angles"]), wires, qml.RY)

    def loss(signals, edges, weights, fraction):
        return -jnp.sum(weights * (signals[edges[:, 0]] - signals[edges[:, 1]]) ** 2)

    algorithm = qh.IQAQE(
        layers=3,
        ansatz=qh.Ansatz(gates, lambda layers, qubits: {"angles": (layers, qubits)}),
        encoding=lambda nodes: [[node, 7] for node in range(nodes)],
        loss=loss,
    )
    result = qh.solve(SMALL, algorithm, device=device, steps=20)
    assert result.params["angles"].shape == (3, 3)
    assert result.history[-1].loss < result.history[0].loss - 0.01


NODE_CASES = [case for case in CASES if isinstance(case[1], qh.QEMC | qh.IQAQE | qh.PCE)]


@pytest.mark.parametrize(
    ("name", "algorithm"), NODE_CASES, ids=[f"{a.name}-{n}" for n, a in NODE_CASES]
)
@pytest.mark.exhaustive
def test_samples_give_the_loss_and_derivatives_of_exact_probabilities(name, algorithm):
    from qhybrid.simulator.spaces import ListedSpace

    model = algorithm.build(INSTANCES[name].problem)
    exact = model.runner.measure(model.initial(np.random.default_rng(0)))
    listed = [
        output._replace(space=ListedSpace(output.space.qubits, output.space.words), shots=1)
        for output in exact
    ]
    dense, sparse = (model.readout.loss.evaluate(outcome, 0.3) for outcome in (exact, listed))
    assert sparse.loss == pytest.approx(dense.loss)
    for basis in range(len(exact)):
        np.testing.assert_allclose(
            sparse.derivatives(basis, listed[basis]),
            dense.derivatives(basis, exact[basis]),
            atol=1e-9,
        )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"qubits": 2}, "too few for 7 nodes"),
        ({"encoding": "polynomial", "order": 2, "qubits": 4}, "at least 5"),
        ({"qubits": 6, "cardinality": 2}, "cannot cover the 64 states"),
        ({"encoding": "extended", "cardinality": 3}, "has 2 states"),
        ({"encoding": [[0], [1]]}, "2 lists"),
        ({"encoding": [[0, 1]] * 7}, "loss is constant"),
        ({"encoding": "correlation", "order": 1}, "loss is constant"),
        ({"encoding": "polynomial", "order": 1, "ansatz": "parity"}, "loss is constant"),
        ({"encoding": "parity", "order": 3, "ansatz": "parity"}, "loss is constant"),
        ({"ansatz": "parity"}, "subsets"),
        ({"order": 2}, "order belongs"),
        ({"loss": "annealed", "side": 2}, "threshold"),
    ],
)
def test_impossible_settings_are_refused_before_training(settings, message):
    with pytest.raises(qh.InputError, match=message):
        qh.IQAQE(**settings).build(SMALL)


@pytest.mark.parametrize("loss", ["annealed", "reheated", "bifurcation"])
def test_solve_descends_what_the_models_loss_gives(loss):
    problem, algorithm = qh.generators.random_graph(40, 0.15, signed=True), qh.QEMC(loss=loss)
    model = algorithm.build(problem)
    result = qh.solve(problem, algorithm, params=model.init(), steps=5, optimizer=optax.sgd(0.0))
    expected = [float(model.loss(model.init(), fraction)) for fraction in np.linspace(0, 1, 5)]
    np.testing.assert_allclose([step.loss for step in result.history], expected)


@pytest.mark.exhaustive
def test_a_large_qubo_goes_to_qemc_unless_a_start_asks_for_cbqoa():
    problem = qh.QUBO(np.random.default_rng(0).normal(size=(130, 130)))
    assert qh.solve(problem, steps=1).settings["loss"] == "amplitude-control"
    assert qh.estimate(problem, start="random").algorithm == "cbqoa"
