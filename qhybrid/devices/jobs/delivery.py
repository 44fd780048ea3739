"""Getting the results of a list of circuits from a vendor, and paying for each only once.

A resumed run asks again for the circuits that it was waiting for. They are recognised by their hash,
and the jobs that the log has for them are fetched before anything new is sent.
"""

import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from pennylane.tape import QuantumScript

from qhybrid.costs.content import digest
from qhybrid.devices.jobs.connection import Connection, pause
from qhybrid.devices.jobs.ledger import Ledger
from qhybrid.devices.jobs.log import Job, JobState
from qhybrid.devices.jobs.queue import Queue, Status
from qhybrid.errors import InputError, TrainingError
from qhybrid.support.notes import note_on_job
from qhybrid.support.types import Tensor

#: Angles that agree to so many decimals are the same, even if another machine computed them.
_DECIMALS = 8
#: The seconds to wait before circuits that failed are sent again.
_RETRY_PAUSE = 2.0


def _circuits_hash(tapes: Sequence[QuantumScript], answered_before: int) -> str:
    """The same circuits at another place in the run need samples of their own."""

    def lines() -> Iterator[str]:
        yield str(answered_before)
        for tape in tapes:
            for op in tape.operations:
                # Adding 0 turns -0.0 into 0.0.
                angles = [(np.round(datum, _DECIMALS) + 0.0).tolist() for datum in op.data]
                yield f"{op.name} {angles} {list(map(str, op.wires))}"
            yield f"{tape.shots.total_shots} {list(map(str, tape.measurements[0].wires))}"

    return digest(["\n".join(lines())])[:20]


class Delivery:
    """The jobs for one list of circuits, with at most ``circuits_per_job`` in each.

    Each circuit is charged for ``paid_shots``, which may be more than it asks for.
    """

    def __init__(
        self,
        queue: Queue,
        tapes: Sequence[QuantumScript],
        circuits_per_job: int,
        ledger: Ledger,
        paid_shots: int,
    ) -> None:
        self._queue = queue
        self._tapes = tapes
        self._paid_shots = paid_shots
        self._circuits_per_job = queue.most_circuits or circuits_per_job
        self._ledger = ledger
        self._log = ledger.log
        self._connection = Connection(queue, ledger.log)
        self._hash = _circuits_hash(tapes, ledger.answered)
        self._results: dict[int, Tensor] = {}
        #: How often each circuit has failed. A resumed run gives it all its tries again.
        self._failures = Counter[int]()
        self._last_failure: Exception | None = None
        #: By their rows, the jobs of an earlier try that the vendor does not list.
        self._unlisted: dict[tuple[int, ...], Job] = {}

    def results(self) -> list[Tensor]:
        """Wait for a result of every circuit, and count all that was sent."""
        try:
            self._take_up_earlier_jobs()
            while len(self._results) < len(self._tapes):
                self._submit_what_fits()
                self._wait_for_a_job()
        except BaseException as error:
            self._log.name_running_jobs(error, self._queue.how_to_cancel)
            raise
        self._ledger.add_jobs(self._jobs, len(self._tapes))
        return [self._results[row] for row in range(len(self._tapes))]

    @property
    def _jobs(self) -> list[Job]:
        return [job for job in self._ledger.uncounted_jobs if job.circuits_hash == self._hash]

    @property
    def _pending(self) -> list[Job]:
        return [job for job in self._jobs if job.state is JobState.PENDING]

    def _take_up_earlier_jobs(self) -> None:
        for job in self._jobs:
            if job.state is JobState.SUBMITTING:
                if not self._connection.recover(job):
                    self._unlisted[tuple(job.rows)] = job
            elif job.results is not None:
                self._keep(job)
            elif job.state is JobState.DONE:  # its results were dropped, so fetch them again
                job.state = JobState.PENDING
            elif job.state is JobState.OUT_OF_TIME and job.time_allowed == self._queue.time_allowed:
                raise TrainingError(_out_of_time(job))

    def _submit_what_fits(self) -> None:
        under_way = {row for job in self._pending for row in job.rows}
        rows = sorted(set(range(len(self._tapes))) - under_way - self._results.keys())
        if rows:
            self._require_room(len(rows))
        while rows and len(self._pending) < self._queue.most_pending:
            chosen, rows = rows[: self._circuits_per_job], rows[self._circuits_per_job :]
            # With its first tag, which is also its token, a job that Braket has is not made again.
            job = self._unlisted.pop(tuple(chosen), None) or Job(
                circuits_hash=self._hash,
                rows=chosen,
                shots=self._paid_shots,
                chip=self._queue.chip,
                offered=time.time(),
                time_allowed=self._queue.time_allowed,
                after_limit=self._log.limit_reached,
            )
            circuits = [self._queue.prepare(self._tapes[row]) for row in chosen]
            self._connection.submit(job, circuits, self._tapes[0].shots.total_shots or 0)
            self._connection.settle_duplicates(job)
            self._report(job, "submitted")

    def _require_room(self, unsent: int) -> None:
        """Further tries must also leave the circuits that the run has set aside for its answer."""
        ledger = self._ledger
        sent = ledger.circuits + sum(len(job.rows) for job in ledger.uncounted_jobs)
        tried = (job for job in self._jobs if job.state is not JobState.DUPLICATE)
        repeated = sum(len(job.rows) for job in tried) + unsent - len(self._tapes)
        if sent + unsent <= ledger.cap and (not repeated or repeated <= ledger.slack):
            return
        why = (
            f"The run has sent {sent:,} circuits, and max_circuits allows no more tries. Raise it."
        )
        if self._last_failure is None:
            raise InputError(why)
        note_on_job(self._last_failure, why)
        raise self._last_failure

    def _wait_for_a_job(self) -> None:
        """Poll the pending jobs until at least one has ended."""
        pending = self._pending
        began = time.monotonic()
        for seconds in self._queue.poll_pauses():
            statuses = [self._poll(job) for job in pending]
            if any(status.state is not JobState.PENDING for status in statuses):
                return
            if time.monotonic() - began > self._queue.patience:
                raise TrainingError(
                    f"The job {pending[0].name} has not ended within the device's timeout of "
                    f"{self._queue.patience:g} seconds."
                )
            self._report(pending[0], statuses[0].text)
            pause(seconds)

    def _poll(self, job: Job) -> Status:
        job_id = str(job.id)
        status = self._connection.ask(job, lambda: self._queue.status(job_id))
        if status.state is JobState.PENDING:
            return status
        self._connection.settle_duplicates(job)  # a new job may not have been listed at first
        if status.state is JobState.DONE:
            tapes = [self._tapes[row] for row in job.rows]
            job.results = self._connection.ask(job, lambda: self._queue.download(job_id, tapes))
            self._keep(job)
        job.state = status.state
        self._log.save()
        self._report(job, status.text)
        if failed := [row for row in job.rows if row not in self._results]:
            error = status.error or TrainingError(f"Circuits of the job {job_id} failed.")
            if failure := self._queue.failure(job_id):
                error = TrainingError(f"Circuits of the job {job_id} failed: {failure.reason}")
                if not failure.is_retryable:
                    note_on_job(
                        error, "The vendor says that they would again, so they were not resent."
                    )
                    raise error
            self._allow_retry(job, failed, error)
        return status

    def _keep(self, job: Job) -> None:
        results = zip(job.rows, job.results or (), strict=True)
        self._results |= {row: result for row, result in results if result is not None}

    def _allow_retry(self, job: Job, failed: list[int], error: Exception) -> None:
        """Raise ``error``, unless the vendor reports a failure and the circuits have tries left."""
        self._failures.update(failed)
        tries = max(self._failures[row] for row in failed)
        if job.state is JobState.OUT_OF_TIME:
            note_on_job(error, _out_of_time(job))
        elif job.state is JobState.CANCELLED:
            note_on_job(
                error,
                f"The job {job.name} was cancelled, so it is not sent again unless you resume the run.",
            )
        elif tries > self._queue.retries:
            note_on_job(
                error,
                f"The job {job.name} failed on try {tries}, so it is not sent again unless you resume "
                "the run.",
            )
        else:
            self._last_failure = error
            pause(_RETRY_PAUSE)
            return
        raise error

    def _report(self, job: Job, state: str) -> None:
        total = len(self._tapes) if len(self._tapes) > self._circuits_per_job else 0
        self._log.report(f"job {job.name}: {state}", total and len(self._results), total)


def _out_of_time(job: Job) -> str:
    return (
        f"The job {job.name} used up its execution time, and would again. To send it anew, resume "
        "the run with a higher max_execution_time among the device's options."
    )
