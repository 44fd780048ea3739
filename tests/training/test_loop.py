import jax
import numpy as np
import optax
import pytest

import qhybrid as qh
from qhybrid.training import Adam, levels, loop
from tests.instances import INSTANCES


class Wells:
    """(x² − 1)² + x/4: a shallow well at 1 and a deeper one at −1."""

    circuits, noisy = 0, False

    def __call__(self, batch, fraction, rng, memory):
        x = batch["x"]
        return loop.Point((x**2 - 1) ** 2 + x / 4, {"x": 4 * x * (x**2 - 1) + 0.25})


def train(points, **plan):
    plan = loop.Plan(**{"steps": 200, "optimizer": optax.adam(0.05), **plan})
    *_, last = loop.train(
        Wells(),
        plan,
        loop.first_state(plan, [{"x": x} for x in points]),
        np.random.default_rng,
    )
    return last


def test_several_points_train_at_once_and_the_best_is_kept():
    assert train([1.2]).best_params["x"] == pytest.approx(0.967, abs=0.01)
    state = train([1.2, -0.4])
    assert state.best_params["x"] == pytest.approx(-1.03, abs=0.01)
    assert (state.reason, len(state.losses), state.best_loss) == ("steps", 200, min(state.losses))


def test_our_adam_takes_the_steps_of_optax_and_keeps_the_same_state():
    ours, theirs = (
        train([1.2, -0.4], steps=30, optimizer=adam(0.05, b1=0.8, b2=0.95))
        for adam in (Adam, optax.adam)
    )
    np.testing.assert_allclose(ours.losses, theirs.losses, rtol=1e-10)
    states = (state.stored(resumable=True)["optimizer_state"] for state in (ours, theirs))
    for our, their in zip(*states, strict=True):
        np.testing.assert_allclose(our, their, rtol=1e-9, strict=True)


def test_the_best_point_survives_divergence():
    state = train([-1.0], steps=4, optimizer=optax.sgd(1.0))
    assert state.best_params["x"] == -1 and state.losses[-1] > 10


def test_tolerances():
    loose, tight = train([0.5], atol=1e-2), train([0.5], rtol=1e-9, patience=30)
    assert loose.reason == tight.reason == "converged" and loose.step < tight.step < 200
    assert train([0.5], rtol=1e-4, loss_unit=100.0).step == loose.step


def test_an_optimiser_with_a_line_search():
    assert train([-0.5], steps=12, optimizer=optax.lbfgs()).best_params["x"] == pytest.approx(
        -1.0299, abs=1e-4
    )


def test_a_loss_that_is_not_finite_stops_training():
    with pytest.raises(qh.TrainingError, match="not finite at step 1"):
        qh.solve(INSTANCES["maxcut"].problem, qh.QEMC(loss=lambda s, *_: jax.numpy.log(-s).sum()))


def test_cvar_and_its_gradient():
    probabilities = np.array([0.3, 0.2, 0.5])
    assert qh.cvar([2, 0, 1], probabilities, 0.5) == pytest.approx(0.6)
    assert qh.cvar([2, 0, 1], probabilities, 1) == pytest.approx(1.1)
    np.testing.assert_allclose(jax.grad(qh.cvar, 1)([2, 0, 1], probabilities, 0.5), [0, -2, 0])


@pytest.mark.parametrize("name", ["maxsat", "bisection"])
def test_cost_levels_give_the_loss_and_gradient_of_the_whole_circuit(name):
    model = qh.CBQOA(start=INSTANCES[name].start).build(INSTANCES[name].problem)
    params = model.init()
    walk = model.circuit.gates.without_layers(model, 0.5)
    point = {key: np.asarray(params[key]) for key in ("time", "theta")}
    objective = levels.LevelObjective(*walk.histogram(point, model.readout.loss.cost), 0.5)
    losses, gradients = objective(
        {key: np.array(params[key])[None] for key in ("gamma", "beta")}, 0.0
    )
    value, gradient = jax.value_and_grad(model.loss)(params)
    assert losses[0] + model.readout.offset == pytest.approx(float(value), abs=1e-12)
    for key in ("gamma", "beta"):
        np.testing.assert_allclose(gradients[key][0], gradient[key], atol=1e-10)


def test_a_second_instance_of_the_same_size_compiles_nothing(caplog):
    first, second = (qh.generators.random_3sat(12, 80, seed=seed) for seed in (0, 1))
    qh.solve(first, qh.CBQOA(start="random", rounds=1))
    with jax.log_compiles():
        qh.solve(second, qh.CBQOA(start="random", rounds=1))
        assert "Compiling" not in caplog.text
        qh.solve(second, qh.CBQOA(start="random", rounds=1), optimizer=optax.sgd(0.01), steps=2)
        assert "Compiling" in caplog.text
