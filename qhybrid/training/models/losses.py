"""Losses of a circuit's output: the conditional value at risk of the cost, or the user's own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.devices.outcomes import Distribution, Evaluation, Outcome
from qhybrid.simulator.spaces import Space
from qhybrid.simulator.tables import tables_of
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
    are_traced = isinstance(values, jax.core.Tracer)
    order = values.argsort()  # fixed values are sorted now, not at each step
    values, probabilities = jnp.asarray(values[order]), jnp.asarray(probabilities)[order]
    # The boundary value, less the mean shortfall below it over α.
    boundary = values[jnp.sum(jnp.cumsum(probabilities[:-1]) < alpha)]
    is_above = values >= boundary
    if are_traced:
        # Values that tie with the boundary share its derivative, as their probabilities do.
        tied = jax.lax.stop_gradient((values == boundary) * (probabilities + np.finfo("f4").tiny))
        fixed = jax.lax.stop_gradient(boundary)
        boundary = fixed + jnp.sum(tied * (values - fixed)) / tied.sum()
    return boundary + jnp.sum(probabilities * jnp.where(is_above, 0, values - boundary)) / alpha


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
        self.cost, self.function = cost, function
        self._compiled = jax.jit(jax.value_and_grad(function, argnums=1))

    def evaluate(self, outcome: Outcome, fraction: float) -> Evaluation:
        (measured,) = outcome
        costs = measured.values.costs(self.cost)
        if measured.on_device:  # no other circuit's derivatives are asked for
            value, on_device = self._compiled(costs, measured.probabilities)
            return Evaluation(float(value), lambda *_: on_device)
        value, at_measured = self._value_and_derivatives(costs, measured.probabilities)

        def derivatives(basis: int, other: Distribution) -> Array:
            if other.space is measured.space:
                return at_measured
            # A shifted circuit draws other strings. Here they had the probability 0.
            joined = np.concatenate([costs, other.space.spectrum(self.cost).costs])
            return self._value_and_derivatives(joined, measured.probabilities)[1][len(costs) :]

        return Evaluation(value, derivatives)

    def traced(self, space: Space, probabilities: Sequence[Tensor], fraction: Tensor) -> Tensor:
        return self.function(space.spectrum(self.cost).costs, probabilities[0])

    def _value_and_derivatives(self, costs: Array, probabilities: Array) -> tuple[float, Array]:
        """Padded to a power of two, so that each new number of distinct samples compiles nothing."""
        size = 1 << (len(costs) - 1).bit_length()
        value, derivatives = self._compiled(
            np.pad(costs, (0, size - len(costs)), "edge"),
            np.pad(probabilities, (0, size - len(probabilities))),
        )
        return float(value), np.array(derivatives[: len(costs)])


@dataclass(frozen=True, eq=False)
class WeightedCustomLoss:
    """The user's loss, of the costs under some coefficients. Only `Model.loss` asks for it."""

    linear: LinearCost
    coefficients: Tensor
    own: LossFunction

    def function(self, costs: Tensor, probabilities: Tensor) -> Tensor:
        return self.own(costs, probabilities)

    def derivatives(self, costs: Array, probabilities: Array) -> tuple[float, Array, Array]:
        value, derivatives = jax.value_and_grad(self.own, (0, 1))(costs, probabilities)
        return float(value), np.array(derivatives[0], float), np.array(derivatives[1], float)

    def evaluate(self, outcome: Outcome, fraction: float) -> Evaluation:
        return CustomLoss(self.linear.at(self.coefficients), self.own).evaluate(outcome, fraction)

    def traced(self, space: Space, probabilities: Sequence[Tensor], fraction: Tensor) -> Tensor:
        return self.own(tables_of(space, self.linear).plain(self.coefficients), probabilities[0])


class WeightedCVaR(WeightedCustomLoss):
    def __init__(self, linear: LinearCost, coefficients: Tensor, alpha: float) -> None:
        super().__init__(linear, coefficients, partial(cvar, alpha=alpha))
        self.alpha = alpha

    @property
    def cost(self) -> Cost:
        """One with every term, by which the methods of simulation are chosen."""
        return self.linear.typical

    def derivatives(self, costs: Array, probabilities: Array) -> tuple[float, Array, Array]:
        order = np.argsort(costs)
        reached = np.minimum(
            np.cumsum(probabilities[order]), self.alpha if self.alpha < 1 else np.inf
        )
        shares = np.empty(len(costs))
        shares[order] = np.diff(reached, prepend=0) / self.alpha
        boundary = costs[order[np.searchsorted(reached[:-1], reached[-1])]]
        return float(shares @ costs), shares, np.minimum(costs - boundary, 0) / self.alpha
