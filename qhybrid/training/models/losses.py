"""Losses of a circuit's output: the conditional value at risk of the cost, or the user's own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.devices.outcomes import Distribution, Evaluation, Outcome
from qhybrid.simulator.spaces import Space
from qhybrid.support.checks import real_number
from qhybrid.support.types import Array, Tensor

LossFunction = Callable[[Tensor, Tensor], Tensor]


def cvar(values: Tensor, probabilities: Tensor, alpha: float) -> Tensor:
    """The mean of the lowest ``alpha`` of the probability, the boundary value counted in part.

    JAX differentiates it with respect to both arrays.

    >>> import qhybrid as qh
    >>> round(float(qh.cvar([0, 1, 2], [0.2, 0.5, 0.3], 0.5)), 6)
    0.6
    """
    real_number("alpha", alpha, 0, 1, above=True)
    values, probabilities = (
        np.asarray(a) if isinstance(a, list | tuple) else a for a in (values, probabilities)
    )
    if alpha == 1:
        return jnp.sum(values * probabilities)
    order = values.argsort()  # fixed values are sorted now, not at each step
    values, probabilities = jnp.asarray(values[order]), jnp.asarray(probabilities)[order]
    # The boundary value, less the mean shortfall below it over α.
    boundary = values[jnp.sum(jnp.cumsum(probabilities[:-1]) < alpha)]
    return boundary + jnp.sum(probabilities * jnp.minimum(values - boundary, 0)) / alpha


@dataclass(frozen=True)
class CVaR:
    """The loss of every algorithm whose draws are solutions."""

    cost: Cost
    alpha: float

    def evaluate(self, outcome: Outcome, fraction: float) -> Evaluation:
        (measured,) = outcome
        spectrum = measured.space.spectrum(self.cost)
        boundary = spectrum.boundary(measured.probabilities, self.alpha)
        at_measured = np.empty_like(measured.probabilities)
        value = spectrum.cvar(measured.probabilities, boundary, self.alpha, at_measured)

        def derivatives(basis: int, other: Distribution) -> Array:
            if other.space is measured.space:
                return at_measured
            above = other.space.spectrum(self.cost).costs - boundary
            # A mean has no boundary: a shifted circuit's draws count even if they are the worst yet.
            return above if self.alpha == 1 else np.minimum(above, 0) / self.alpha

        return Evaluation(value, derivatives)

    def traced(self, space: Space, probabilities: Sequence[Tensor], fraction: Tensor) -> Tensor:
        return cvar(space.spectrum(self.cost).costs, probabilities[0], self.alpha)


class CustomLoss:
    def __init__(self, cost: Cost, function: LossFunction) -> None:
        self._cost, self._function = cost, function
        self._compiled = jax.jit(jax.value_and_grad(function, argnums=1))

    def evaluate(self, outcome: Outcome, fraction: float) -> Evaluation:
        (measured,) = outcome
        costs = measured.space.spectrum(self._cost).costs
        value, at_measured = self._value_and_derivatives(costs, measured.probabilities)

        def derivatives(basis: int, other: Distribution) -> Array:
            if other.space is measured.space:
                return at_measured
            # A shifted circuit draws other strings. Here they had the probability 0.
            joined = np.concatenate([costs, other.space.spectrum(self._cost).costs])
            return self._value_and_derivatives(joined, measured.probabilities)[1][len(costs) :]

        return Evaluation(value, derivatives)

    def traced(self, space: Space, probabilities: Sequence[Tensor], fraction: Tensor) -> Tensor:
        return self._function(space.spectrum(self._cost).costs, probabilities[0])

    def _value_and_derivatives(self, costs: Array, probabilities: Array) -> tuple[float, Array]:
        """Padded to a power of two, so that each new number of distinct samples compiles nothing."""
        size = 1 << (len(costs) - 1).bit_length()
        value, derivatives = self._compiled(
            np.pad(costs, (0, size - len(costs)), "edge"),
            np.pad(probabilities, (0, size - len(probabilities))),
        )
        return float(value), np.array(derivatives[: len(costs)])
