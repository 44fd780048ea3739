"""The record of the jobs that a run has handed to a vendor."""

from __future__ import annotations

import tempfile
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from qhybrid.support.files import write_atomically
from qhybrid.support.notes import RunningJobsNote, notes_on
from qhybrid.support.types import Progress, Record, Tensor


class JobState(StrEnum):
    """What we know of a job. A checkpoint stores the text."""

    #: We have asked for it, and do not know if the vendor has it.
    SUBMITTING = "submitting"
    #: The vendor has it, and we have not got its results.
    PENDING = "pending"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"
    OUT_OF_TIME = "out of time"
    #: A second job from one submission. It has no rows if it could be cancelled.
    DUPLICATE = "duplicate"


def _unheard(stage: str, done: int, total: int) -> None:
    pass


def _new_tag(kind: str) -> str:
    return f"qhybrid-{kind}-{uuid.uuid4().hex[:12]}"


@dataclass(kw_only=True, eq=False)
class Job:
    """One of IBM's jobs, or one of Braket's tasks."""

    #: Identifies the list of circuits that the run asked for at once.
    circuits_hash: str
    #: The places in that list of this job's circuits.
    rows: list[int]
    #: The shots that each circuit is charged for.
    shots: int
    #: The seconds for which it may run, if the user has limited them.
    time_allowed: float | None = None
    #: The limit that had already cut the run short when it was sent, if any.
    after_limit: str | None = None
    #: Finds it at the vendor if we never learn its id.
    tag: str = field(default_factory=lambda: _new_tag("job"))
    id: str | None = None
    state: JobState = JobState.SUBMITTING
    #: One for each row, and None for a circuit that failed. They are kept until the run is saved
    #: beyond them, because a vendor may give them out only once.
    results: list[Tensor | None] | None = None
    #: False if a resumed run went another way, and never asked for its circuits.
    is_needed: bool = True
    #: The back end's name, and when the job was first offered, in seconds since 1970.
    chip: str | None = None
    offered: float | None = None
    #: The chip's time, once the vendor has reported it.
    qpu_seconds: float | None = None

    @property
    def name(self) -> str:
        return self.id or f"(no id yet, but the tag {self.tag})"

    @property
    def may_be_running(self) -> bool:
        return self.state in (JobState.SUBMITTING, JobState.PENDING)


class JobLog:
    """Every job of a run, in order. ``stored`` is a checkpoint's."""

    def __init__(self, stored: Record | None = None) -> None:
        stored = stored or {"tag": _new_tag("run"), "sent": []}
        #: All of the run's jobs carry it.
        self.tag: str = stored["tag"]
        self.jobs = [Job(**job | {"state": JobState(job["state"])}) for job in stored["sent"]]
        #: The limit that has cut the run short, if any.
        self.limit_reached: str | None = None
        #: Puts the log on disk. A run replaces it with the writing of its checkpoint.
        self.save: Callable[[], None] = self._save_without_a_run
        #: Hears of the job that is being waited for.
        self.report: Progress = _unheard
        #: The reasons for waiting that the user has been told.
        self.told: set[str] = set()
        self.timed_chips: set[str | None] = set()

    @property
    def timed(self) -> list[Job]:
        """The jobs on the chips whose vendor was asked for their time."""
        return [job for job in self.jobs if job.chip in self.timed_chips]

    @property
    def qpu_seconds(self) -> float | None:
        """The sum of their reports; None unless all have come."""
        reports = [job.qpu_seconds for job in self.timed]
        return None if not reports or None in reports else sum(filter(None, reports), 0.0)

    def stored(self) -> Record:
        return {"tag": self.tag, "sent": [vars(job) for job in self.jobs]}

    def forget_results(self, count: int) -> None:
        """Drop those of the first jobs, whose outcome is now kept in another form."""
        for job in self.jobs[:count]:
            job.results = None

    def name_running_jobs(self, error: BaseException, how_to_cancel: str) -> None:
        """Add them to an error's notes, unless they are there already."""
        names = ", ".join(job.name for job in self.jobs if job.may_be_running)
        if names and not notes_on(error, RunningJobsNote):
            said = "These jobs were not cancelled. They are still running, or have ended unread:"
            how = f"They carry the tag {self.tag}. To cancel one, {how_to_cancel}."
            error.add_note(RunningJobsNote(f"{said} {names}. {how}"))

    def _save_without_a_run(self) -> None:
        """A model that is used by hand has no checkpoint, so a plain list names its running jobs."""
        path = Path(tempfile.gettempdir(), f"{self.tag}.txt")
        if running := [f"{job.name}\n" for job in self.jobs if job.may_be_running]:
            write_atomically(path, "".join(running))
        else:
            path.unlink(missing_ok=True)
            self.forget_results(len(self.jobs))
