"""Reflection layers on cost levels (Wang's Appendix A).

The layers multiply each amplitude by a factor that depends on its cost alone. So one histogram of
the state that they reflect about, from any device, is all that training them needs.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid._typing import Array, Params, Tensor
from qhybrid.training.loop import Point
from qhybrid.training.losses import sorted_cvar


def amplification(params: Params, costs: Tensor, mass: Tensor) -> Tensor:
    """|g|²: the factor by which the layers multiply the probability of each level."""

    def layer(factors: Tensor, angles: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
        gamma, beta = angles
        factors = factors * jax.lax.complex(jnp.cos(gamma * costs), -jnp.sin(gamma * costs))
        return factors + (jnp.exp(-1j * beta) - 1) * jnp.sum(mass * factors), None

    factors = jax.lax.scan(layer, jnp.ones(len(costs), complex), (params["gamma"], params["beta"]))[
        0
    ]
    return factors.real**2 + factors.imag**2


@jax.jit
def _losses_and_gradients(batch: Params, costs: Tensor, mass: Tensor, alpha: Any) -> Any:
    def loss(params: Params) -> Tensor:
        return sorted_cvar(costs, mass * amplification(params, costs, mass), alpha)

    return jax.vmap(jax.value_and_grad(loss))(batch)


class LevelObjective:
    """CVaR after the layers, for many sets of angles at once. It runs no circuit."""

    circuits = 0
    noisy = False

    def __init__(self, costs: Array, mass: Array, alpha: float) -> None:
        costs, mass = costs[mass > 0], mass[mass > 0] / mass.sum()
        self._mean = float(mass @ costs)
        #: The standard deviation of the cost: the natural unit of 1/γ.
        self.spread = float(np.sqrt(mass @ (costs - self._mean) ** 2))
        # Two fixed lengths, so that another instance or another round does not compile again.
        padding = (0, -len(costs) % (128 if len(costs) <= 128 else 1024))
        padded = np.pad(costs - self._mean, padding, "edge"), np.pad(mass, padding)
        self._data = (*map(jnp.asarray, padded), jnp.asarray(alpha, float))

    def __call__(self, batch: Params, fraction: float, rng: Any) -> Point:
        losses, gradients = _losses_and_gradients(batch, *self._data)
        return Point(
            np.asarray(losses) + self._mean, {k: np.asarray(g) for k, g in gradients.items()}
        )
