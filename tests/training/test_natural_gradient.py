"""The metric, and the optimiser that uses it."""

import jax
import numpy as np
import optax
import pennylane as qml
import pytest
from jax.flatten_util import ravel_pytree

import qhybrid as qh
from tests.instances import INSTANCES

CUT = INSTANCES["maxcut"].problem


def by_differences(model, params):
    flat, unravel = ravel_pytree(params)
    device = qml.device("default.qubit", wires=model.qubits)

    def state(vector):
        operations = model.circuit.operations(jax.tree.map(np.asarray, unravel(vector)))
        return qml.execute([qml.tape.QuantumScript(operations, [qml.state()])], device)[0]

    rows = np.array([state(flat + h) - state(flat - h) for h in 1e-5 * np.eye(len(flat))]) / 2e-5
    overlaps = rows.conj() @ state(flat)
    return (rows.conj() @ rows.T - np.outer(overlaps, overlaps.conj())).real


@pytest.mark.parametrize(
    ("name", "algorithm"),
    [
        ("maxcut", qh.QAOA(layers=2)),
        ("ising", qh.QAOA(layers=2, angles="fourier")),
        ("qubo", qh.WarmStartQAOA(layers=1)),
        ("ising", qh.CBQOA(layers=1)),
        ("qubo", qh.CBQOA(layers=1, mixer="local")),
        ("custom", qh.CBQOA(layers=1, trotter_steps=2)),
        ("maxcut", qh.QEMC(layers=1)),
    ],
)
def test_the_metric_is_that_of_the_dense_state(name, algorithm):
    model = algorithm.build(INSTANCES[name].problem)
    np.testing.assert_allclose(
        model.metric(model.example), by_differences(model, model.example), atol=1e-6
    )


def test_a_gate_given_by_its_matrix_has_a_metric():
    def gates(params, wires):
        qml.QubitUnitary(qml.RY.compute_matrix(3 * params["angle"]), wires[0])

    model = qh.Model.from_gates(qh.MaxCut([(0, 1)]), gates, {"angle": 0.4})
    np.testing.assert_allclose(model.metric(model.init()), [[9 / 4]])


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"shots": 10}, "only samples"), ({"device": "qhybrid.mixed"}, "qhybrid.mixed")],
)
def test_without_a_pure_state_the_run_is_refused_before_any_circuit(options, cause):
    for call in (qh.solve, qh.estimate):
        with pytest.raises(qh.InputError, match=f"pure state.*{cause}"):
            call(CUT, "qaoa", optimizer="natural", max_circuits=1, **options)


def test_a_wide_circuit_has_no_metric():
    model = qh.QAOA(layers=1).build(qh.generators.regular_graph(60))
    with pytest.raises(qh.TooLargeError, match="metric needs the state of 60"):
        model.metric(model.init())


def test_a_short_step_is_the_formula_and_needs_the_metric():
    metric, gradient = np.array([[2.0, 0.5], [0.5, 1.0]]), {"b": np.array(0.1), "a": np.array(-0.3)}
    optimizer = qh.natural_gradient(0.1, damping=0.2)
    step, _ = optimizer.update(gradient, optimizer.init(gradient), metric=metric)
    expected = -0.1 * np.linalg.solve(metric + 0.2 * np.eye(2), [-0.3, 0.1])
    np.testing.assert_allclose([step["a"], step["b"]], expected)
    with pytest.raises(qh.InputError, match="metric="):
        optimizer.update(gradient, optimizer.init(gradient))


def test_it_settles_in_a_users_loop_whatever_the_weights():
    problem = qh.MaxCut([(0, 1, 300), (1, 2, 500), (2, 3, 200), (0, 2, 400)])
    model = qh.QAOA(layers=1).build(problem)
    optimizer = qh.natural_gradient()

    def step(carry, _):
        params, state = carry
        loss, gradient = jax.value_and_grad(model.loss)(params)
        updates, state = optimizer.update(gradient, state, metric=model.metric(params))
        return (optax.apply_updates(params, updates), state), loss

    _, losses = jax.lax.scan(step, (model.init(), optimizer.init(model.init())), length=60)
    best = -qh.solve(problem, qh.QAOA(layers=1)).expected_value
    np.testing.assert_allclose(losses[-10:], best, rtol=2e-3)


def test_solve_supplies_the_metric_and_counts_it():
    options = {"optimizer": optax.chain(qh.natural_gradient(), optax.identity()), "steps": 20}
    result = qh.solve(CUT, qh.QAOA(layers=2), **options)
    assert result.expected_value == pytest.approx(
        qh.solve(CUT, qh.QAOA(layers=2)).expected_value, rel=0.01
    )
    assert (
        result.circuits
        == 6 + 20 + 19 * 4 + 1
        <= qh.estimate(CUT, qh.QAOA(layers=2), **options).circuits
    )
    assert qh.solve(CUT, qh.QAOA(layers=2), max_circuits=19, **options).circuits <= 19
    on_levels = qh.solve(CUT, qh.GroverQAOA(layers=2), optimizer="natural", steps=8)
    assert on_levels.history[-1].loss < on_levels.history[0].loss
