"""Runs a circuit that JAX differentiates itself: plain kernels, mixed states, custom ansätze."""

from __future__ import annotations

from collections.abc import Callable

import jax
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.devices.outcomes import Derivatives, Distribution, Loss, Outcome
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.simulator.matrices import needs_matrix
from qhybrid.simulator.spaces import Space, full_space
from qhybrid.support.types import Params, Tensor


class BackpropRunner(Runner):
    """Traces the circuit once, and compiles its probabilities and their pull-back."""

    gradient = "backprop"

    def __init__(self, placed: PlacedCircuit) -> None:
        super().__init__(placed)
        self._space: Space = full_space(self.circuit.measured)
        self._forward = jax.jit(self._probabilities)
        self._pull = jax.jit(lambda params, out: jax.vjp(self._probabilities, params)[1](out)[0])

    def _probabilities(self, params: Params) -> list[Tensor]:
        operations = self.operations(params)
        if not self.backend.is_own or any(map(needs_matrix, operations)):
            with self.backend.untracked(self.device):  # tracing runs nothing
                return [
                    self._on_gates(operations, basis) for basis in range(len(self.circuit.bases))
                ]
        simulation = self.device.simulation(
            operations, self.wires, self.wires[: self.circuit.measured]
        )
        data = jax.numpy.asarray(simulation.table.flat())
        found = simulation.probabilities(data, self.circuit.bases)
        ancillas = simulation.space.qubits - self.circuit.measured
        if not ancillas:
            self._space = simulation.space
            return found
        # Sum over the wires that are not measured.
        numbers = simulation.space.numbers(
            np.pad(1 << np.arange(self.circuit.measured)[::-1], (0, ancillas))
        )
        return [
            jax.ops.segment_sum(probabilities, numbers, self._space.size) for probabilities in found
        ]

    def _on_gates(self, operations: list[Operator], basis: int) -> Tensor:
        # default.mixed takes square roots for qml.probs, whose gradient is NaN where one is zero.
        mixed = self.backend.name == "default.mixed"
        read = self.wires[: self.circuit.measured]
        gates = self.placement.gates(operations)
        gates += self.circuit.rotation(basis, self.wires)
        tape = qml.tape.QuantumScript(
            gates, [qml.density_matrix(read) if mixed else qml.probs(read)]
        )
        (output,) = qml.execute([tape], self.device, diff_method="backprop", interface="jax")
        return jax.numpy.diagonal(output).real if mixed else output

    def measure(self, params: Params) -> Outcome:
        self.backend.spend(len(self.circuit.bases), track=self.device)
        arrays = self._forward(params)
        return [Distribution(self._space, np.abs(np.array(array))) for array in arrays]

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        outcome = self.measure(params)

        def pull(derivatives: Derivatives) -> Params:
            out = [
                derivatives(k, output).astype(output.probabilities.dtype)
                for k, output in enumerate(outcome)
            ]
            return {
                name: np.asarray(derivative) for name, derivative in self._pull(params, out).items()
            }

        return outcome, pull

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        probabilities = self._probabilities(params)
        return loss.traced(self._space, probabilities, fraction)
