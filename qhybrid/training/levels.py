"""Reflection layers on cost levels (Wang's Appendix A).

The layers multiply each amplitude by a factor that depends on its cost alone. So one histogram of
the state that they reflect about, from any device, is all that training them needs.
"""

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.devices.metric import by_forward_mode
from qhybrid.simulator.statevector.kernels.levels import cvar_after_layers
from qhybrid.support.numbers import root_mean_square
from qhybrid.support.types import Array, Params, Tensor


class LevelObjective:
    """CVaR after the layers, for many sets of angles at once. It runs no circuit."""

    def __init__(self, costs: Array, mass: Array, alpha: float) -> None:
        costs, mass = costs[mass > 0], mass[mass > 0] / mass.sum()
        self.mean = float(mass @ costs)
        #: The standard deviation of the cost: the natural unit of 1/γ.
        self.spread = root_mean_square(costs - self.mean, mass)
        self._levels = costs - self.mean, mass, float(alpha)

    def __call__(self, batch: Params, fraction: float) -> tuple[Array, Params]:
        gradients = {name: np.empty(batch[name].shape) for name in ("gamma", "beta")}
        rows = zip(batch["gamma"], batch["beta"], *gradients.values(), strict=True)
        losses = np.array([cvar_after_layers(*self._levels, *row) for row in rows])
        return losses + self.mean, gradients

    def metric(self, params: Params) -> Tensor:
        costs, mass, _ = self._levels
        return _metric(costs, mass, params)


@jax.jit
def _metric(costs: Tensor, mass: Tensor, params: Params) -> Tensor:
    """The strings of one level keep their proportions, so they count as one state."""

    def state_of(params: Params) -> Tensor:
        state = axis = jnp.sqrt(mass)
        for gamma, beta in zip(params["gamma"], params["beta"], strict=True):
            state = state * jnp.exp(-1j * gamma * costs)
            state += (jnp.exp(-1j * beta) - 1) * (axis @ state) * axis
        return state

    return by_forward_mode(state_of, params)
