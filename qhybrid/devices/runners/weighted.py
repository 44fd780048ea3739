"""Runs a model on one of our own simulators, where the coefficients of its loss are among the data."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import Slots
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import correlated_weights, term_values
from qhybrid.devices.circuit import COEFFICIENTS, START
from qhybrid.devices.outcomes import Loss, WeightedLoss
from qhybrid.devices.runners.base import PlacedCircuit
from qhybrid.devices.runners.simulator import DRAWS, PERTURBATION, SimulatorRunner, tail_shares
from qhybrid.simulator.bridge import HostFunction, ValueAndVjp, on_parameters
from qhybrid.simulator.tables import Tables, WeightedCost
from qhybrid.support.types import Array, Params, Tensor


class WeightedRunner(SimulatorRunner):
    """Its methods are chosen once, for coefficients with no special value, and serve all others."""

    def __init__(self, placed: PlacedCircuit, loss: WeightedLoss) -> None:
        super().__init__(placed, loss)
        self._linear = loss.linear

    def _parse(self, params: Params, basis: int, shots: int | None) -> Any:
        circuit = super()._parse(params, basis, shots)
        if circuit is not None:  # a walk alone has them only in its gains
            circuit.coefficients = circuit.table.slots(params[COEFFICIENTS])
        return circuit

    def _cost_at(self, params: Params) -> Cost:
        return self._linear.at(np.asarray(params[COEFFICIENTS], float))

    def _angles(self, params: Params) -> Params:
        return {name: params[name] for name in params if name not in (COEFFICIENTS, START)}

    @cached_property
    def _weighted(self) -> WeightedCost:
        return WeightedCost(self._linear, cast(Slots, self._data.circuit.coefficients))

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        method, data, given = self._output, self._data(params, jnp), cast(WeightedLoss, loss)
        if not method:
            means = self._means_of(self._cost, self._data.circuit).require()(data)
            coefficients = params[COEFFICIENTS]
            weights, constant = correlated_weights(self._linear), self._linear.polynomial.constant
            mean = jnp.sum(means * weights(coefficients)) + constant(coefficients)[0]
            return mean if self._alpha == 1 else mean - on_parameters(self._tail_and_vjp, params)
        if not method.has_state:
            seed = self.backend.next_seed()  # one, as JAX needs purity
            return HostFunction.scalar(lambda data: self._of_draws(given, data, seed))(data)
        if not (self._loss and method.has_kernels):
            if not method.is_on_device:
                return loss.traced(method.space, method.probabilities(data), fraction)
            return given.function(method.costs(data, self._weighted), method.probabilities(data)[0])

        def through_jax(data: Tensor) -> Tensor:
            probabilities = method.probabilities(data, plain=True)[0]
            return given.function(method.costs(data, self._weighted), probabilities)

        return method.weighted_cvar(self._weighted, self._alpha, through_jax)(data)

    def _of_draws(self, loss: WeightedLoss, data: Array, seed: int) -> ValueAndVjp:
        (output,), vjp = self._run(data, DRAWS, seed)
        tables, slots = Tables(output.space, self._linear), self._weighted.coefficients
        value, by_cost, by_probability = loss.derivatives(
            tables(slots(data, 0)), output.probabilities
        )

        def gradient() -> Array:
            by_data = vjp(lambda *_: by_probability)
            slots.vjp(data, 0, tables.transposed(by_cost), by_data)
            return by_data

        return value, gradient

    def _tail_and_gradient(self, params: Params) -> tuple[float, Params]:
        """The coefficients get their own pair of circuits, and so add no noise to the angles' part.

        They also move the samples' costs. That part needs no perturbation.
        """
        tail, gradient = super()._tail_and_gradient(params)
        seeds, cost = self._seeds(params), self._cost_at(params)
        drawn = self._tail_draws(params, seeds)
        costs = cost(drawn)
        shares = (
            1 / len(costs) - tail_shares(len(costs), self._alpha)[np.argsort(np.argsort(costs))]
        )
        direct = self._linear.weights.transpose @ (term_values(cost, drawn) @ shares)

        coefficients = params[COEFFICIENTS]
        size = PERTURBATION * (np.abs(coefficients).mean() or 1.0)
        shift = size * np.random.default_rng([*seeds, 2]).choice([-1, 1], len(coefficients))
        above, below = (
            self._tail(params | {COEFFICIENTS: coefficients + sign * shift}, seeds, cost)
            for sign in (1, -1)
        )
        of_data = {COEFFICIENTS: direct + (above - below) / (2 * shift)}
        return tail, {
            name: np.zeros(np.shape(value)) for name, value in params.items()
        } | gradient | of_data
