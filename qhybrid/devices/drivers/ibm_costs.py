"""IBM charges for the chip's time: an estimate before a run, and the jobs' own reports after it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from pennylane.devices import Device

from qhybrid.devices.drivers.base import Bill, Workload
from qhybrid.devices.drivers.ibm_http import careful_requests
from qhybrid.devices.drivers.ibm_options import configured, is_twirled, option
from qhybrid.devices.drivers.ibm_sampler import Samplers, users_session
from qhybrid.devices.jobs.connection import pause
from qhybrid.devices.jobs.log import JobLog
from qhybrid.support.lazy import qiskit_runtime

#: What IBM's guide to workload usage gives for loading a job.
_SECONDS_PER_JOB = 2.0
#: A job's usage is settled a moment after it ends. These are the seconds before each round of asking.
_PAUSES = (0, 2, 8)


def bill(device: Device, workload: Workload) -> Bill:
    """Each shot takes the circuit's duration, and a delay in which the qubits return to 0."""
    notes = tuple(_left_out(device))
    delay = option(device, "execution", "rep_delay")
    delay = configured(device, "default_rep_delay") if delay is None else delay
    duration = workload.routing and workload.routing.seconds
    if delay is None or duration is None:
        return Bill(notes=notes)
    how = (
        f"the time on {device.backend.name} is an estimate: {workload.jobs:,} × {_SECONDS_PER_JOB:g} s "
        f"to load the jobs, and {workload.shots:,} × ({1e6 * delay:.4g} + {1e6 * duration:.4g}) µs "
        "for each shot's rep_delay and circuit"
    )
    seconds = _SECONDS_PER_JOB * workload.jobs + (delay + duration) * workload.shots
    return Bill(qpu_seconds=seconds, notes=(how, *notes))


def _left_out(device: Device) -> Iterator[str]:
    session = users_session(device)
    if session is not None and not isinstance(session, qiskit_runtime.Batch):
        yield "a session is billed by the wall clock, so the time between its jobs comes on top"
    if option(device, "dynamical_decoupling", "enable"):
        yield (
            "dynamical decoupling takes no more time. The prediction leaves it out: it counts the "
            "dephasing of waiting qubits in full, and not the errors of the added pulses"
        )
    if is_twirled(device):
        yield (
            "twirling rounds the shots up, which is counted, and loads many random circuits, whose time "
            "is not. The prediction leaves it out: it has no coherent errors to average away, and keeps "
            "each qubit's bias in readout"
        )


def add_qpu_seconds(device: Device, samplers: Samplers, log: JobLog) -> None:
    """A job whose report does not come stays without one. The run's results matter more."""
    chips = {None, device.backend.name}  # an older checkpoint names no chip
    log.timed_chips |= chips
    own = [job for job in log.jobs if job.id and job.chip in chips]
    for seconds in _PAUSES:
        missing = [job for job in own if job.qpu_seconds is None and not job.may_be_running]
        if not missing:
            return
        if seconds:
            pause(seconds)
        with suppress(Exception), careful_requests(device):
            for job in missing:
                job.qpu_seconds = _reported(samplers.job(device, str(job.id)).metrics())


def _reported(metrics: dict[str, dict[str, object]]) -> float | None:
    """Earlier versions of the service have another name for it, and no status."""
    usage = metrics.get("usage") or {}
    seconds = usage.get("qpu_charge_time_seconds", usage.get("quantum_seconds"))
    is_final = isinstance(seconds, int | float) and usage.get("status") != "pending"
    return float(seconds) if is_final else None  # type: ignore[arg-type]
