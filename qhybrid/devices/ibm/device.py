"""The PennyLane device ``qhybrid.ibm``."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig, preprocess
from pennylane.devices.modifiers import single_tape_support
from pennylane.measurements import SampleMeasurement
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.ibm_options import require_known_options
from qhybrid.devices.drivers.qiskit_routing import backend_named, given_layout
from qhybrid.devices.drivers.qiskit_runtime import simulator_named
from qhybrid.devices.ibm.sending import Reading, Sender
from qhybrid.devices.opening import IBM, require_installed
from qhybrid.devices.outcomes import as_rows
from qhybrid.errors import InputError, TooLargeError
from qhybrid.simulator.base_device import together
from qhybrid.simulator.preprocessing import name_measured_wires
from qhybrid.simulator.shots import draws_of, measure_with_shots
from qhybrid.support.lazy import qiskit, qiskit_runtime
from qhybrid.support.types import Bits, Counts, Record, Tensor, Wires

if TYPE_CHECKING:
    from qiskit.providers import BackendV2
    from qiskit_ibm_runtime import Session


@single_tape_support
class IBMDevice(Device):
    """One of IBM's chips or fake back ends, through IBM's own client. It needs shots.

    A circuit is written in few CNOTs, placed, routed and sent to IBM's sampler. The circuits of one
    call, such as those of a parameter shift, share a job. A job is never sent twice by mistake.

    Args:
        wires: A number or labels. By default, those of each circuit.
        backend: A Qiskit back end, or its name: a fake one's such as ``"fake_fez"``, a chip's that your
            saved account can use, or ``"aer_simulator"`` for no noise.
        seed: The seed of a back end that is simulated on this computer.
        session: A ``Batch`` or ``Session`` for the jobs to join.
        compile_backend: Another back end to transpile for.
        **options: Those of IBM's ``SamplerOptions``, such as ``twirling``, and the arguments of
            ``qiskit.transpile``, such as ``initial_layout``.
    """

    name = IBM

    def __init__(
        self,
        wires: Wires = None,
        backend: BackendV2 | str | None = None,
        shots: int | None = None,
        *,
        seed: Any = None,
        session: Session | None = None,
        compile_backend: BackendV2 | str | None = None,
        **options: Any,
    ) -> None:
        require_installed(IBM)
        super().__init__(wires=wires, shots=shots)
        # The drivers know these by the names that they have on the Qiskit plugin's device.
        self.backend = _opened(backend)
        self.compile_backend = self.backend if compile_backend is None else _opened(compile_backend)
        is_real = isinstance(self.backend, qiskit_runtime.IBMBackend)
        self.service = self.backend.service if is_real else None
        self.session = session
        self._kwargs, self._transpile_args = _split(options)
        given_layout(self)
        if len(self.wires or ()) > self.backend.num_qubits:
            raise TooLargeError(
                f"{self.backend.name} has {self.backend.num_qubits} qubits, and not "
                f"{len(self.wires)}. Ask for fewer wires, or choose a larger chip."
            )
        self._rng = np.random.default_rng(seed)
        self._sender = Sender()

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> Any:
        """Templates stay whole, because their lean gates are made from them."""
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(_refuse_noise)
        pipeline.add_transform(qml.defer_measurements, allow_postselect=False)
        pipeline.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        if self.wires is None:
            pipeline.add_transform(name_measured_wires)
        pipeline.add_transform(
            preprocess.validate_measurements,
            sample_measurements=lambda measurement: isinstance(measurement, SampleMeasurement),
            name=self.name,
        )
        pipeline.add_transform(qml.transforms.broadcast_expand)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Tensor, ...]:
        if not all(circuit.shots for circuit in circuits):
            raise InputError(f"{IBM} only draws samples. Give shots, such as qml.set_shots(1000).")
        readings = [
            Reading(circuit, rotation, read)
            for circuit in circuits
            for rotation, read in draws_of(circuit, self.wires or circuit.wires)
        ]
        counts = iter(self._sender.counts(self, readings, self._rng))

        def result_of(circuit: QuantumScript) -> Tensor:
            wires = self.wires or circuit.wires
            parts = measure_with_shots(circuit, wires, lambda *_: self._samples(next(counts)))
            found = tuple(map(together, parts))
            return found if circuit.shots.has_partitioned_shots else found[0]

        return tuple(map(result_of, circuits))

    def _samples(self, counts: Counts) -> Bits:
        """In random order, so that each part of a shot vector is a fair share."""
        return self._rng.permutation(np.repeat(*as_rows(counts), axis=0)).astype(np.int64)


@qml.transform
def _refuse_noise(tape: QuantumScript) -> Any:
    for op in tape.operations:
        if isinstance(op, qml.operation.Channel | qml.QubitDensityMatrix):
            raise qml.exceptions.DeviceError(
                f"{op.name} is not supported on {IBM}, which runs gates only. Use qhybrid.mixed."
            )
    return [tape], lambda results: results[0]


def _opened(backend: BackendV2 | str | None) -> BackendV2:
    backend = simulator_named(backend)
    if isinstance(backend, str):
        return backend_named(backend)
    if not (hasattr(backend, "target") and getattr(backend, "num_qubits", None)):
        raise InputError(
            f'{IBM} needs a backend: one of IBM\'s, or a name such as "fake_fez" or "aer_simulator", '
            f"not {backend!r}."
        )
    return backend


def _split(options: Record) -> tuple[Record, Record]:
    """The sampler's options, and the transpiler's."""
    of_transpiler = inspect.signature(qiskit.transpile).parameters.keys() - {"circuits", "backend"}
    of_sampler = {name: value for name, value in options.items() if name not in of_transpiler}
    if "default_shots" in of_sampler:
        raise InputError("Give shots in place of default_shots, as on any PennyLane device.")
    require_known_options(of_sampler)
    return of_sampler, {name: options[name] for name in options if name in of_transpiler}
