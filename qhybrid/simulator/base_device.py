"""What our PennyLane devices share: seeds, and derivatives for every framework."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig, preprocess
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.measurements import (
    ClassicalShadowMP,
    CountsMP,
    MeasurementProcess,
    SampleMeasurement,
    ShadowExpvalMP,
)
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qhybrid.circuit.nodes import ParsedCircuit
from qhybrid.circuit.rebinding import parameters_of, with_parameters
from qhybrid.errors import InputError
from qhybrid.simulator import derivatives
from qhybrid.simulator.choice import choose_method
from qhybrid.simulator.frameworks import Vjp
from qhybrid.simulator.method import Options, read_samples, samples_of
from qhybrid.simulator.preprocessing import name_measured_wires
from qhybrid.simulator.shots import measure_with_shots
from qhybrid.support.types import Array, Bits, Tensor, Wires

#: The key, among an execution's device options, that tells the default method from "backprop".
BY_ADJOINT = "by_adjoint"

Sample = Callable[[QuantumScript, np.random.Generator], Tensor]


@simulator_tracking
@single_tape_support
class Simulator(Device):
    """A device whose results are NumPy arrays, or values that JAX can differentiate."""

    options: Options

    def __init__(self, wires: Wires, shots: int | None, seed: Any) -> None:
        super().__init__(wires=wires, shots=shots)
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
        options = {BY_ADJOINT: config.gradient_method != "backprop"} | dict(config.device_options)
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

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> Any:
        config = execution_config or ExecutionConfig()
        return tuple(self._result(circuit, config) for circuit in circuits)

    @abstractmethod
    def parse(
        self, tape: QuantumScript, rotation: Sequence[Operator], read: Wires | None
    ) -> ParsedCircuit:
        """The tape's gates and then ``rotation``, for reading some wires in Z, if not None."""

    @abstractmethod
    def _exact(self, tape: QuantumScript, wires: Wires) -> list[Tensor]:
        """The results without shots."""

    def _execute(self, circuit: QuantumScript, rng: np.random.Generator | None = None) -> Tensor:
        """The result of one circuit. Its samples come from ``rng``, or from the device's own."""
        wires = self._wires_of(circuit)
        if not circuit.shots:
            with jax.default_matmul_precision("highest"):  # a card would otherwise round to TF32
                return together(self._exact(circuit, wires))
        results = tuple(map(together, self._with_shots(circuit, wires, rng or self._rng)))
        return results if circuit.shots.has_partitioned_shots else results[0]

    def _with_shots(
        self, tape: QuantumScript, wires: Wires, rng: np.random.Generator
    ) -> list[list[Tensor]]:
        """The results for each part of the shots."""

        def draw(rotation: list[Operator], read: Wires) -> Bits:
            circuit, shots = self.parse(tape, rotation, read), tape.shots.total_shots
            method = choose_method(circuit, samples_of(circuit, read, shots), self.options)
            return read_samples(circuit, method, circuit.table.flat(), read, shots, rng).astype(int)

        return measure_with_shots(tape, wires, draw)

    def _add_checks(self, pipeline: qml.CompilePipeline) -> None:
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        if self.wires is None:
            pipeline.add_transform(name_measured_wires)
        pipeline.add_transform(
            preprocess.validate_measurements, sample_measurements=takes_shots, name=self.name
        )

    def _linearised(
        self, circuit: QuantumScript, followed: list[Tensor]
    ) -> tuple[list[Array], Vjp] | None:
        """The results and their vjp to those parameters, where it can do without JAX."""
        return None

    def _takes_one_step(self, config: ExecutionConfig, circuit: QuantumScript) -> bool:
        """Whether autograd or Torch is given the whole circuit as one step of its graph."""
        return True

    def _result(self, circuit: QuantumScript, config: ExecutionConfig) -> Tensor:
        """A circuit's result, in the types that the caller's framework expects."""
        interface = getattr(config.interface, "value", config.interface)
        if circuit.shots and self._has_traced_key:
            self._num_executions += 1  # a key that was split here could leak out of an inner trace
            key = jax.random.fold_in(self._prng_key, self._num_executions)
            return sampled_later(self._execute, circuit, len(self._wires_of(circuit)), key)
        is_by_graph = interface in ("autograd", "torch") and config.gradient_method == "backprop"
        if is_by_graph and not circuit.shots and self._takes_one_step(config, circuit):
            result = derivatives.as_one_step(
                self._execute, circuit, self._track_vjp, self._linearised
            )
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


def _differentiates(config: ExecutionConfig, circuit: QuantumScript | None) -> bool:
    has_shots = circuit is not None and circuit.shots
    return config.gradient_method in ("best", "backprop", "adjoint") and not has_shots


def _converted(result: Tensor, interface: str | None) -> Tensor:
    """NumPy's arrays as those of a framework. Counts stay dicts."""
    if isinstance(result, tuple):
        return tuple(_converted(part, interface) for part in result)
    if not isinstance(result, np.ndarray | np.generic) or interface in ("numpy", "auto", None):
        return result
    return qml.math.asarray(result, like=interface.removesuffix("-jit"))


def takes_shots(measurement: MeasurementProcess) -> bool:
    return isinstance(measurement, SampleMeasurement | ClassicalShadowMP | ShadowExpvalMP)


def together(results: list[Tensor]) -> Tensor:
    """As PennyLane wants the results of a circuit: a tuple, unless there is only one."""
    return results[0] if len(results) == 1 else tuple(results)


def _natural_order(wires: qml.wires.Wires) -> qml.wires.Wires:
    """Wires 0 to n − 1 in that order, and others as first used, as on ``default.qubit``."""
    numbers = range(max(len(wires), 1))
    return qml.wires.Wires(numbers) if set(wires) <= set(numbers) else wires


def sampled_later(sample: Sample, tape: QuantumScript, wires: int, key: Tensor) -> Tensor:
    """The tape's result as a JAX value, which is drawn when the key's value is known."""
    if any(isinstance(m, CountsMP) for m in tape.measurements):
        raise InputError(
            "JAX cannot trace the dict of qml.counts. Use qml.sample, or a fixed seed."
        )
    traced = [datum for datum in parameters_of(tape) if isinstance(datum, jax.core.Tracer)]
    parts = [tuple(_shape(m, shots, wires) for m in tape.measurements) for shots in tape.shots]
    results = [part[0] if len(part) == 1 else part for part in parts]
    shapes = tuple(results) if tape.shots.has_partitioned_shots else results[0]

    def draw(key_data: Tensor, *values: Tensor) -> Tensor:
        known = with_parameters(tape, traced, [np.asarray(value) for value in values])
        found = sample(known, np.random.default_rng(np.ravel(key_data)))
        return jax.tree.map(
            lambda like, array: np.asarray(array, like.dtype).reshape(like.shape), shapes, found
        )

    key_data = jax.random.key_data(key)
    return jax.pure_callback(draw, shapes, key_data, *traced, vmap_method="sequential")


def _shape(measurement: MeasurementProcess, shots: int, wires: int) -> jax.ShapeDtypeStruct:
    dtype = jax.dtypes.canonicalize_dtype(measurement.numeric_type)
    return jax.ShapeDtypeStruct(measurement.shape(shots, wires), dtype)
