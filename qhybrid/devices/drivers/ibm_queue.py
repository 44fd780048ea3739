"""Jobs on IBM's service."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.base import track
from qhybrid.devices.drivers.ibm_http import careful_requests
from qhybrid.devices.drivers.ibm_sampler import Samplers, counts_of
from qhybrid.devices.jobs.log import Job, JobState
from qhybrid.devices.jobs.queue import Queue, Status, Trouble
from qhybrid.errors import InputError
from qhybrid.foreign.qiskit import sampler_options
from qhybrid.support.lazy import qiskit_runtime
from qhybrid.support.types import Tensor

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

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
        self.chip = device.backend.name
        self.time_allowed = sampler_options(device).get("max_execution_time")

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
            with careful_requests(self._device):
                sampler = self._samplers.make(self._device, [run_tag, job_tag])
                job = sampler.run(circuits, shots=shots)
        except Exception as error:
            if self.trouble(error) is not Trouble.BUSY:
                self._samplers.close_batch()
            if is_batch_old and self.trouble(error) is Trouble.REFUSED:
                raise _BatchRefusedError(str(error)) from error
            raise
        self._samplers.jobs[job.job_id()] = job
        return str(job.job_id())

    def find(self, job: Job) -> str | None:
        return next(iter(self._tagged(job.tag)), None)

    def duplicates(self, job: Job) -> list[str]:
        """IBM has no token against a repeated request, and a proxy on the way may repeat one too."""
        return [job_id for job_id in self._tagged(job.tag) if job_id != job.id]

    def cancel(self, job_id: str) -> bool:
        try:
            with careful_requests(self._device):
                self._samplers.job(self._device, job_id).cancel()
        except qiskit_runtime.exceptions.IBMError:
            return False
        return True

    def status(self, job_id: str) -> Status:
        with careful_requests(self._device):
            return self._status(job_id)

    def _tagged(self, tag: str) -> list[str]:
        with careful_requests(self._device):
            found = self._device.service.jobs(job_tags=[tag])
        return [job.job_id() for job in found]

    def _status(self, job_id: str) -> Status:
        job = self._samplers.job(self._device, job_id)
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
        with careful_requests(self._device):
            results = self._samplers.job(self._device, job_id).result()
        if results is None or len(results) != len(tapes):
            raise ConnectionError(f"IBM did not give the results of the finished job {job_id}.")
        track(self._device, tapes)
        return [counts_of(result, tapes[0].shots.total_shots) for result in results]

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

    def why_busy(self, error: Exception) -> str:
        if isinstance(error, _BatchRefusedError):
            return "IBM has closed the run's batch, so another is opened"
        return "IBM limits the rate of requests, to five jobs a minute for each user"
