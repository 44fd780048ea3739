"""``qhybrid.ibm`` and ``qiskit.remote``: IBM's chips and their fake back ends.

The plugin sends a job for every circuit, and lets the transpiler place each one anew. So we keep its
transpiler settings, sampler options and session, and send the jobs ourselves. Our own device holds
those under the same names.
"""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from math import inf
from typing import TYPE_CHECKING

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.base import (
    Bill,
    Limits,
    Workload,
    is_plain,
    track,
    untransformed,
    updated,
    warn_of_hidden_jobs,
)
from qhybrid.devices.drivers.ibm_costs import add_qpu_seconds, bill
from qhybrid.devices.drivers.ibm_local import LocalJobs
from qhybrid.devices.drivers.ibm_options import (
    require_usable_options,
    shots_run,
    warn_of_old_client,
)
from qhybrid.devices.drivers.ibm_queue import IBMQueue
from qhybrid.devices.drivers.ibm_sampler import Samplers, counts_of, has_executor
from qhybrid.devices.drivers.qiskit_routing import (
    given_layout,
    transpiled,
    transpiler_settings,
    with_angles_in_range,
)
from qhybrid.devices.drivers.routing import RoutingDriver, is_lean, width_of
from qhybrid.devices.jobs.log import JobLog
from qhybrid.devices.jobs.queue import Queue
from qhybrid.foreign.qiskit import sampler_options, transpiler_options
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Counts, Record, Tensor

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

#: IBM's limit on circuits times shots in one job, which a back end does not report.
_MOST_SHOTS_PER_JOB = 10_000_000
#: The packages whose back ends run on this computer.
_SIMULATORS = ("qiskit_ibm_runtime.fake_provider", "qiskit_aer", "qiskit.providers")


class QiskitRuntimeDriver(RoutingDriver):
    has_queue = True

    def __init__(self) -> None:
        super().__init__()
        self._samplers = Samplers()
        self._local_jobs = LocalJobs()

    def settings(self, options: Record) -> Record:
        named = {"backend": simulator_named(options["backend"])} if "backend" in options else {}
        return super().settings(options | named)

    def needs_shots(self, device: Device) -> bool:
        """Qiskit would silently take 1024 shots."""
        return True

    def limits(self, device: Device) -> Limits:
        """A configuration still states max_shots and max_experiments, but IBM has retired both."""
        return Limits(inf, _MOST_SHOTS_PER_JOB, device.backend.max_circuits or inf)

    def paid_shots(self, device: Device, shots: int) -> int:
        return shots_run(device, shots)

    def bill(self, device: Device, workload: Workload) -> Bill:
        return bill(device, workload)

    def add_qpu_seconds(self, device: Device, log: JobLog) -> None:
        if device.service is not None:
            add_qpu_seconds(device, self._samplers, log)

    def check(self, device: Device) -> None:
        require_usable_options(device)
        warn_of_old_client(device)

    def queue(self, device: Device, tapes: Sequence[QuantumScript]) -> Queue | None:
        if device.service is None:
            return None
        if not (is_plain(device) and all(map(is_lean, tapes))):
            warn_of_hidden_jobs()
            return None
        return self.service_queue(device)

    def service_queue(self, device: Device) -> Queue:
        """For tapes of lean gates."""
        return IBMQueue(device, self._samplers, lambda tape: self._transpiled(device, [tape])[0])

    def may_retry(self, device: Device) -> bool:
        """Another provider's back end has no service either, but its jobs have a price."""
        return device.service is None and type(device.backend).__module__.startswith(_SIMULATORS)

    def run(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        if not (is_plain(device) and all(map(is_lean, tapes))):
            return self._through_the_device(device, tapes)
        return self.run_without_service(device, tapes)

    def run_without_service(self, device: Device, tapes: list[QuantumScript]) -> list[Counts]:
        """One job of tapes of lean gates, on a fake back end or a simulator."""
        width = max(len(tape.wires) for tape in tapes)
        if device.backend.name.startswith(("fake", "generic")):
            require_memory(
                32 << width,
                f"Simulating {width} qubits of {device.backend.name}",
                "The device qhybrid.mixed takes the same back end, and estimates QAOA-like circuits "
                "at any width. Or use a window or fewer work wires. A dry run needs no simulation.",
            )
        shots = tapes[0].shots.total_shots
        circuits = self._transpiled(device, tapes)
        if has_executor():
            results = self._local_jobs.results(device, circuits, shots)
        else:
            results = self._samplers.make(device).run(circuits, shots=shots).result()
        track(device, tapes)
        return [counts_of(result, shots) for result in results]

    def in_session(self) -> AbstractContextManager[None]:
        return self._samplers.in_run()

    def seeded(self, device: Device, seed: int) -> AbstractContextManager[None]:
        if device.service is not None:
            return nullcontext()
        simulator = {**sampler_options(device).get("simulator", {}), "seed_simulator": seed}
        return updated(sampler_options(device), simulator=simulator)

    def _transpiled(self, device: Device, tapes: list[QuantumScript]) -> list[QuantumCircuit]:
        circuits = self._laid_out(device, tapes)
        layout, seed = self.chosen.get("layout") or given_layout(device), self.chosen.get("seed", 0)
        routed = (transpiled(device, circuit, layout, seed) for circuit in circuits)
        return [with_angles_in_range(circuit, device.backend.target) for circuit in routed]

    def _through_the_device(self, device: Device, tapes: list[QuantumScript]) -> Sequence[Tensor]:
        """For a device that must see every execution, or gates that only the plugin knows."""
        width = len(device.wires or ()) or width_of(device, tapes)
        self._widen(device, width)
        layout, seed = self.chosen.get("layout"), self.chosen.get("seed", 0)
        settings = transpiler_settings(device, layout, width, seed)
        with updated(transpiler_options(untransformed(device)), **settings):
            return super().run(device, tapes)


def simulator_named(backend: object) -> object:
    """Aer's noiseless simulator, if that is the name. Any other back end or name stays."""
    if isinstance(backend, str) and backend == "aer_simulator":
        return importlib.import_module("qiskit_aer").AerSimulator()
    return backend
