"""The count of what a run has sent."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from math import inf

from qhybrid.devices.jobs.log import Job, JobLog


@dataclass
class Ledger:
    """What has been sent so far, to all the devices of a run."""

    circuits: int = 0
    shots: int = 0
    #: Those of the circuits that gave the run no result.
    lost: int = 0
    #: How many of the log's jobs these counts include. A resumed run has yet to reach the others.
    jobs: int = 0
    #: The most circuits of the run.
    cap: float = inf
    #: How many more may be lost before the work in hand would pass the cap.
    slack: float = inf
    log: JobLog = field(default_factory=JobLog)

    @property
    def answered(self) -> int:
        return self.circuits - self.lost

    @property
    def uncounted_jobs(self) -> list[Job]:
        return self.log.jobs[self.jobs :]

    def add_lost(self, circuits: int, shots: int) -> None:
        """Count circuits, of that many shots each, that were sent and gave no result."""
        self.circuits += circuits
        self.shots += circuits * shots
        self.lost += circuits
        self.slack -= circuits

    def add_jobs(self, needed: Collection[Job], answered: int) -> None:
        """Count the log's jobs up to the last that was ``needed``. They gave so many results."""
        left = set(needed)
        for job in self.uncounted_jobs:
            if not left:
                break
            self._add_job(job, is_needed=job in left)
            left.discard(job)
        self.lost -= answered
        self.slack += answered

    def add_unneeded_jobs(self) -> None:
        """At the end of a resumed run, count the jobs that it never reached."""
        for job in self.uncounted_jobs:
            self._add_job(job, is_needed=False)

    def _add_job(self, job: Job, *, is_needed: bool) -> None:
        job.is_needed = is_needed
        self.add_lost(len(job.rows), job.shots)
        self.jobs += 1

    def stored(self) -> list[int]:
        return [self.circuits, self.shots, self.lost, self.jobs]

    def restore(self, stored: Sequence[int]) -> None:
        self.circuits, self.shots, self.lost, self.jobs = stored
