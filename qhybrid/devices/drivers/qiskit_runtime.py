"""``qiskit.remote``: IBM's chips and their fake back ends.

The plugin sends a job for every circuit, and lets the transpiler place each one anew. So we keep its
transpiler settings, sampler options and session, and send the jobs ourselves.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from math import inf
from typing import TYPE_CHECKING

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.base import (
    Limits,
    is_plain,
    track,
    untransformed,
    updated,
    warn_of_hidden_jobs,
)
from qhybrid.devices.drivers.ibm_queue import IBMQueue
from qhybrid.devices.drivers.ibm_sampler import Samplers, counts_of, require_usable_options
from qhybrid.devices.drivers.qiskit_routing import (
    transpiler_settings,
    with_angles_in_range,
)
from qhybrid.devices.drivers.routing import RoutingDriver, is_lean, width_of
from qhybrid.devices.jobs.queue import Queue
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Tensor

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

#: IBM's limit on circuits times shots in one job, which a back end does not report.
_MOST_SHOTS_A_JOB = 10_000_000
#: The packages whose back ends run on this computer.
_SIMULATORS = ("qiskit_ibm_runtime.fake_provider", "qiskit_aer", "qiskit.providers")


class QiskitRuntimeDriver(RoutingDriver):
    has_queue = True

    def __init__(self) -> None:
        super().__init__()
        self._samplers = Samplers()

    def needs_shots(self, device: Device) -> bool:
        """Qiskit would silently take 1024 shots."""
        return True

    def limits(self, device: Device) -> Limits:
        """A configuration still states max_shots and max_experiments, but IBM has retired both."""
        return Limits(inf, _MOST_SHOTS_A_JOB, device.backend.max_circuits or inf)

    def check(self, device: Device) -> None:
        require_usable_options(device)

    def queue(self, device: Device, tapes: Sequence[QuantumScript]) -> Queue | None:
        if device.service is None:
            return None
        if not (is_plain(device) and all(map(is_lean, tapes))):
            warn_of_hidden_jobs()
            return None
        return IBMQueue(device, self._samplers, lambda tape: self._transpiled(device, [tape])[0])

    def may_retry(self, device: Device) -> bool:
        """Another provider's back end has no service either, but its jobs have a price."""
        return device.service is None and type(device.backend).__module__.startswith(_SIMULATORS)

    def run(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        if not (is_plain(device) and all(map(is_lean, tapes))):
            return self._through_the_plugin(device, tapes)
        width = width_of(device, tapes)
        if device.backend.name.startswith("fake"):
            require_memory(
                32 << width,
                f"Simulating {width} qubits of {device.backend.name}",
                "Use a window or fewer work wires. A dry run needs no simulation.",
            )
        circuits = self._transpiled(device, tapes)
        job = self._samplers.make(device).run(circuits, shots=tapes[0].shots.total_shots)
        results = [counts_of(result) for result in job.result()]
        track(device, tapes)
        return results

    def in_session(self) -> AbstractContextManager[None]:
        return self._samplers.in_run()

    def seeded(self, device: Device, seed: int) -> AbstractContextManager[None]:
        if device.service is not None:
            return nullcontext()
        simulator = {**device._kwargs.get("simulator", {}), "seed_simulator": seed}
        return updated(device._kwargs, simulator=simulator)

    def _transpiled(self, device: Device, tapes: list[QuantumScript]) -> list[QuantumCircuit]:
        circuits = self._laid_out(device, tapes)
        with self._pinned(device, circuits[0].num_qubits):
            routed = device.compile_circuits(circuits)
        return [with_angles_in_range(circuit, device.backend.target) for circuit in routed]

    def _through_the_plugin(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        """For a device that must see every execution, or gates that only the plugin knows."""
        self._widen(device, len(device.wires))
        with self._pinned(device, len(device.wires)):
            return super().run(device, tapes)

    def _pinned(self, device: Device, width: int) -> AbstractContextManager[None]:
        settings = transpiler_settings(
            device, self.chosen.get("layout"), width, self.chosen.get("seed", 0)
        )
        return updated(untransformed(device)._transpile_args, **settings)
