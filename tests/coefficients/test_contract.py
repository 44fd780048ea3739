"""The cases of the contract again, with other coefficients than those that each model was built on."""

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import qhybrid as qh
from tests.coefficients.plain import other_coefficients, term_values, with_coefficients
from tests.instances import INSTANCES
from tests.test_contract import CASES, DEVICES, REFERENCES, build

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*have no γ")]

#: Every third case runs on the compiled kernels in the usual tier.
RUNS = [
    pytest.param(
        name,
        algorithm,
        device,
        id=f"{algorithm.name}-{name}-{number}-{device}",
        marks=() if device == "compiled" and number % 3 == 0 else pytest.mark.exhaustive,
    )
    for number, (name, algorithm) in enumerate(CASES)
    for device in DEVICES
    if (device, getattr(algorithm, "levels", 0)) != ("mixed", 2)
]


@pytest.mark.parametrize(("name", "algorithm", "device"), RUNS)
def test_loss_means_and_gradients_match_the_dense_reference(name, algorithm, device):
    instance, rng = INSTANCES[name], np.random.default_rng(0)
    model, problem = build(instance, algorithm, device), instance.problem
    params = {k: np.asarray(rng.uniform(0.3, 1.3, np.shape(v))) for k, v in model.init().items()}
    coefficients = other_coefficients(problem)
    if getattr(algorithm, "ansatz", None) == "parity-edges":  # the reference would drop an angle
        coefficients[1] = 0.1

    def reference(params, coefficients):
        changed = with_coefficients(instance, np.asarray(coefficients))
        return REFERENCES[type(algorithm)](changed, algorithm, jax.tree.map(np.asarray, params))

    def loss(params, coefficients):
        return model.loss(params, 0.5, coefficients=coefficients)

    probabilities, wanted = reference(params, coefficients)
    found = model.qnode(params, coefficients=coefficients)
    np.testing.assert_allclose(found, probabilities, atol=1e-9, rtol=0)
    value, gradient = jax.jit(jax.value_and_grad(loss, (0, 1)))(params, coefficients)
    assert value == pytest.approx(wanted, abs=1e-9)

    flat, unravel = ravel_pytree((params, coefficients))
    is_coefficient = np.arange(len(flat)) >= len(flat) - len(coefficients)
    # A loss may have a kink at a coefficient of 0, where costs tie or a weight changes its sign.
    is_smooth = (flat != 0) | (getattr(algorithm, "alpha", 0) == 1)
    for direction in (
        rng.normal(size=(2, len(flat))) * [is_coefficient, ~is_coefficient] * is_smooth
    ):
        above, below = (reference(*unravel(flat + step * direction))[1] for step in (1e-6, -1e-6))
        derivative = ravel_pytree(gradient)[0] @ direction
        assert derivative == pytest.approx((above - below) / 2e-6, abs=1e-6, rel=1e-6)

    solution = model.decode(params, coefficients=coefficients)
    assert problem.feasible(problem.encode(solution))
    if algorithm.draws_samples and not isinstance(algorithm, qh.QWOA | qh.ParityQAOA):
        means = probabilities @ [term_values(problem, x) for x in instance.strings]
        if device == "compiled":
            np.testing.assert_allclose(model.term_means(params, coefficients), means, atol=1e-9)
