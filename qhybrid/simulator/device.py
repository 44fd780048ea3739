"""The PennyLane device ``qhybrid.qubit``."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qhybrid.circuit.decomposition import has_matrix_gates
from qhybrid.circuit.nodes import ParsedCircuit
from qhybrid.circuit.parser import parse
from qhybrid.errors import InputError
from qhybrid.simulator.accelerators import checked_shards, has_accelerator
from qhybrid.simulator.base_device import BY_ADJOINT, Simulator
from qhybrid.simulator.choice import choose_method
from qhybrid.simulator.fallback import by_pennylane, needs_pennylane
from qhybrid.simulator.frameworks import Vjp
from qhybrid.simulator.method import OffloadingOptions, Options, ShardedOptions, State
from qhybrid.simulator.observables import is_applied_here
from qhybrid.simulator.preprocessing import to_applied_operations
from qhybrid.simulator.statevector.linearised import is_covered, linearised
from qhybrid.simulator.statevector.measurements import Readout, is_diagonal
from qhybrid.simulator.statevector.simulation import Simulation
from qhybrid.simulator.word_measurements import measure_exactly
from qhybrid.support.checks import choose
from qhybrid.support.tensors import is_recorded
from qhybrid.support.types import Array, Tensor, Wires


class QubitDevice(Simulator):
    """A state-vector simulator that applies qhybrid's templates whole.

    A circuit of walks, phases and reflections that begins with a basis state or a listed
    superposition runs on the reachable states alone. Other gates work through their
    decompositions. JAX differentiates it under ``jit`` and ``vmap``, in either mode, and autograd
    and Torch get its adjoint pass. All three can take derivatives of any order.

    Where no state fits, it still gives the means of products of Z after a product state, phases and
    one-qubit mixers, with their gradients. It samples those circuits too, and CBQOA with free flips.

    Args:
        wires: A number or labels. By default, those of each circuit.
        seed: The seed of its samples, as on ``default.qubit``: a number, a generator or a JAX key.
            ``"global"`` takes one from ``numpy.random``, and None from the system.
        precision: 64 or 32, the bits of each real number of the state. A state that passes through
            JAX is never wider than JAX's own setting allows.
        kernels: ``"compiled"`` for the threaded CPU kernels, or ``"jax"`` for array kernels on JAX's
            default device. ``"auto"`` takes those only for large states or batches on an accelerator.
        approximate: Whether to give an estimate where no exact method fits, rather than refuse.
        shards: Split the state among that many of JAX's devices, or among a list of them.
    """

    name = "qhybrid.qubit"

    def __init__(
        self,
        wires: Wires = None,
        shots: int | None = None,
        seed: Any = "global",
        precision: int = 64,
        kernels: str = "auto",
        approximate: bool = False,  # noqa: FBT001, FBT002 (released so)
        *,
        shards: int | Sequence[Any] | None = None,
    ) -> None:
        super().__init__(wires, shots, seed)
        if precision not in (32, 64):
            raise InputError(f"precision must be 32 or 64, not {precision!r}.")
        kernels = choose("kernels", kernels, {name: name for name in ("auto", "compiled", "jax")})
        if shards is not None and kernels == "compiled":
            raise InputError(
                "Shards are JAX's devices, which the compiled kernels do not use. Leave one out."
            )
        if approximate not in (True, False):
            raise InputError(f"approximate must be True or False, not {approximate!r}.")
        dtype = np.complex128 if precision == 64 else np.complex64
        settings = kernels != "jax" and shards is None, dtype, bool(approximate)
        if shards is not None:
            self.options = ShardedOptions(*settings, checked_shards(shards))
        else:
            self.options = (
                OffloadingOptions if kernels == "auto" and has_accelerator() else Options
            )(*settings)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(qml.defer_measurements, allow_postselect=False)
        self._add_checks(pipeline)
        # Decompose first: some of PennyLane's templates do not report that their data are a batch.
        pipeline.add_transform(to_applied_operations)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def simulation(
        self, operations: Sequence[Operator], wires: Wires, read: Wires | None = None
    ) -> Simulation:
        """A simulation on ``wires``. ``read`` are those measured, if only in the computational basis."""
        return choose_method(parse(operations, wires, read), State(), self.options).require()

    def parse(
        self, tape: QuantumScript, rotation: Sequence[Operator], read: Wires | None
    ) -> ParsedCircuit:
        operations = [*tape.operations, *rotation]
        return parse(operations, _active_wires(operations) or self._wires_of(tape)[:1], read)

    def _takes_one_step(self, config: ExecutionConfig, circuit: QuantumScript) -> bool:
        """With "backprop", autograd and Torch follow every step on the state, where they can."""
        is_wanted = config.device_options.get(BY_ADJOINT)
        return bool(is_wanted or any(map(is_applied_here, circuit.measurements)))

    def _linearised(
        self, circuit: QuantumScript, followed: list[Tensor]
    ) -> tuple[list[Array], Vjp] | None:
        active, measurements = _active_wires(circuit.operations), circuit.measurements
        if not (self.options.compiled and active) or has_matrix_gates(circuit):
            return None
        if not all(is_covered(m, active) for m in measurements):
            return None
        parsed = parse(circuit.operations, active, _measured_wires(measurements, active))
        if parsed.tournament or not (method := choose_method(parsed, State(), self.options)):
            return None
        if method.is_on_device:
            return None
        simulation, table = method.require(), parsed.table
        # A decomposition may have computed new angles from them.
        if {id(entry) for entry in table.entries if is_recorded(entry)} != set(map(id, followed)):
            return None
        if (found := linearised(simulation, measurements)) is None:
            return None
        results, vjp = found
        slots = [table.slots(datum).index for datum in followed]

        def by_parameter(cotangents: Sequence[Array]) -> list[Array]:
            gradient = vjp(cotangents)
            return [gradient[some] for some in slots]

        return results, by_parameter

    def _execute(self, circuit: QuantumScript, rng: np.random.Generator | None = None) -> Tensor:
        if not needs_pennylane(circuit):
            return super()._execute(circuit, rng)
        if self.options.shards:
            raise InputError(
                "A circuit with a matrix gate, a classical shadow, or backpropagation by autograd or "
                "Torch runs on PennyLane's own routines, and cannot be split. Leave shards out."
            )
        with qml.QueuingManager.stop_recording():
            return by_pennylane(circuit, self._wires_of(circuit), rng or self._rng)

    def _exact(self, tape: QuantumScript, wires: Wires) -> list[Tensor]:
        measurements = tape.measurements
        are_diagonal = all(map(is_diagonal, measurements))
        circuit = self.parse(
            tape, [], _measured_wires(measurements, wires) if are_diagonal else None
        )
        if method := choose_method(circuit, State(), self.options):
            return Readout(method.require(), wires).exact(measurements)
        for wire in wires:
            circuit.qubit(wire)
        return measure_exactly(
            measurements,
            wires,
            lambda rotation, read: self.parse(tape, rotation, read) if rotation else circuit,
            self.options,
        )


def _measured_wires(measurements: Sequence[MeasurementProcess], wires: Wires) -> qml.wires.Wires:
    """One that names no wires takes all ``wires``."""
    return qml.wires.Wires.all_wires([m.wires or wires for m in measurements])


def _active_wires(operations: Sequence[Operator]) -> qml.wires.Wires:
    """The wires that gates touch, in the order of the widest, whose tables then fit as they are."""
    touched = [(type(op) is qml.BasisState, op.wires.labels) for op in operations]
    touched.sort(key=lambda pair: (pair[0], -len(pair[1])))
    return qml.wires.Wires(list(dict.fromkeys(wire for _, labels in touched for wire in labels)))
