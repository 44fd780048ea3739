"""Runs a circuit that JAX differentiates itself: plain kernels, mixed states, custom ansätze."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from qhybrid._typing import Params, Tensor
from qhybrid.simulator.spaces import Space, full_space
from qhybrid.training.circuit import Circuit, Distribution, Loss, Outcome, Slopes
from qhybrid.training.runner import Runner

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend


class BackpropRunner(Runner):
    """Traces the circuit once, and compiles its probabilities and their pull-back."""

    gradient = "backprop"

    def __init__(self, backend: Backend, circuit: Circuit) -> None:
        super().__init__(backend, circuit)
        self._space: Space = full_space(circuit.measured)
        self._forward = jax.jit(self._probabilities)
        self._pull = jax.jit(lambda params, out: jax.vjp(self._probabilities, params)[1](out)[0])

    def _probabilities(self, params: Params) -> list[Tensor]:
        with self.backend.untracked(self.device):  # tracing runs nothing
            if not self.backend.is_own:
                output = self.backend.qnode(self.circuit)(params)
                return list(output) if isinstance(output, tuple) else [output]
        operations = self.circuit.operations(params, self.wires)
        simulation = self.device._simulation(
            operations, self.wires, self.wires[: self.circuit.measured]
        )
        self._space = simulation.space
        data = jax.numpy.asarray(simulation.table.flat())
        return list(simulation.probabilities(data, self.circuit.bases))

    def measure(self, params: Params) -> Outcome:
        self.backend.spend(len(self.circuit.bases), track=self.device)
        arrays = self._forward(params)
        return [Distribution(self._space, np.array(array)) for array in arrays]

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Slopes], Params]]:
        outcome = self.measure(params)

        def pull(slopes: Slopes) -> Params:
            out = [slopes(k, own).astype(own.probabilities.dtype) for k, own in enumerate(outcome)]
            return {name: np.asarray(slope) for name, slope in self._pull(params, out).items()}

        return outcome, pull

    def traced_loss(self, loss: Loss, params: Params, fraction: Any) -> Tensor:
        probabilities = self._probabilities(params)
        return loss.traced(self._space, probabilities, fraction)
