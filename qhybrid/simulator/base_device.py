"""What our PennyLane devices share: seeds, and derivatives for every framework."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.measurements import (
    ClassicalShadowMP,
    MeasurementProcess,
    SampleMeasurement,
    ShadowExpvalMP,
)
from pennylane.tape import QuantumScript

from qhybrid.simulator import derivatives
from qhybrid.simulator.frameworks import Pull
from qhybrid.simulator.traced_keys import sampled_later
from qhybrid.support.types import Array, Tensor, Wires

#: The key, among an execution's device options, that tells the default method from "backprop".
BY_ADJOINT = "by_adjoint"


@simulator_tracking
@single_tape_support
class Simulator(Device):
    """A device whose results are NumPy arrays, or values that JAX can differentiate."""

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
    def _execute(self, circuit: QuantumScript, rng: np.random.Generator | None = None) -> Tensor:
        """The result of one circuit. Its samples come from ``rng``, or from the device's own."""

    def _linearised(
        self, circuit: QuantumScript, followed: list[Tensor]
    ) -> tuple[list[Array], Pull] | None:
        """The results and their pull to those parameters, where it can do without JAX."""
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
        is_followed = interface in ("autograd", "torch") and config.gradient_method == "backprop"
        if is_followed and not circuit.shots and self._takes_one_step(config, circuit):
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
