"""A loss that the user gives as a JAX function of the strings' costs and probabilities."""

from collections.abc import Callable, Sequence

import jax
import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.devices.outcomes import Distribution, Evaluation, Outcome
from qhybrid.simulator.spaces import Space
from qhybrid.support.types import Array, Tensor

LossFunction = Callable[[Tensor, Tensor], Tensor]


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
