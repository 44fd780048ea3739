"""Runs a circuit of phases and one-qubit mixers without its state, for a loss that is a mean."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NoReturn

import jax.numpy as jnp

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.devices.outcomes import Derivatives, Evaluation, Loss, Outcome
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.devices.runners.flat_data import FlatData
from qhybrid.simulator.wide.circuit import LayeredCircuit
from qhybrid.simulator.wide.means import Means
from qhybrid.simulator.wide.measurements import only_means
from qhybrid.support.types import Array, Params, Tensor


class MeanRunner(Runner):
    """``cost`` is that of the loss. ``by_state`` gives the runner of the state vector, if one fits."""

    gradient = "adjoint"

    def __init__(
        self,
        placed: PlacedCircuit,
        data: FlatData[LayeredCircuit],
        cost: Cost,
        by_state: Callable[[], Runner] | None,
    ) -> None:
        super().__init__(placed)
        self._data, self._cost, self._by_state = data, cost, by_state
        products, self._weights = correlated(cost)
        self._means = Means(data.lowered, products, approximate=self.device.options.approximate)
        self.is_exact = self._means.is_exact
        self.can_sample = by_state is not None

    def losses(self, loss: Loss, points: Sequence[Params], fraction: float) -> Iterator[Evaluation]:
        return (self._evaluation(self.correlations(point, self._cost)) for point in points)

    def loss_and_gradient(
        self, loss: Loss, params: Params, fraction: float
    ) -> tuple[Evaluation, Params]:
        self.backend.spend(1, track=self.device)
        means, gradient = self._means.with_gradient(self._data(params), self._weights)
        return self._evaluation(means), self._data.pull(params, gradient)

    def correlations(self, params: Params, cost: Cost) -> Array:
        self.backend.spend(1, track=self.device)
        if cost.varying == self._cost.varying:
            return self._means(self._data(params))
        means = Means(
            self._data.lowered, correlated(cost)[0], approximate=self.device.options.approximate
        )
        self.is_exact &= means.is_exact
        return means(self._data(params))

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        if self.can_sample:  # that one has derivatives of every order
            return self._state_runner.traced_loss(loss, params, fraction)
        total = self._means.traced_sum(self._data(params, jnp), self._weights)
        return total + self._cost.polynomial.constant

    def measure(self, params: Params) -> Outcome:
        return self._state_runner.measure(params)

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        return self._state_runner.differentiate(params)

    @cached_property
    def _state_runner(self) -> Runner:
        if self._by_state is None:
            raise only_means(self.circuit.qubits)
        return self._by_state()

    def _evaluation(self, means: Array) -> Evaluation:
        return Evaluation(
            float(self._weights @ means) + self._cost.polynomial.constant, no_derivatives
        )


def no_derivatives(*_: object) -> NoReturn:
    """For an evaluation that came from means."""
    raise AssertionError("There are no probabilities.")
