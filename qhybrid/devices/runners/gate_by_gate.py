"""Runs a circuit as gates on any PennyLane device, with adjoint or parameter-shift gradients.

Each gate's angle is a cheap function of the parameters. autograd, which PennyLane brings, records
that function while the templates decompose; compiling it with JAX would take far longer.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice

import autograd
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from jax.flatten_util import ravel_pytree
from pennylane.devices import ExecutionConfig
from pennylane.operation import Operator
from scipy import sparse

from qhybrid.circuit.decomposition import is_elementary
from qhybrid.circuit.rotations import ROTATIONS
from qhybrid.circuit.shifts import fewest_shifted_gates, is_shifted
from qhybrid.devices.opening import drawing
from qhybrid.devices.outcomes import Derivatives, Distribution, Outcome
from qhybrid.devices.runners.base import CIRCUITS_AT_ONCE, PlacedCircuit, Runner
from qhybrid.errors import InputError
from qhybrid.simulator.bridge import HostFunction, without_twin
from qhybrid.simulator.spaces import full_space
from qhybrid.support.limits import require_memory
from qhybrid.support.tensors import flattened, unflattened
from qhybrid.support.types import Array, Params, Tensor


class SparseHamiltonian(qml.SparseHamiltonian):
    """It offers no dense matrix, which default.qubit would build. Devices know it by this name."""

    has_matrix = False


def _tally(drawn: Array | dict[str, int], width: int) -> Distribution:
    """The distinct strings among samples or counts, and their frequencies."""
    if isinstance(drawn, dict):
        drawn = np.repeat(
            [list(map(int, string)) for string in drawn], list(drawn.values()), axis=0
        )
    return Distribution.of_samples(
        np.reshape(drawn, (-1, width)).astype(np.uint8)
    )  # Qiskit adds an axis


class GateRunner(Runner):
    """With shots it handles only the strings that were drawn, never an array of 2^n."""

    def __init__(self, placed: PlacedCircuit, *, adjoint: bool) -> None:
        super().__init__(placed)
        self.gradient = "adjoint" if adjoint else "parameter-shift"

    @cached_property
    def circuits_per_gradient(self) -> int:
        # Like qml.Tracker, it counts an adjoint pass as a derivative and not as a circuit.
        further = 0 if self.gradient == "adjoint" else 2 * len(self._decomposed(self.example)[1])
        return len(self.circuit.bases) * (1 + further)

    def takes_at_most(self, circuits: int) -> bool:
        """A large circuit is told from its templates. Only a small one is taken apart and counted."""

        def fewest(operations: list[Operator]) -> list[Tensor]:
            return [
                float(fewest_shifted_gates(op, has_work_wires=bool(self.placement.work)))
                for op in operations
            ]

        shifts = 0 if self.gradient == "adjoint" else 2 * sum(self._traced(self.example, fewest)[1])
        return len(self.circuit.bases) * (1 + shifts) <= circuits and super().takes_at_most(
            circuits
        )

    def measure(self, params: Params) -> Outcome:
        return self._outcomes([self._sent(params)])[0]

    def measure_all(self, points: Sequence[Params]) -> Iterable[Outcome]:
        if not self.backend.sends_together:
            return super().measure_all(points)
        return self._in_batches(map(self._sent, points))

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        gates, trained, vjp = self._decomposed(params)
        shifted = _shifted(gates, trained if self.gradient == "parameter-shift" else [])
        if self.backend.sends_together:
            outcomes = self._in_batches(chain([gates], shifted))
        else:
            outcomes = chain(self._outcomes([gates]), self._in_batches(shifted))
        outcome = next(outcomes)

        def gradient(derivatives: Derivatives) -> Params:
            if not trained:
                return {name: np.zeros(np.shape(value)) for name, value in params.items()}
            if self.gradient == "adjoint":
                parts = [
                    self._adjoint(gates, trained, k, derivatives(k, output))
                    for k, output in enumerate(outcome)
                ]
                return vjp(np.sum(parts, axis=0))
            # Probabilities obey the shift rule, and the loss is linear in them to first order.
            means: list[Tensor] = [
                sum(derivatives(k, output) @ output.probabilities for k, output in enumerate(side))
                for side in outcomes
            ]
            return vjp(np.subtract(means[::2], means[1::2]) / 2)

        return outcome, gradient

    def _sent(self, params: Params) -> list[Operator]:
        operations = self.operations(params)
        return operations if self.backend.applies_templates else self.placement.gates(operations)

    def _traced(
        self, params: Params, angles: Callable[[list[Operator]], list[Tensor]]
    ) -> tuple[Callable[[list[Tensor]], Params], list[Tensor]]:
        """The vjp and the value of a function of the operations, whose data autograd follows."""

        def function(boxed: Params) -> list[Tensor]:
            return autograd.builtins.list(angles(self.operations({k: boxed[k] for k in params})))

        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Output seems independent of input")
                return autograd.make_vjp(function)(
                    {k: np.array(v, float) for k, v in params.items()}
                )
        except TypeError as error:
            raise InputError(
                f"The circuit cannot be differentiated on {self.backend.name}: {error} "
                "In an ansatz, compute with qml.math rather than with JAX."
            ) from error

    def _decomposed(
        self, params: Params
    ) -> tuple[list[Operator], list[int], Callable[[Array], Params]]:
        """The gates, the places of those that depend on the parameters, and the angles' vjp."""
        gates: list[Operator] = []

        def keep(op: Operator) -> bool:
            return op.name in ROTATIONS or (is_elementary(op) and not is_shifted(op))

        def angles(operations: list[Operator]) -> list[Tensor]:
            gates[:] = self.placement.gates(operations, keep)
            return [gate.data[0] for gate in gates if is_shifted(gate)]

        vjp, values = self._traced(params, angles)
        trained = [place for place, gate in enumerate(gates) if is_shifted(gate)]
        for place, angle in zip(trained, values, strict=True):
            gates[place] = _with_angle(gates[place], float(angle))
        return gates, trained, lambda derivatives: vjp(list(derivatives))

    def _outcomes(self, circuits: list[list[Operator]]) -> list[Outcome]:
        shots = self.backend.shots
        count = self.circuit.measured
        bases = len(self.circuit.bases)
        measurement = (drawing(self.backend.name) if shots else qml.probs)(wires=self.wires[:count])
        tapes = [
            qml.tape.QuantumScript(
                [*gates, *self.circuit.rotation(basis, self.wires)], [measurement], shots, []
            )
            for gates in circuits
            for basis in range(bases)
        ]
        found = [
            _tally(result, count)
            if shots
            else Distribution(full_space(count), np.array(result, float))
            for result in self.backend.execute(self.device, tapes)
        ]
        return [found[first : first + bases] for first in range(0, len(found), bases)]

    def _in_batches(self, circuits: Iterator[list[Operator]]) -> Iterator[Outcome]:
        while batch := list(islice(circuits, CIRCUITS_AT_ONCE)):
            yield from self._outcomes(batch)

    def _adjoint(
        self, gates: list[Operator], trained: list[int], basis: int, derivatives: Array
    ) -> Array:
        """The loss has the gradient of ⟨dL/dp⟩ with dL/dp held fixed: one adjoint pass."""
        wires = self.device.wires or self.wires + self.placement.work  # Lightning wants them all
        diagonal = np.repeat(derivatives.astype(complex), 1 << (len(wires) - self.circuit.measured))
        matrix = sparse.diags(diagonal, format="csr")
        gates = [*gates, *self.circuit.rotation(basis, self.wires)]

        for place in trained:
            gates[place] = _with_angle(gates[place], qml.numpy.array(gates[place].data[0]))
        tape = qml.tape.QuantumScript(gates, [qml.expval(qml.SparseHamiltonian(matrix, wires))])
        # Straight to the device: qml.execute would also ask for the value, which is not needed.
        config = self.device.setup_execution_config(
            ExecutionConfig(gradient_method="adjoint"), tape
        )
        (tape,), _ = self.device.preprocess_transforms(config)([tape])
        # Only now, because default.qubit's own checks insist on a dense matrix.
        mean = qml.expval(SparseHamiltonian(matrix, wires))
        tape = tape.copy(operations=tape.operations, measurements=[mean])  # or it copies each gate
        data = tape.get_parameters(trainable_only=False)
        tape.trainable_params = [
            k
            for k, datum in enumerate(data)
            if isinstance(datum, qml.numpy.tensor) and datum.requires_grad
        ]
        (tape,), _ = qml.transforms.convert_to_numpy_parameters(tape)
        return np.array(self.device.compute_derivatives([tape], config)[0], float).reshape(
            len(trained)
        )

    def traced_output(self, params: Params) -> list[Tensor]:
        count = self.circuit.measured
        require_memory(
            64 << count, f"A loss over 2^{count} strings", "Use qhybrid.solve with shots."
        )
        space = full_space(count)
        flat = ravel_pytree(params)[0].astype(float)  # no parameters would give 32 bits
        shapes = {name: np.shape(value) for name, value in params.items()}

        def places(output: Distribution) -> Array | slice:
            return (
                output.space.numbers(1 << np.arange(count)[::-1]) if output.shots else slice(None)
            )

        def probabilities(data: Array) -> Array:
            rows = np.zeros((len(self.circuit.bases), space.size))
            for row, output in zip(rows, self.measure(unflattened(data, shapes)), strict=True):
                row[places(output)] = output.probabilities
            return rows

        def gradient(data: Array, weights: Array) -> tuple[float, Array]:
            """The sum itself is needed only of a scalar."""
            vjp = self.differentiate(unflattened(data, shapes))[1]
            return np.nan, flattened(vjp(lambda basis, output: weights[basis][places(output)]))

        no_twin = without_twin(
            f"By {self.gradient} on {self.backend.name}, a loss has gradients and no other "
            "derivatives. Use jax.grad, or qhybrid.qubit without shots."
        )
        function = HostFunction.of(
            (len(self.circuit.bases), space.size), probabilities, gradient, no_twin
        )
        return list(function(jnp.asarray(flat)))


def _shifted(gates: list[Operator], trained: list[int]) -> Iterator[list[Operator]]:
    for at in trained:
        for shift in (np.pi / 2, -np.pi / 2):
            yield [*gates[:at], _with_angle(gates[at], gates[at].data[0] + shift), *gates[at + 1 :]]


def _with_angle(gate: Operator, angle: Tensor) -> Operator:
    return type(gate)(angle, wires=gate.wires)
