"""The record of a run, from which a broken run resumes to the result of an unbroken one.

A run is a fixed sequence of pieces of work: classical starts, stages of training, draws. The journal
holds the outcome of each finished piece and the state of the unfinished one. Resuming replays the
run, taking outcomes from the journal until it ends. Every random generator is derived from the seed
and a position in the run, so the journal's length and the circuit count are the random state.

The checkpoint also holds the log of jobs, and is written whenever that changes.
"""

import logging
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from qhybrid.devices.jobs.ledger import Ledger
from qhybrid.devices.jobs.log import JobLog
from qhybrid.errors import InputError
from qhybrid.support.types import FilePath, Record
from qhybrid.training.runs.checkpoint import write_checkpoint

#: Working this many times as long as a write took keeps writing to 5% of the time.
_WORK_PER_WRITE = 20

_logger = logging.getLogger(__name__)


class _Work(NamedTuple):
    finished: list[Record]
    unfinished: Callable[[], Record] | None


class Journal:
    """Finished pieces of work, and the state of the current one. ``stored`` is a checkpoint's."""

    def __init__(self, path: FilePath | None, stored: Record | None, ledger: Ledger) -> None:
        stored = stored or {"decided": {}, "finished": [], "unfinished": None, "jobs": None}
        self.path = None if path is None else Path(path)
        #: Whether we chose the path, because the user gave none.
        self.is_temporary = False
        #: All that shapes the run.
        self.settings: Record = {}
        #: What the run chose by what may differ when it is resumed: a chip's calibration, and memory.
        self.decided: Record = stored["decided"]
        self.finished: list[Record] = stored["finished"]
        #: How many pieces of work the run has done or replayed.
        self.position = 0
        #: The work that was done when a limit cut the run short. A higher limit resumes from there.
        self._at_limit: _Work | None = None
        self._ledger = ledger
        ledger.log = JobLog(stored["jobs"])
        ledger.log.save = self._write_for_a_job
        unfinished = stored["unfinished"]
        self._unfinished: Callable[[], Record] | None = unfinished and (lambda: unfinished)
        self._next_write = 0.0

    @property
    def is_empty(self) -> bool:
        return not (self.finished or self._unfinished or self._ledger.log.jobs)

    @property
    def is_replaying(self) -> bool:
        return self.position < len(self.finished)

    def once(self, work: Callable[[], Record]) -> Record:
        """The outcome of a piece of work, which a resumed run does not do again."""
        if not self.is_replaying:
            entry: Record = {"outcome": work(), "spent": self._ledger.stored()}
            self._unfinished = None
            self.finished.append(entry)
            self._write_when_due()
        entry = self.finished[self.position]
        self.position += 1
        self._ledger.restore(entry["spent"])
        return entry["outcome"]

    def forget(self, key: str) -> None:
        """Drop a part of the last outcome that no replay needs."""
        if self.position:
            self.finished[self.position - 1]["outcome"].pop(key, None)

    def keep_progress(self, state: Callable[[], Record]) -> None:
        """Note how far the current piece has come. ``state`` is called only if the file is written."""
        spent = self._ledger.stored()
        self._unfinished = lambda: {"state": state(), "spent": spent}
        self._write_when_due()

    def resume_progress(self) -> Record | None:
        """The state that the current piece had reached, if it was broken off."""
        if not self._unfinished:
            return None
        stored = self._unfinished()
        self._ledger.restore(stored["spent"])
        return stored["state"]

    def close(self, limit: str) -> None:
        """Save the run as a limit cuts it short. Of what follows, only the jobs are saved."""
        if self._at_limit is None:
            self.write()
            self._at_limit = _Work(list(self.finished), self._unfinished)
            self._ledger.log.limit_reached = limit

    def write(self) -> None:
        """Save the checkpoint, if the run has one."""
        if self.path is None:
            return
        began = time.monotonic()
        work = _Work(self.finished, self._unfinished)
        if self._at_limit is not None and (self._ledger.log.jobs or not self.is_temporary):
            work = self._at_limit
        try:
            self._write(self.path, work)
        except (InputError, TypeError):
            if not self.is_temporary:
                raise
            # An optimiser whose state JSON cannot hold must not stop a run that asked for no file.
            self._write(self.path, work._replace(unfinished=None))
        self._next_write = began + _WORK_PER_WRITE * (time.monotonic() - began)

    def use_temporary_file(self) -> None:
        """For a run that must be saved, though the user gave no path."""
        name = self._ledger.log.tag.replace("-run-", "-checkpoint-")
        self.path = Path(tempfile.gettempdir(), f"{name}.json")
        self.is_temporary = True

    def finish(self) -> None:
        """The result is in hand, so a file that the user did not ask for can go."""
        if self.is_temporary and self.path is not None:
            self.path.unlink(missing_ok=True)

    def _write(self, path: Path, work: _Work) -> None:
        unfinished = work.unfinished() if work.unfinished else None
        if last := unfinished or (work.finished and work.finished[-1]):
            self._ledger.log.forget_results(count=last["spent"][-1])
        content = {
            "settings": self.settings,
            "decided": self.decided,
            "finished": work.finished,
            "unfinished": unfinished,
            "jobs": self._ledger.log.stored(),
        }
        write_checkpoint(path, content)

    def _write_for_a_job(self) -> None:
        if self.path is None:
            self.use_temporary_file()
            _logger.info("The run's jobs are recorded in the checkpoint %s.", self.path)
        self.write()

    def _write_when_due(self) -> None:
        if self._at_limit is None and time.monotonic() >= self._next_write:
            self.write()
