"""Runs a circuit of phases and one-qubit mixers on ``qhybrid.qubit``, without its state."""

from collections.abc import Callable
from functools import cached_property

import jax.numpy as jnp
import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.devices.outcomes import Derivatives, Loss, Outcome
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.devices.runners.flat_data import FlatData
from qhybrid.devices.runners.stateless import StatelessRunner
from qhybrid.simulator.wide.circuit import LayeredCircuit
from qhybrid.simulator.wide.means import Means
from qhybrid.simulator.wide.sampling import Sampler
from qhybrid.support.types import Array, Bits, Params, Tensor


class MeanRunner(StatelessRunner):
    def __init__(self, placed: PlacedCircuit, loss: Loss, data: FlatData[LayeredCircuit]) -> None:
        super().__init__(placed, loss)
        self._data = data
        self._approximate = self.device.options.approximate
        self._by_cost: dict[Cost, Means] = {}
        self.is_exact = self.is_loss_exact

    def means(self, params: Params, cost: Cost) -> Array:
        return self._means_of(cost)(self._data(params))

    def are_means_exact(self, cost: Cost) -> bool:
        return self._means_of(cost).is_exact

    def draw(self, params: Params, count: int, rng: np.random.Generator, basis: int = 0) -> Bits:
        self._sampler.require_allowed(approximate=self._approximate)
        stages = self._data.lowered.gates(self._data(params)).as_superoperators()
        return self._sampler.sample(stages, count, rng)

    def are_samples_exact(self) -> bool:
        self._sampler.require_allowed(approximate=self._approximate)
        return self._sampler.is_exact

    def samples_within(self, seconds: float) -> float:
        is_allowed = self._sampler.is_exact or self._approximate
        return self._sampler.shots_within(seconds) if is_allowed else 0

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._data.lowered, range(self.circuit.qubits))

    @cached_property
    def _weights(self) -> Array:
        return correlated(self._cost)[1]

    def _means_of(self, cost: Cost) -> Means:
        if cost.varying not in self._by_cost:
            products = correlated(cost)[0]
            means = Means(self._data.lowered, products, approximate=self._approximate)
            self._by_cost[cost.varying] = means
        return self._by_cost[cost.varying]

    def _mean_and_gradient(self, params: Params) -> tuple[float, Params]:
        means, gradient = self._means_of(self._cost).with_gradient(
            self._data(params), self._weights
        )
        mean = float(self._weights @ means) + self._cost.polynomial.constant
        return mean, self._data.pull(params, gradient)

    def _traced_mean(self, params: Params) -> Tensor:
        total = self._means_of(self._cost).traced_sum(self._data(params, jnp), self._weights)
        return total + self._cost.polynomial.constant


class FormulaRunner(MeanRunner):
    """For a state that fits: the closed formula or messages train, and ``by_state`` does the rest."""

    has_state = True

    def __init__(
        self,
        placed: PlacedCircuit,
        loss: Loss,
        data: FlatData[LayeredCircuit],
        by_state: Callable[[], Runner],
    ) -> None:
        super().__init__(placed, loss, data)
        self._by_state = by_state

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        """That one has derivatives of every order."""
        return self._state_runner.traced_loss(loss, params, fraction)

    def sample(self, params: Params, count: int) -> Outcome:
        return self._state_runner.sample(params, count)

    def measure(self, params: Params) -> Outcome:
        return self._state_runner.measure(params)

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        return self._state_runner.differentiate(params)

    @cached_property
    def _state_runner(self) -> Runner:
        return self._by_state()
