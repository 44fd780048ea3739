"""Runs a circuit on ``qhybrid.qubit``'s compiled kernels, lowered once and with nothing to trace."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import jax.numpy as jnp

from qhybrid.devices.outcomes import (
    Derivatives,
    Distribution,
    Evaluation,
    Loss,
    Outcome,
    TailLoss,
    no_derivatives,
)
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.devices.runners.flat_data import FlatData
from qhybrid.simulator import bridge
from qhybrid.simulator.lowering import DataTable
from qhybrid.simulator.program import ValueAndPull
from qhybrid.simulator.simulation import Simulation
from qhybrid.support.types import Array, Params, Tensor


class KernelRunner(Runner):
    """For circuits whose templates take the parameters as they are; see ``is_direct``."""

    gradient = "adjoint"

    def __init__(self, placed: PlacedCircuit) -> None:
        super().__init__(placed)
        self._data = FlatData(self._lower, self.example)
        self._simulation = self._data.lowered
        #: False if the circuit computes with its parameters or has ancillas: JAX must then trace it.
        self.is_direct = (
            self._data.is_direct and self._simulation.space.qubits == self.circuit.measured
        )

    def _lower(self, params: Params) -> tuple[Simulation, DataTable]:
        read = self.wires[: self.circuit.measured]
        simulation = self.device.simulation(self.operations(params), self.wires, read)
        return simulation, simulation.table

    def _run(self, data: Array) -> tuple[Outcome, Callable[[Derivatives], Array]]:
        probabilities, pull = self._simulation.run(data, self.circuit.bases)
        outcome = [Distribution(self._simulation.space, row) for row in probabilities]
        return outcome, lambda derivatives: pull(
            [derivatives(*pair) for pair in enumerate(outcome)]
        )

    def measure(self, params: Params) -> Outcome:
        return self.differentiate(params)[0]

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        self.backend.spend(len(self.circuit.bases), track=self.device)
        outcome, pull = self._run(self._data(params))
        return outcome, lambda derivatives: self._data.pull(params, pull(derivatives))

    def losses(self, loss: Loss, points: Sequence[Params], fraction: float) -> Iterator[Evaluation]:
        if not (isinstance(loss, TailLoss) and loss.alpha == 1):
            yield from super().losses(loss, points, fraction)
            return
        for point in points:  # a mean needs no array of probabilities
            self.backend.spend(1, track=self.device)
            yield Evaluation(
                float(self._simulation.mean(self._data(point), loss.cost)), no_derivatives
            )

    def _cvar(self, loss: TailLoss, data: Array) -> ValueAndPull:
        if found := self._simulation.cvar(data, loss.cost, loss.alpha):
            return found
        outcome, pull = self._run(data)
        at = loss.evaluate(outcome, 1.0)
        return at.loss, lambda: pull(at.derivatives)

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        def through_jax(data: Tensor, *, plain: bool) -> Tensor:
            probabilities = self._simulation.probabilities(data, self.circuit.bases, plain=plain)
            return loss.traced(self._simulation.space, probabilities, fraction)

        if not isinstance(loss, TailLoss):
            return through_jax(self._data(params, jnp), plain=False)

        # CVaR has kernels of its own, so neither a state nor a cost table passes through JAX.
        function = bridge.pulled_function(
            partial(self._cvar, loss), partial(through_jax, plain=True)
        )
        return function(self._data(params, jnp))
