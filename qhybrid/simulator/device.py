"""The PennyLane device ``qhybrid.qubit``."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig, preprocess
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.measurements import (
    ClassicalShadowMP,
    MeasurementProcess,
    SampleMeasurement,
    ShadowExpvalMP,
)
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qhybrid.errors import InputError, TooLargeError
from qhybrid.simulator import derivatives
from qhybrid.simulator.matrices import by_pennylane, needs_pennylane
from qhybrid.simulator.measurements import Readout, is_diagonal
from qhybrid.simulator.observables import is_applied_here
from qhybrid.simulator.preprocessing import name_measured_wires, to_applied_operations
from qhybrid.simulator.shots import measure_with_shots
from qhybrid.simulator.simulation import Options, Simulation
from qhybrid.simulator.tournament import TournamentSimulation, is_modelled
from qhybrid.simulator.traced_keys import sampled_later
from qhybrid.simulator.wide.measurements import wide_means, wide_samples
from qhybrid.support.checks import choose
from qhybrid.support.types import Bits, Tensor, Wires

#: The key, among an execution's device options, that tells the default method from "backprop".
_BY_ADJOINT = "by_adjoint"


@simulator_tracking
@single_tape_support
class QubitDevice(Device):
    """A state-vector simulator that applies qhybrid's templates whole.

    A circuit of walks, phases and reflections that begins with a basis state or a listed
    superposition runs on the reachable states alone. Other gates work through their
    decompositions. JAX differentiates it under ``jit`` and ``vmap``, in either mode, and autograd
    and Torch get its adjoint pass. All three can take derivatives of any order.

    Where no state fits, it still gives the means of products of Z after a product state, phases and
    one-qubit mixers, with their gradients; and samples of CBQOA with free flips.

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
        super().__init__(wires=wires, shots=shots)
        if precision not in (32, 64):
            raise InputError(f"precision must be 32 or 64, not {precision!r}.")
        on_cpu = jax.default_backend() == "cpu"
        compiled = choose("kernels", kernels, {"auto": on_cpu, "compiled": True, "jax": False})
        if approximate not in (True, False):
            raise InputError(f"approximate must be True or False, not {approximate!r}.")
        dtype = np.complex128 if precision == 64 else np.complex64
        self.options = Options(compiled, dtype, bool(approximate))
        if isinstance(seed, str) and seed == "global":  # as on default.qubit
            seed = np.random.randint(2**31)  # noqa: NPY002
        self._prng_key: Tensor = seed if isinstance(seed, jax.Array) else None
        if isinstance(seed, jax.Array):
            seed = None if self._has_traced_key else np.ravel(jax.random.key_data(seed))
        self._rng = np.random.default_rng(seed)
        self._num_executions = 0

    @property
    def _has_traced_key(self) -> bool:
        return isinstance(self._prng_key, jax.core.Tracer)

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        return execution_config is None or _differentiates(execution_config, circuit)

    supports_vjp = supports_derivatives

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        if self._has_traced_key:  # it could not enter the callback that PennyLane would make
            config = replace(config, convert_to_numpy=False)
        if not _differentiates(config, circuit):
            return config
        # To PennyLane, "backprop" means that the framework may differentiate `execute` itself.
        options = {_BY_ADJOINT: config.gradient_method != "backprop"} | dict(config.device_options)
        return replace(
            config,
            gradient_method="backprop",
            use_device_gradient=True,
            grad_on_execution=False,
            device_options=options,
        )

    def compute_vjp(
        self,
        circuits: Sequence[QuantumScript],
        cotangents: Sequence[Tensor],
        execution_config: ExecutionConfig | None = None,
    ) -> tuple[Tensor, ...]:
        pairs = zip(circuits, cotangents, strict=True)
        return tuple(derivatives.vector_jacobian_product(self._execute, *pair) for pair in pairs)

    def compute_derivatives(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Tensor, ...]:
        return tuple(derivatives.jacobian(self._execute, circuit) for circuit in circuits)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(qml.defer_measurements, allow_postselect=False)
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        if self.wires is None:
            pipeline.add_transform(name_measured_wires)
        pipeline.add_transform(
            preprocess.validate_measurements, sample_measurements=_takes_shots, name=self.name
        )
        # Decompose first: some of PennyLane's templates do not report that their data are a batch.
        pipeline.add_transform(to_applied_operations)
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> Any:
        config = execution_config or ExecutionConfig()
        return tuple(self._result(circuit, config) for circuit in circuits)

    def simulation(
        self, operations: Sequence[Operator], wires: Wires, read: Wires | None = None
    ) -> Simulation:
        """A simulation on ``wires``. ``read`` are those measured, if only in the computational basis."""
        if read is not None and is_modelled(operations, read):
            return TournamentSimulation(operations[0], self.options)
        return Simulation(operations, wires, self.options)

    def _result(self, circuit: QuantumScript, config: ExecutionConfig) -> Tensor:
        """A circuit's result, in the types that the caller's framework expects."""
        interface = getattr(config.interface, "value", config.interface)
        if circuit.shots and self._has_traced_key:
            self._num_executions += 1  # a key that was split here could leak out of an inner trace
            key = jax.random.fold_in(self._prng_key, self._num_executions)
            return sampled_later(self._execute, circuit, len(self._wires_of(circuit)), key)
        if interface in ("autograd", "torch") and _takes_adjoint(config, circuit):
            result = derivatives.as_one_step(self._execute, circuit, self._track_vjp)
        else:
            result = self._execute(circuit)
        if circuit.shots and self._prng_key is not None and interface in ("numpy", None):
            return _converted(result, "jax")
        # With other methods PennyLane converts the result itself.
        is_direct = config.gradient_method in ("backprop", None)
        return _converted(result, interface) if is_direct else result

    def _track_vjp(self) -> None:
        if self.tracker.active:
            self.tracker.update(vjp_batches=1, vjps=1)
            self.tracker.record()

    def _wires_of(self, circuit: QuantumScript) -> Wires:
        return self.wires or _natural_order(circuit.wires)

    def _execute(self, circuit: QuantumScript, rng: np.random.Generator | None = None) -> Tensor:
        wires = self._wires_of(circuit)
        rng = rng or self._rng
        if needs_pennylane(circuit):
            with qml.QueuingManager.stop_recording():
                return by_pennylane(circuit, wires, rng)
        if not circuit.shots:
            return _together(self._exact(circuit, wires))
        parts = measure_with_shots(circuit, wires, partial(self._draw, circuit, wires, rng))
        results = tuple(map(_together, parts))
        return results if circuit.shots.has_partitioned_shots else results[0]

    def _exact(self, circuit: QuantumScript, wires: Wires) -> list[Tensor]:
        active = _active_wires(circuit.operations) or wires[:1]
        measured = qml.wires.Wires.all_wires([m.wires or wires for m in circuit.measurements])
        read = measured if all(map(is_diagonal, circuit.measurements)) else None
        try:
            readout = Readout(self.simulation(circuit.operations, active, read), wires)
        except TooLargeError:
            if (
                means := wide_means(circuit, active + wires, approximate=self.options.approximate)
            ) is None:
                raise
            return means
        return [
            readout.exact(m, is_alone=len(circuit.measurements) == 1) for m in circuit.measurements
        ]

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
            if (
                drawn := wide_samples(tape, active, approximate=self.options.approximate, rng=rng)
            ) is None:
                raise
            places = {wire: place for place, wire in enumerate(active)}
            with_idle = np.pad(drawn, ((0, 0), (0, 1))).astype(np.int64)
            return with_idle[:, [places.get(wire, -1) for wire in read]]
        return readout.sample(read, tape.shots.total_shots, rng)


def _differentiates(config: ExecutionConfig, circuit: QuantumScript | None) -> bool:
    has_shots = circuit is not None and circuit.shots
    return config.gradient_method in ("best", "backprop", "adjoint") and not has_shots


def _takes_adjoint(config: ExecutionConfig, circuit: QuantumScript) -> bool:
    """Whether autograd or Torch is given the adjoint pass, rather than every step on the state."""
    if config.gradient_method != "backprop" or circuit.shots:
        return False
    return config.device_options.get(_BY_ADJOINT) or any(map(is_applied_here, circuit.measurements))


def _converted(result: Tensor, interface: str | None) -> Tensor:
    """NumPy's arrays as those of a framework. Counts stay dicts."""
    if isinstance(result, tuple):
        return tuple(_converted(part, interface) for part in result)
    if not isinstance(result, np.ndarray | np.generic) or interface in ("numpy", "auto", None):
        return result
    return qml.math.asarray(result, like=interface.removesuffix("-jit"))


def _takes_shots(measurement: MeasurementProcess) -> bool:
    return isinstance(measurement, SampleMeasurement | ClassicalShadowMP | ShadowExpvalMP)


def _together(results: list[Tensor]) -> Tensor:
    return results[0] if len(results) == 1 else tuple(results)


def _active_wires(operations: Sequence[Operator]) -> qml.wires.Wires:
    """The wires that gates touch, in the order of the widest, whose tables then fit as they are."""
    ranked = sorted(operations, key=lambda op: (type(op) is qml.BasisState, -len(op.wires)))
    return qml.wires.Wires.all_wires([op.wires for op in ranked])


def _natural_order(wires: qml.wires.Wires) -> qml.wires.Wires:
    """Wires 0 to n − 1 in that order, and others as first used, as on ``default.qubit``."""
    numbers = range(max(len(wires), 1))
    return qml.wires.Wires(numbers) if set(wires) <= set(numbers) else wires
