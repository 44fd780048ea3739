"""Backpropagation: runs a circuit on a device whose ``execute`` JAX can differentiate."""

from __future__ import annotations

from collections.abc import Callable

import jax
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.devices.outcomes import Derivatives, Distribution, Outcome
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.simulator.bridge import compiled_with_vjp
from qhybrid.support.types import Params, Tensor


class BackpropRunner(Runner):
    """Traces the circuit once, and compiles its probabilities and their vjp."""

    gradient = "backprop"

    def __init__(self, placed: PlacedCircuit) -> None:
        super().__init__(placed)
        self._compiled = compiled_with_vjp(self._probabilities)

    def _probabilities(self, params: Params) -> list[Tensor]:
        operations = self.operations(params)
        with self.backend.untracked(self.device):  # tracing runs nothing
            return [self._on_gates(operations, basis) for basis in range(len(self.circuit.bases))]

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

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        self.backend.spend(len(self.circuit.bases), track=self.device)
        rows, vjp = self._compiled(params)
        outcome = [Distribution(self.output_space, np.abs(row)) for row in rows]
        return outcome, lambda derivatives: vjp([derivatives(*pair) for pair in enumerate(outcome)])

    def traced_output(self, params: Params) -> list[Tensor]:
        return self._probabilities(params)
