"""Jobs that IBM's current client simulates on this computer.

Left to itself, it builds the noise of the whole chip for every job, which takes many seconds, and leaves
out the readout's bias. It also gives all the circuits of a job one seed, so their samples are alike.
"""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
from pennylane.devices import Device

from qhybrid.devices.drivers.ibm_options import option
from qhybrid.foreign.qiskit import sampler_options
from qhybrid.support.lazy import qiskit, qiskit_runtime

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.primitives import SamplerPubResult
    from qiskit.providers import BackendV2
    from qiskit_aer.noise import NoiseModel


class LocalJobs:
    def __init__(self) -> None:
        #: By the back end's identity, and the qubits whose noise each has.
        self._simulators: dict[tuple[int, frozenset[int]], BackendV2] = {}

    def results(
        self, device: Device, circuits: Sequence[QuantumCircuit], shots: int
    ) -> list[SamplerPubResult]:
        sampler = qiskit_runtime.SamplerV2(mode=self._simulator(device.backend, circuits))
        sampler.options.update(**sampler_options(device))
        seeds = np.random.default_rng(option(device, "simulator", "seed_simulator"))
        results = []
        for circuit in circuits:
            sampler.options.simulator.seed_simulator = int(seeds.integers(2**31))
            results.append(sampler.run([circuit], shots=shots).result()[0])
        return results

    def _simulator(self, backend: BackendV2, circuits: Sequence[QuantumCircuit]) -> BackendV2:
        aer = importlib.import_module("qiskit_aer")
        if isinstance(backend, aer.AerSimulator):
            return backend
        qubits = frozenset(
            circuit.find_bit(qubit).index
            for circuit in circuits
            for instruction in circuit.data
            if instruction.name not in ("barrier", "delay")
            for qubit in instruction.qubits
        )
        key = id(backend), qubits
        if key not in self._simulators:
            noise = _noise(backend, qubits)
            self._simulators[key] = aer.AerSimulator.from_backend(backend, noise_model=noise)
        return self._simulators[key]


def _noise(backend: BackendV2, qubits: frozenset[int]) -> NoiseModel:
    """A target has only the mean of the readout errors of 0 and 1. The properties have each."""
    noise = importlib.import_module("qiskit_aer.noise")
    properties = backend.properties() if hasattr(backend, "properties") else None
    model = noise.NoiseModel.from_backend(_part(backend, qubits), readout_error=not properties)
    for on, error in noise.device.basic_device_readout_errors(properties) if properties else ():
        if qubits.issuperset(on):
            model.add_readout_error(error, on)
    return model


def _part(backend: BackendV2, qubits: frozenset[int]) -> SimpleNamespace:
    """All that Aer reads of a back end to make its noise, with the gates on those qubits only."""
    whole = backend.target
    target = qiskit.transpiler.Target(
        num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties
    )
    for name, places in whole.items():
        own = {on: gate for on, gate in places.items() if on is not None and qubits.issuperset(on)}
        if own:
            target.add_instruction(whole.operation_from_name(name), own, name=name)
    return SimpleNamespace(
        version=2, operation_names=backend.operation_names, target=target, dt=whole.dt
    )
