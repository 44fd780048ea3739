"""A checkpoint's file: a run's journal as versioned JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from qhybrid.devices.jobs.log import JobLog
from qhybrid.errors import FormatError, InputError
from qhybrid.support.files import read_versioned, require_writable, write_atomically
from qhybrid.support.types import FilePath, Record

FORMAT = "qhybrid-checkpoint"
VERSION = 8


def read_checkpoint(path: FilePath | None) -> Record | None:
    """Its content as the release that wrote it left it; None if there is nothing to resume."""
    if path is None:
        return None
    file = require_writable(path)
    if not file.exists() or not file.stat().st_size:
        return None
    content = read_versioned(file, FORMAT, VERSION)
    try:
        work = {key: _decode(content[key]) for key in ("finished", "unfinished")}
        work["jobs"] = _decode(content.get("jobs"))
        JobLog(work["jobs"])  # so that damage shows now
        return content | work | {"settings": dict(content["settings"])}
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(file, error) from None


def damaged(path: FilePath | None, error: Exception) -> FormatError:
    return FormatError(f"The checkpoint {path} is damaged ({error!r}). Delete it.")


def write_checkpoint(path: Path, content: Record) -> None:
    header = {"format": FORMAT, "version": VERSION}
    write_atomically(path, json.dumps(header | content, default=_encode))


def as_read_back(outcome: Record) -> Record:
    """What a resumed run would get in its place: lists for tuples, and text for keys."""
    return _decode(json.loads(json.dumps(outcome, default=_encode)))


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
