"""The record of a run, from which a broken run resumes to the result of an unbroken one.

A run is a fixed sequence of pieces of work: classical starts, stages of training, draws. The journal
holds the outcome of each finished piece and the state of the unfinished one. Resuming replays the
run, taking outcomes from the journal until it ends. Every random generator is derived from the seed
and a position in the run, so the journal's length and the circuit count are the random state.
"""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qhybrid.errors import FormatError, InputError
from qhybrid.support.files import read_versioned, require_writable, write_atomically
from qhybrid.support.identity import agree, holds_object
from qhybrid.support.types import FilePath, Record

FORMAT, VERSION = "qhybrid-checkpoint", 4
#: Working this many times as long as a write took keeps writing to 5% of the time.
_WORK_A_WRITE = 20


def _encode(value: object) -> Record:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise InputError(f"A checkpoint holds real arrays only, but the run has {value!r}.")
    return {"dtype": array.dtype.name, "shape": array.shape, "array": array.ravel().tolist()}


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"dtype", "shape", "array"}:
        return np.array(value["array"], dtype=value["dtype"]).reshape(value["shape"])
    return {key: _decode(entry) for key, entry in value.items()}


class Journal:
    """Finished pieces of work, and a function that gives the state of the current one."""

    def __init__(self, path: FilePath | None) -> None:
        self.path = None if path is None else require_writable(path)
        #: All that shapes the run, and the format version that it was recorded in.
        self.settings: Record = {}
        self.version = VERSION
        #: What the run chose by what may differ when it is resumed: a chip's calibration, and memory.
        self.decided: Record = {}
        self.finished: list[Record] = []
        self.unfinished: Callable[[], Record] | None = None
        #: Set when the circuit cap cuts the run short, so that a higher cap resumes from there.
        self.closed = False
        self._next_write = 0.0
        if self.path is not None and self.path.exists() and self.path.stat().st_size:
            self._load(self.path)

    def _load(self, path: Path) -> None:
        content = read_versioned(path, FORMAT, VERSION)
        try:
            self.settings, self.version = dict(content["settings"]), content["version"]
            self.decided = dict(content.get("decided", {"first_rules": True}))
            self.finished, unfinished = (_decode(content[k]) for k in ("finished", "unfinished"))
        except (KeyError, TypeError, ValueError) as error:
            raise FormatError(f"The checkpoint {path} is damaged ({error!r}). Delete it.") from None
        self.unfinished = unfinished and (lambda: unfinished)

    @property
    def keeps_first_rules(self) -> bool:
        """Whether the run began in a release that sent circuits alone and read no calibration."""
        return "first_rules" in self.decided

    def require_same(self, settings: Record, defaults: Record) -> None:
        """Refuse the stored run if it had other settings."""
        # A setting that a later release added was at its default.
        stored = self.settings and defaults | self.settings
        different = [key for key in stored if not agree(stored[key], settings.get(key))]
        if not different:
            return
        changes = ", ".join(f"{k} was {stored[k]!r}, not {settings.get(k)!r}" for k in different)
        what = "another problem" if "problem" in different else f"other settings: {changes}"
        message = (
            f"The checkpoint {self.path} belongs to {what}. Run as before, or choose another path."
        )
        if "problem" not in different and any(holds_object(settings.get(k)) for k in different):
            message += " An object that changes as it runs needs a name, from qhybrid.named."
        raise InputError(message)

    def write(self, when_due: bool = False) -> None:
        """Save, if there is a path. ``when_due`` keeps the saving to a small share of the time."""
        began = time.monotonic()
        if self.path is None or self.closed or (when_due and began < self._next_write):
            return
        content = {
            "format": FORMAT,
            "version": VERSION,
            "settings": self.settings,
            "decided": self.decided,
            "finished": self.finished,
            "unfinished": self.unfinished and self.unfinished(),
        }
        write_atomically(self.path, json.dumps(content, default=_encode))
        self._next_write = began + _WORK_A_WRITE * (time.monotonic() - began)
