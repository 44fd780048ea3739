"""Requests to a vendor over a connection that may break at any moment."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from qhybrid.devices.jobs.log import Job, JobLog, JobState
from qhybrid.devices.jobs.queue import Queue, Trouble
from qhybrid.errors import QHybridError
from qhybrid.support.locking import releasing_lock

Answer = TypeVar("Answer")

#: The seconds before each further try of a broken request: about six minutes in all.
_PAUSES = (0.5, 1, 2, 4, 8, 16, 32, 60, 60, 60, 60, 60)
#: The seconds before each search for a job, since a new one may take a moment to be listed.
_SEARCH_PAUSES = (1, 4, 15)
#: How often a job is offered to a vendor that does not take it.
_MOST_OFFERS = 4
#: These arise on our side, so that the same request would raise them again.
_LASTING = (QHybridError, TypeError, AttributeError, NotImplementedError, MemoryError, Warning)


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
                    error.add_note(f"Asking for the job {job.name} failed. It was not sent again.")
                    raise
            self._log.report(f"job {job.name}: no answer, asking again", 0, 0)
            pause(pauses.pop(0))

    def submit(self, job: Job, circuits: Sequence[Any]) -> None:
        """Hand over a job exactly once. Its tag is on disk before that, and its id right after."""
        for offer in range(1, _MOST_OFFERS + 1):
            self._add(job)
            try:
                job.id = self._queue.submit(circuits, job.shots, self._log.tag, job.tag)
            except Exception as error:
                if self._queue.trouble(error) is not Trouble.UNKNOWN:
                    self._remove(job)
                elif self.recover(job):
                    return
                if offer == _MOST_OFFERS or self._is_lasting(error):
                    error.add_note("The vendor did not take the job, so it is not counted.")
                    raise
                pause(_PAUSES[offer])
            else:
                self._accept(job)
                return

    def recover(self, job: Job) -> bool:
        """Look for a job whose submission got no answer. If it never arrived, it leaves the log."""
        for seconds in _SEARCH_PAUSES:
            pause(seconds)
            job.id = job.id or self.ask(job, lambda: self._queue.find(job.tag))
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
