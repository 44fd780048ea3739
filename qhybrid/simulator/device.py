"""The PennyLane device ``qhybrid.qubit``."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig, preprocess
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qhybrid.errors import InputError, TooLargeError
from qhybrid.simulator.base_device import BY_ADJOINT, Simulator, takes_shots, together
from qhybrid.simulator.frameworks import Pull, is_followed
from qhybrid.simulator.linearised import is_covered, linearised
from qhybrid.simulator.matrices import by_pennylane, has_matrix_gates, needs_pennylane
from qhybrid.simulator.measurements import Readout, is_diagonal
from qhybrid.simulator.observables import is_applied_here
from qhybrid.simulator.preprocessing import name_measured_wires, to_applied_operations
from qhybrid.simulator.shots import measure_with_shots
from qhybrid.simulator.simulation import Options, Simulation
from qhybrid.simulator.tournament import TournamentSimulation, is_modelled
from qhybrid.support.checks import choose
from qhybrid.support.types import Array, Bits, Tensor, Wires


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
        kernels: ``"compiled"`` for the threaded CPU kernels with adjoint gradients, ``"jax"`` for
            plain JAX. ``"auto"`` takes plain JAX where JAX has an accelerator.
        approximate: Whether to give an estimate where no exact method fits, rather than refuse.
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
    ) -> None:
        super().__init__(wires, shots, seed)
        if precision not in (32, 64):
            raise InputError(f"precision must be 32 or 64, not {precision!r}.")
        on_cpu = jax.default_backend() == "cpu"
        compiled = choose("kernels", kernels, {"auto": on_cpu, "compiled": True, "jax": False})
        if approximate not in (True, False):
            raise InputError(f"approximate must be True or False, not {approximate!r}.")
        dtype = np.complex128 if precision == 64 else np.complex64
        self.options = Options(compiled, dtype, bool(approximate))

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(qml.defer_measurements, allow_postselect=False)
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        if self.wires is None:
            pipeline.add_transform(name_measured_wires)
        pipeline.add_transform(
            preprocess.validate_measurements, sample_measurements=takes_shots, name=self.name
        )
        # Decompose first: some of PennyLane's templates do not report that their data are a batch.
        pipeline.add_transform(to_applied_operations)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def simulation(
        self, operations: Sequence[Operator], wires: Wires, read: Wires | None = None
    ) -> Simulation:
        """A simulation on ``wires``. ``read`` are those measured, if only in the computational basis."""
        if read is not None and is_modelled(operations, read):
            return TournamentSimulation(operations[0], self.options)
        return Simulation(operations, wires, self.options)

    def _takes_one_step(self, config: ExecutionConfig, circuit: QuantumScript) -> bool:
        """With "backprop", autograd and Torch follow every step on the state, where they can."""
        is_wanted = config.device_options.get(BY_ADJOINT)
        return bool(is_wanted or any(map(is_applied_here, circuit.measurements)))

    def _linearised(
        self, circuit: QuantumScript, followed: list[Tensor]
    ) -> tuple[list[Array], Pull] | None:
        active, measurements = _active_wires(circuit.operations), circuit.measurements
        if not (self.options.compiled and active) or has_matrix_gates(circuit):
            return None
        is_tournament = is_modelled(circuit.operations, _measured_wires(measurements, active))
        if is_tournament or not all(is_covered(m, active) for m in measurements):
            return None
        try:
            simulation = Simulation(circuit.operations, active, self.options)
        except TooLargeError:
            return None
        table = simulation.table
        # A decomposition may have computed new angles from them.
        if {id(entry) for entry in table.entries if is_followed(entry)} != set(map(id, followed)):
            return None
        if (found := linearised(simulation, measurements)) is None:
            return None
        results, pull = found
        slots = list(map(table.slots, followed))

        def by_parameter(cotangents: Sequence[Array]) -> list[Array]:
            gradient = pull(cotangents)
            return [gradient[some] for some in slots]

        return results, by_parameter

    def _execute(self, circuit: QuantumScript, rng: np.random.Generator | None = None) -> Tensor:
        wires = self._wires_of(circuit)
        rng = rng or self._rng
        if needs_pennylane(circuit):
            with qml.QueuingManager.stop_recording():
                return by_pennylane(circuit, wires, rng)
        if not circuit.shots:
            return together(self._exact(circuit, wires))
        parts = measure_with_shots(circuit, wires, partial(self._draw, circuit, wires, rng))
        results = tuple(map(together, parts))
        return results if circuit.shots.has_partitioned_shots else results[0]

    def _exact(self, circuit: QuantumScript, wires: Wires) -> list[Tensor]:
        active = _active_wires(circuit.operations) or wires[:1]
        measured = _measured_wires(circuit.measurements, wires)
        read = measured if all(map(is_diagonal, circuit.measurements)) else None
        try:
            readout = Readout(self.simulation(circuit.operations, active, read), wires)
        except TooLargeError:
            from qhybrid.simulator.wide.measurements import wide_results

            if (
                means := wide_results(circuit, active + wires, approximate=self.options.approximate)
            ) is None:
                raise
            return means
        return readout.exact(circuit.measurements)

    def _draw(
        self,
        circuit: QuantumScript,
        wires: Wires,
        rng: np.random.Generator,
        rotation: list[Operator],
        read: Wires,
    ) -> Bits:
        tape = circuit.copy(operations=[*circuit.operations, *rotation])
        active = _active_wires(tape.operations) or wires[:1]
        try:
            readout = Readout(self.simulation(tape.operations, active, read), wires)
        except TooLargeError:
            from qhybrid.simulator.wide.measurements import wide_samples

            if (
                drawn := wide_samples(tape, active, approximate=self.options.approximate, rng=rng)
            ) is None:
                raise
            places = {wire: place for place, wire in enumerate(active)}
            with_idle = np.pad(drawn, ((0, 0), (0, 1))).astype(np.int64)
            return with_idle[:, [places.get(wire, -1) for wire in read]]
        return readout.sample(read, tape.shots.total_shots, rng)


def _measured_wires(measurements: Sequence[MeasurementProcess], wires: Wires) -> qml.wires.Wires:
    """One that names no wires takes all ``wires``."""
    return qml.wires.Wires.all_wires([m.wires or wires for m in measurements])


def _active_wires(operations: Sequence[Operator]) -> qml.wires.Wires:
    """The wires that gates touch, in the order of the widest, whose tables then fit as they are."""
    touched = [(type(op) is qml.BasisState, op.wires.labels) for op in operations]
    touched.sort(key=lambda pair: (pair[0], -len(pair[1])))
    return qml.wires.Wires(list(dict.fromkeys(wire for _, labels in touched for wire in labels)))
