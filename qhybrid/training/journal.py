"""The record of a run, from which a broken run resumes to the result of an unbroken one.

A run is a fixed sequence of pieces of work: classical starts, stages of training, draws. The journal
holds the outcome of each finished piece and the state of the unfinished one. Resuming replays the
run, taking outcomes from the journal until it ends. Every random generator is derived from the seed
and a position in the run, so the journal's length and the circuit count are the random state.
"""

import time
from collections.abc import Callable
from pathlib import Path

from qhybrid.devices.jobs import Ledger
from qhybrid.support.types import FilePath, Record
from qhybrid.training.checkpoint import write_checkpoint

#: Working this many times as long as a write took keeps writing to 5% of the time.
_WORK_A_WRITE = 20


class Journal:
    """Finished pieces of work, and the state of the current one. ``stored`` is a checkpoint's."""

    def __init__(self, path: FilePath | None, stored: Record | None, ledger: Ledger) -> None:
        stored = stored or {"decided": {}, "finished": [], "unfinished": None}
        self.path = None if path is None else Path(path)
        #: All that shapes the run.
        self.settings: Record = {}
        #: What the run chose by what may differ when it is resumed: a chip's calibration, and memory.
        self.decided: Record = stored["decided"]
        self.finished: list[Record] = stored["finished"]
        #: How many pieces of work the run has done or replayed.
        self.position = 0
        #: Set when a limit cuts the run short, so that a higher limit resumes from there.
        self.closed = False
        self._ledger = ledger
        unfinished = stored["unfinished"]
        self._unfinished: Callable[[], Record] | None = unfinished and (lambda: unfinished)
        self._next_write = 0.0

    @property
    def is_empty(self) -> bool:
        return not self.finished and not self._unfinished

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

    def write(self) -> None:
        """Save the checkpoint, if the run has one."""
        if self.path is None or self.closed:
            return
        began = time.monotonic()
        content = {
            "settings": self.settings,
            "decided": self.decided,
            "finished": self.finished,
            "unfinished": self._unfinished and self._unfinished(),
        }
        write_checkpoint(self.path, content)
        self._next_write = began + _WORK_A_WRITE * (time.monotonic() - began)

    def _write_when_due(self) -> None:
        if time.monotonic() >= self._next_write:
            self.write()
