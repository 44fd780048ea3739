"""Requests to a vendor over a connection that may break at any moment."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from qhybrid.devices.jobs.log import Job, JobLog, JobState
from qhybrid.devices.jobs.queue import Queue, Trouble
from qhybrid.errors import QHybridError
from qhybrid.support.locking import releasing_lock
from qhybrid.support.notes import note_on_job

Answer = TypeVar("Answer")

#: The seconds before each further try of a broken request: about six minutes in all.
_PAUSES = (0.5, 1, 2, 4, 8, 16, 32, 60, 60, 60, 60, 60)
#: The seconds before each search for a job, since a new one may take a moment to be listed.
_SEARCH_PAUSES = (1, 4, 15)
#: How often a job is offered to a vendor that gives no answer. A busy one gets all the pauses.
_MOST_OFFERS = 4
#: These arise on our side, so that the same request would raise them again.
_LASTING = (QHybridError, TypeError, AttributeError, NotImplementedError, MemoryError, Warning)

_logger = logging.getLogger(__name__)


def pause(seconds: float) -> None:
    """Wait, while calls of ``solve`` in other threads may run."""
    with releasing_lock():
        time.sleep(seconds)


class Connection:
    def __init__(self, queue: Queue, log: JobLog) -> None:
        self._queue = queue
        self._log = log

    def ask(self, job: Job, request: Callable[[], Answer]) -> Answer:
        """The answer to a request about a job. It changes nothing, so it is safe to repeat."""
        pauses = list(_PAUSES)
        while True:
            try:
                return request()
            except Exception as error:
                if not pauses or self._is_lasting(error):
                    note_on_job(
                        error, f"Asking for the job {job.name} failed. It was not sent again."
                    )
                    raise
            self._log.report(f"job {job.name}: no answer, asking again", 0, 0)
            pause(pauses.pop(0))

    def submit(self, job: Job, circuits: Sequence[Any], shots: int) -> None:
        """Hand over a job exactly once. Its tag is on disk before that, and its id right after."""
        pauses: dict[Trouble, list[float]] = {
            Trouble.BUSY: list(_PAUSES[1:]),
            Trouble.UNKNOWN: list(_PAUSES[1:_MOST_OFFERS]),
        }
        while True:
            self._add(job)
            try:
                job.id = self._queue.submit(circuits, shots, self._log.tag, job.tag)
            except Exception as error:
                trouble = self._queue.trouble(error)
                if trouble is not Trouble.UNKNOWN:
                    self._remove(job)
                elif self.recover(job):
                    return
                if self._is_lasting(error) or not pauses[trouble]:
                    note_on_job(error, "The vendor did not take the job, so it is not counted.")
                    raise
                seconds = pauses[trouble].pop(0)
                if trouble is Trouble.BUSY:
                    self._tell_why(self._queue.why_busy(error), seconds)
                pause(seconds)
            else:
                self._accept(job)
                return

    def settle_duplicates(self, job: Job) -> None:
        """Cancel any further jobs that its submission has made, and count those that have run.

        A failure here must not cost the job's own results, so it is passed over.
        """
        with suppress(Exception):
            known = {other.id for other in self._log.jobs}
            for job_id in (found for found in self._queue.duplicates(job) if found not in known):
                rows = [] if self._queue.cancel(job_id) else job.rows
                twin = replace(job, id=job_id, rows=rows, state=JobState.DUPLICATE, results=None)
                self._log.jobs.append(twin)
                self._log.save()

    def _tell_why(self, why: str, seconds: float) -> None:
        self._log.report(f"{why}: waiting {seconds:g} s", 0, 0)
        if why not in self._log.told:
            self._log.told.add(why)
            _logger.warning("The run waits, because %s.", why)

    def recover(self, job: Job) -> bool:
        """Look for a job whose submission got no answer. If it never arrived, it leaves the log."""
        for seconds in _SEARCH_PAUSES:
            pause(seconds)
            job.id = job.id or self.ask(job, lambda: self._queue.find(job))
            if job.id is not None:
                self._accept(job)
                return True
        self._remove(job)
        return False

    def _is_lasting(self, error: Exception) -> bool:
        return isinstance(error, _LASTING) or self._queue.trouble(error) is Trouble.REFUSED

    def _add(self, job: Job) -> None:
        self._log.jobs.append(job)
        try:
            self._log.save()
        except BaseException:
            self._log.jobs.remove(job)
            raise

    def _accept(self, job: Job) -> None:
        job.state = JobState.PENDING
        self._log.save()

    def _remove(self, job: Job) -> None:
        self._log.jobs.remove(job)
        self._log.save()
