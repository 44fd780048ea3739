"""Jobs on IBM's service."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.base import track
from qhybrid.devices.drivers.ibm_sampler import Samplers, counts_of
from qhybrid.devices.jobs.log import JobState
from qhybrid.devices.jobs.queue import Queue, Status, Trouble
from qhybrid.errors import InputError
from qhybrid.support.lazy import qiskit_runtime
from qhybrid.support.types import Tensor

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit_ibm_runtime import RuntimeJobV2

_REQUEST_TIMEOUT = 408
_TOO_MANY_REQUESTS = 429


class _BatchRefusedError(Exception):
    """Our batch takes no more jobs, perhaps because its time is over."""


class IBMQueue(Queue):
    """``transpile`` gives a tape as the chip runs it."""

    how_to_cancel = "call QiskitRuntimeService().job(ID).cancel(), or use IBM's console"

    def __init__(
        self,
        device: Device,
        samplers: Samplers,
        transpile: Callable[[QuantumScript], QuantumCircuit],
    ) -> None:
        self._device = device
        self._samplers = samplers
        self._transpile = transpile
        self._jobs: dict[str, RuntimeJobV2] = {}
        self.time_allowed = device._kwargs.get("max_execution_time")

    def prepare(self, tape: QuantumScript) -> QuantumCircuit:
        circuit = self._transpile(tape)
        backend = self._device.backend
        checks = importlib.import_module("qiskit_ibm_runtime.utils.validations")
        try:
            checks.validate_isa_circuits([circuit], backend.target)
            if hasattr(backend, "check_faulty"):
                backend.check_faulty(circuit)
        except ValueError as error:
            raise InputError(
                f"{backend.name} cannot run the routed circuit: {error} Check the device options "
                "initial_layout and compile_backend."
            ) from error
        return circuit

    def submit(
        self, circuits: Sequence[QuantumCircuit], shots: int, run_tag: str, job_tag: str
    ) -> str:
        is_batch_old = self._samplers.batch is not None
        try:
            job = self._samplers.make(self._device, [run_tag, job_tag]).run(circuits, shots=shots)
        except Exception as error:
            self._samplers.close_batch()
            if is_batch_old and self.trouble(error) is Trouble.REFUSED:
                raise _BatchRefusedError(str(error)) from error
            raise
        self._jobs[job.job_id()] = job
        return str(job.job_id())

    def find(self, job_tag: str) -> str | None:
        found = self._device.service.jobs(job_tags=[job_tag])
        return found[0].job_id() if found else None

    def status(self, job_id: str) -> Status:
        job = self._job(job_id)
        text = str(job.status())
        errors = qiskit_runtime.exceptions
        endings = {
            errors.RuntimeJobFailureError: JobState.FAILED,
            errors.RuntimeInvalidStateError: JobState.CANCELLED,
            errors.RuntimeJobMaxTimeoutError: JobState.OUT_OF_TIME,
        }
        if text in ("ERROR", "CANCELLED"):
            try:
                job.result()  # only its exception tells why the job ended
            except tuple(endings) as error:
                self._samplers.close_batch()  # it may have expired, and another try needs a new one
                return Status(endings[type(error)], text.lower(), error)
        return Status(JobState.DONE if text == "DONE" else JobState.PENDING, text.lower())

    def download(self, job_id: str, tapes: Sequence[QuantumScript]) -> list[Tensor | None]:
        results = self._job(job_id).result()
        if results is None or len(results) != len(tapes):
            raise ConnectionError(f"IBM did not give the results of the finished job {job_id}.")
        track(self._device, tapes)
        return [counts_of(result) for result in results]

    def trouble(self, error: Exception) -> Trouble:
        # The service wraps the error that has the HTTP status in one that has not.
        status = getattr(error, "status_code", None) or getattr(error.__context__, "status_code", 0)
        errors = qiskit_runtime.exceptions
        refusals = (errors.IBMNotAuthorizedError, errors.IBMInputValueError)
        if isinstance(error, _BatchRefusedError) or status == _TOO_MANY_REQUESTS:
            return Trouble.BUSY
        if isinstance(error, refusals) or (400 <= status < 500 and status != _REQUEST_TIMEOUT):
            return Trouble.REFUSED
        return Trouble.UNKNOWN

    def _job(self, job_id: str) -> RuntimeJobV2:
        if job_id not in self._jobs:
            self._jobs[job_id] = self._device.service.job(job_id)
        return self._jobs[job_id]
