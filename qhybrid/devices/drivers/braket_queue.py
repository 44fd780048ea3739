"""Tasks on Amazon Braket's service.

The plugin waits for its tasks and repeats them in one call. So we use its translation of circuits and
of results, and create the tasks ourselves.
"""

from __future__ import annotations

import importlib
import json
import time
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import repeat
from posixpath import dirname
from typing import TYPE_CHECKING, Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from qhybrid.devices.drivers.base import track, updated
from qhybrid.devices.jobs.log import Job, JobState
from qhybrid.devices.jobs.queue import Failure, Queue, Status, Trouble
from qhybrid.errors import InputError, TrainingError
from qhybrid.foreign import braket as plugin
from qhybrid.support.types import Tensor

if TYPE_CHECKING:
    from braket.aws import AwsQuantumTask, AwsSession
    from braket.circuits import Circuit
    from braket.tasks import ProgramSetQuantumTaskResult

#: The keys of our tags.
_RUN_KEY = "qhybrid-run"
_JOB_KEY = "qhybrid-job"
#: AWS refuses a request from a clock that is off by more seconds than this.
_CLOCK_ERROR = 900
_BUSY = {"ThrottlingException", "ServiceQuotaExceededException", "SlowDown"}
#: AWS's codes, and the names of the errors that botocore raises before it sends anything.
_REFUSED = {
    *("ValidationException", "DeviceOfflineException", "DeviceRetiredException"),
    *("AccessDeniedException", "AccessDenied", "UnrecognizedClientException"),
    *("ExpiredTokenException", "ExpiredToken", "NoCredentialsError", "ParamValidationError"),
}


def takes_program_sets(device: Device) -> bool:
    """Whether the back end takes several circuits with shots as one task."""
    return plugin.most_executables(device) is not None


class BraketQueue(Queue):
    how_to_cancel = "call braket.aws.AwsQuantumTask(ID).cancel(), or use Amazon Braket's console"

    def __init__(self, device: Device, *, has_shots: bool) -> None:
        self._device = device
        self._as_sets = has_shots and takes_program_sets(device)
        self._tasks: dict[str, AwsQuantumTask] = {}
        self._failures: dict[str, Failure | None] = {}
        self._backend = plugin.backend_of(device)
        self.chip = self._backend.name
        self.most_pending = plugin.most_parallel(device) if device.parallel else 1
        self.most_circuits = None if self._as_sets else 1
        self.retries, self.patience, self._poll_seconds = plugin.waiting(device)

    def prepare(self, tape: QuantumScript) -> Circuit:
        device = self._device
        try:
            config = device.setup_execution_config(None, tape)
            (tape,), _ = device.preprocess_transforms(config)([tape])
            return plugin.to_circuit(device)(
                tape, trainable_indices=frozenset(), add_observables=not self._as_sets
            )
        except (qml.exceptions.DeviceError, NotImplementedError, ValueError) as error:
            raise InputError(
                f"{self._backend.name} cannot run the circuit: {error} Check the device's options."
            ) from error

    def submit(self, circuits: Sequence[Circuit], shots: int, run_tag: str, job_tag: str) -> str:
        options = plugin.task_options(self._device)
        tags = (options.get("tags") or {}) | {_RUN_KEY: run_tag, _JOB_KEY: job_tag}
        program = circuits[0]
        if self._as_sets:
            program_sets = importlib.import_module("braket.program_sets")
            program = program_sets.ProgramSet(list(circuits), shots_per_executable=shots)
        # A repeated token makes no second task. The SDK has no argument for it.
        session = self._backend.aws_session
        create = partial(session.create_quantum_task, clientToken=job_tag)
        with updated(options, tags=tags), updated(vars(session), create_quantum_task=create):
            task = plugin.run_task(self._device)(program, shots=shots * len(circuits))
        self._tasks[task.id] = task
        return str(task.id)

    def find(self, job: Job) -> str | None:
        """The search cannot filter by tag, but it lists each task's tags."""
        backend = self._backend
        filters = [{"name": "deviceArn", "operator": "EQUAL", "values": [backend.arn]}]
        if job.offered is not None:
            since = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(job.offered - _CLOCK_ERROR))
            filters.append({"name": "createdAt", "operator": "GT", "values": [since]})
        request: dict[str, Any] = {"filters": filters, "maxResults": 100}
        while True:
            page = backend.aws_session.braket_client.search_quantum_tasks(**request)
            for task in page["quantumTasks"]:
                if task.get("tags", {}).get(_JOB_KEY) == job.tag:
                    return str(task["quantumTaskArn"])
            if not page.get("nextToken"):
                return None
            request["nextToken"] = page["nextToken"]

    def status(self, job_id: str) -> Status:
        task = self._task(job_id)
        text = task.state().lower()
        if text == "cancelled":
            return Status(JobState.CANCELLED, text, TrainingError("A task was cancelled."))
        if text == "failed":
            reason = task.metadata(use_cached_value=True).get("failureReason", "no reason is given")
            # The other circuits of a set may have finished.
            state = JobState.DONE if self._as_sets else JobState.FAILED
            return Status(state, text, TrainingError(f"A task failed: {reason}."))
        return Status(JobState.DONE if text == "completed" else JobState.PENDING, text)

    def download(self, job_id: str, tapes: Sequence[QuantumScript]) -> list[Tensor | None]:
        device = self._device
        task = self._task(job_id)
        try:
            result = (
                program_set_result(task, self._backend.aws_session)
                if self._as_sets
                else task.result()
            )
        except Exception as error:
            if _code(error) == "NoSuchKey" and task.state() == "FAILED":  # no circuit of it ran
                return [None] * len(tapes)
            raise
        if self._as_sets:
            self._failures[job_id] = failure_of(result)
            results = [
                plugin.from_program_set(device)([program], [tape])[0]
                if hasattr(program[0], "measurements")
                else None
                for program, tape in zip(result, tapes, strict=True)
            ]
        else:
            results = [plugin.from_result(device)(result, tapes[0])]
        if device.tracker.active:
            track(device, tapes, **plugin.tracking_data(device)(task))
        return [_storable(result) for result in results]

    def failure(self, job_id: str) -> Failure | None:
        return self._failures.get(job_id)

    def trouble(self, error: Exception) -> Trouble:
        if _code(error) in _BUSY:
            return Trouble.BUSY
        return Trouble.REFUSED if _code(error) in _REFUSED else Trouble.UNKNOWN

    def poll_pauses(self) -> Iterator[float]:
        return repeat(self._poll_seconds)

    def _task(self, arn: str) -> AwsQuantumTask:
        if arn not in self._tasks:
            aws = importlib.import_module("braket.aws")
            self._tasks[arn] = aws.AwsQuantumTask(arn, aws_session=self._backend.aws_session)
        return self._tasks[arn]


def _code(error: Exception) -> str:
    response = getattr(error, "response", None)
    details = response.get("Error", {}) if isinstance(response, dict) else {}
    return str(details.get("Code", type(error).__name__))


def _storable(result: Tensor | None) -> Tensor | None:
    if isinstance(result, dict):
        return {str(string): int(count) for string, count in result.items()}
    return None if result is None else np.asarray(result, float)


def program_set_result(task: AwsQuantumTask, session: AwsSession) -> ProgramSetQuantumTaskResult:
    """It may lie in several files, which name each other.

    The SDK fetches all but the first with the machine's default credentials, and not with the session
    that made the task. So we fetch them.
    """
    described = task.metadata(use_cached_value=True)
    bucket, folder = described["outputS3Bucket"], described["outputS3Directory"]

    def whole(part: Any, within: str) -> Any:
        """A part is either there, or the name of its file."""
        if not isinstance(part, str):
            return part
        return json.loads(session.retrieve_s3_object_body(bucket, f"{within}/{part}"))

    result = whole("results.json", folder)
    bucket, folder = result.pop("s3Location", None) or (bucket, folder)
    result["taskMetadata"] = whole(result["taskMetadata"], folder)
    for place, named in enumerate(result["programResults"]):
        own = f"{folder}/{dirname(named)}" if isinstance(named, str) else folder
        program = result["programResults"][place] = whole(named, folder)
        program["source"] = whole(program["source"], own)
        program["executableResults"] = [whole(part, own) for part in program["executableResults"]]
    schema = importlib.import_module("braket.schema_common").BraketSchemaBase
    kind = importlib.import_module("braket.tasks").ProgramSetQuantumTaskResult
    return kind.from_object(schema.parse_raw_schema(json.dumps(result)))


def failure_of(result: ProgramSetQuantumTaskResult) -> Failure | None:
    """What the circuits that failed say of it."""
    reports = [entry[0].failureMetadata for entry in result if hasattr(entry[0], "failureMetadata")]
    if not reports:
        return None
    reasons = "; ".join(dict.fromkeys(report.failureReason for report in reports))
    return Failure(reasons, all(report.retryable for report in reports))
