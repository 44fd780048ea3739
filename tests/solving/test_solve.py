import jax
import networkx as nx
import numpy as np
import optax
import pytest

import qhybrid as qh
from qhybrid.algorithms.base import ALGORITHMS
from tests.instances import INSTANCES, weighted_graph

pytestmark = pytest.mark.slow

TRIANGLE = qh.MaxCut([(0, 1, 8), (1, 2, 1), (0, 2, 2)])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.exhaustive
def test_every_algorithm_cuts_the_weighted_triangle(name, seed):
    result = qh.solve(TRIANGLE, name, seed=seed)
    assert set(result.solution) in ({0}, {1, 2})
    assert result.value == result.circuit_value == 10 and result.algorithm == name


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.exhaustive
def test_the_scale_of_the_weights_changes_nothing(name):
    edges = list(weighted_graph(6, 4).edges(data="weight"))
    small, large = (
        qh.solve(qh.MaxCut([(a, b, w * scale) for a, b, w in edges]), name, steps=25, samples=4)
        for scale in (1, 1000)
    )
    assert large.circuit_value == pytest.approx(1000 * small.circuit_value)
    np.testing.assert_allclose(
        [s.loss / 1000 for s in large.history[:25]], [s.loss for s in small.history[:25]], rtol=1e-4
    )


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("kind", [qh.MaxCut, qh.MaxBisection])
def test_one_node_and_no_edges(name, kind):
    for nodes in (1, 4):
        if name == "parity-qaoa" and (nodes == 1 or kind is qh.MaxBisection):
            with pytest.raises(qh.InputError, match="two spins or more, and no constraints"):
                qh.solve(kind(nx.empty_graph(nodes)), name)
            continue
        result = qh.solve(kind(nx.empty_graph(nodes)), name, steps=2)
        assert result.value == 0 and result.feasible


@pytest.mark.parametrize("instance", INSTANCES.values(), ids=INSTANCES)
def test_defaults_find_the_optimum_from_a_random_start(instance):
    optimum = min(instance.cost(x) for x in instance.strings if instance.feasible(x))
    result = qh.solve(instance.problem, start="random")
    assert result.feasible and result.algorithm == "cbqoa"
    assert result.circuit_value == pytest.approx(-optimum if instance.problem.maximise else optimum)
    assert result.optimum == pytest.approx(result.value)


@pytest.mark.parametrize(
    "algorithm",
    [
        qh.CBQOA(start="random", rounds=1, alpha=1),
        qh.GroverQAOA(),
        qh.QAOA(layers=2),
        qh.QEMC(layers=2),
    ],
    ids=lambda a: a.name,
)
@pytest.mark.exhaustive
def test_training_is_the_same_on_every_device(algorithm):
    problem = INSTANCES["maxcut-7"].problem
    ours = qh.solve(problem, algorithm, steps=5)
    for device, gradient in (
        ("lightning.qubit", "auto"),
        ("default.qubit", "auto"),
        ("lightning.qubit", "parameter-shift"),
        ("qhybrid.qubit", "backprop"),
    ):
        theirs = qh.solve(problem, algorithm, steps=5, device=device, gradient=gradient)
        np.testing.assert_allclose(
            [s.loss for s in theirs.history], [s.loss for s in ours.history], atol=1e-6
        )
    assert min(step.loss for step in ours.history) < ours.history[0].loss


def test_the_same_seed_gives_the_same_result():
    problem = qh.generators.random_3sat(10, 60)
    first, again, other = (
        qh.solve(problem, qh.CBQOA(rounds=2), seed=s).to_dict() for s in (3, 3, 4)
    )
    assert first | {"seconds": 0} == again | {"seconds": 0}
    assert first["history"] != other["history"]


def test_solve_computes_in_64_bits_and_leaves_the_setting_alone():
    expected = qh.solve(TRIANGLE, qh.QEMC(), steps=5).params["weights"]
    with jax.enable_x64(False):
        weights = qh.solve(TRIANGLE, qh.QEMC(), steps=5).params["weights"]
        assert jax.numpy.ones(1).dtype == np.float32
    np.testing.assert_array_equal(weights, expected)


def test_the_answer_is_drawn_and_not_looked_up():
    problem = qh.generators.random_3sat(12, 100)
    result = qh.solve(problem, qh.GroverQAOA(layers=1), samples=1)
    assert result.samples == 1 and result.start_value is None
    assert result.value == result.circuit_value < result.optimum
    polished = qh.solve(problem, qh.GroverQAOA(layers=1), samples=1, polish=True)
    assert polished.circuit_value == result.circuit_value < polished.value


def test_the_reported_probability_is_that_of_the_reported_circuit():
    problem = qh.generators.random_3sat(10, 60)
    result = qh.solve(problem, start="random")
    probabilities = np.asarray(result.model(problem).qnode(result.params))
    optimal = np.isclose(-problem.cost.table(), result.optimum)
    assert result.optimum_probability == pytest.approx(probabilities[optimal].sum())
    assert result.start_value == problem.value(result.start)
    assert result.samples == 1024 * result.rounds


def test_a_start_is_a_solution_a_name_or_a_function():
    problem = INSTANCES["bisection"].problem
    assert qh.solve(problem, start=[0, 1, 2], steps=2).start == [0, 1, 2]
    assert qh.solve(problem, start=lambda p: p.labels[-3:], steps=2).start == [3, 4, 5]
    assert qh.solve(problem, steps=2).start_method == "feige-langberg"


def test_your_own_optax_loop():
    model = qh.CBQOA(layers=2, start="random").build(qh.generators.random_3sat(8, 40))
    params, optimizer = model.init(seed=0), optax.adam(0.03)
    state, step = optimizer.init(params), jax.jit(jax.value_and_grad(model.loss))
    first = model.loss(params)
    for _ in range(30):
        loss, gradient = step(params)
        updates, state = optimizer.update(gradient, state)
        params = optax.apply_updates(params, updates)
    assert loss < first - 0.05
    assert model.problem.value(model.decode(params)) > model.problem.value(model.start)


@pytest.mark.exhaustive
def test_any_optax_optimiser():
    slow, fast = (
        qh.solve(TRIANGLE, qh.QAOA(layers=2), steps=15, optimizer=o)
        for o in (optax.sgd(1e-6), optax.lbfgs())
    )
    assert slow.history[-1].loss == pytest.approx(slow.history[0].loss, abs=1e-3)
    assert fast.history[-1].loss < slow.history[-1].loss - 0.1


def test_an_unsatisfiable_formula_is_marked_infeasible():
    result = qh.solve(qh.MaxSAT([[1], [-1], [2]], [np.inf, np.inf, 1]))
    assert (result.feasible, result.optimum, result.feasible_probability) == (False, None, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qh.solve(TRIANGLE, device="lightning.qbit"), "Did you mean 'lightning.qubit'"),
        (lambda: qh.solve(TRIANGLE, device="lightning.gpu"), "pip install pennylane-lightning-gpu"),
        (lambda: qh.solve(TRIANGLE, device_options={"colour": 1}), "Cannot open"),
        (lambda: qh.solve(TRIANGLE, "qoaa"), "Did you mean"),
        (lambda: qh.solve(TRIANGLE, shots=0), "shots"),
        (lambda: qh.solve(TRIANGLE, shots=10, gradient="adjoint"), "no adjoint gradient"),
        (lambda: qh.solve(TRIANGLE, optimizer=0.1), "optax"),
        (lambda: qh.solve(TRIANGLE, optimizer="sgd"), "adam, lbfgs, natural"),
        (lambda: qh.solve(TRIANGLE, qh.QAOA(), start="greedy"), "no classical start"),
        (lambda: qh.solve(TRIANGLE, qh.QAOA(), params={"gamma": [1]}), "shapes"),
        (lambda: qh.solve(nx.path_graph(3)), "Expected a problem"),
        (lambda: qh.solve(INSTANCES["bisection"].problem, start=[0]), "start is infeasible"),
        (lambda: qh.solve(INSTANCES["tsp"].problem, "qemc"), "needs a cut"),
        (lambda: qh.CBQOA(layers=-1), "layers"),
        (lambda: qh.CBQOA(alpha=0), "alpha"),
        (lambda: qh.CBQOA(start="gredy"), "'greedy'"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(qh.InputError, match=message):
        call()


@pytest.mark.parametrize("device", ["qhybrid.qubit", "lightning.qubit", "default.mixed"])
@pytest.mark.parametrize(
    "algorithm",
    [qh.CBQOA(window=None, start="random"), qh.GroverQAOA(), qh.QAOA(), qh.QWOA()],
    ids=lambda a: a.name,
)
@pytest.mark.parametrize("kind", [qh.MaxCut, qh.MaxBisection])
def test_what_cannot_fit_is_refused(kind, algorithm, device):
    exactly = {"approximate": False} if device == "qhybrid.qubit" else {}
    with pytest.raises(qh.TooLargeError, match="qubits"):
        qh.solve(kind(nx.wheel_graph(70)), algorithm, device=device, device_options=exactly)
