"""A study's folder: one versioned JSON file a run, and a table of them all."""

from __future__ import annotations

import csv
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qhybrid import __version__
from qhybrid.compat.studies import release_of
from qhybrid.errors import FormatError, InputError
from qhybrid.solving.result import Result, from_dict
from qhybrid.support.files import read_versioned, require_writable, write_atomically
from qhybrid.support.secrets import without_secrets
from qhybrid.support.text import for_spreadsheet
from qhybrid.support.types import FilePath, Record

FORMAT, VERSION = "qhybrid-run", 3
_OUTCOMES = (
    *("value", "feasible", "start_value", "start_feasible", "circuit_value", "expected_value"),
    *("expected_error", "expected_device", "trained_value"),
    *("feasible_probability", "feasible_value", "feasible_error"),
    *("exact", "optimum", "optimum_probability", "samples", "qubits", "circuits", "total_shots"),
    *("reason", "seconds", "qpu_seconds"),
)


@dataclass(frozen=True, eq=False)
class StudyRun:
    """One run of a study."""

    #: The name of its file.
    key: str
    #: The instance's name.
    instance: str
    #: The name of the algorithm or the classical method.
    method: str
    #: The random seed.
    seed: int
    #: Why it failed, or None.
    error: str | None
    #: An algorithm's whole result; None for a classical method or a failure.
    result: Result | None
    #: The settings and options that differ from their defaults.
    settings: Record
    #: Its line of ``results.csv``.
    row: Record
    #: The hash of its instance's content.
    fingerprint: str = ""
    #: Whether the instance of that name has changed since, as when its file was edited.
    outdated: bool = False
    #: The version of qhybrid that ran it.
    release: str = __version__


class Folder:
    def __init__(self, path: FilePath) -> None:
        self.path = Path(path)
        self._runs = self.path / "runs"
        #: Holds those of the unfinished runs that use a chip.
        self.checkpoints = self.path / "checkpoints"

    def create(self) -> None:
        try:
            self._runs.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot write {self._runs}: {error.strerror}. Choose another path."
            ) from None
        require_writable(self.path / "results.csv")

    def save(self, record: Record) -> None:
        text = json.dumps({"format": FORMAT, "version": VERSION, **record}, allow_nan=False)
        write_atomically(self._runs / f"{record['key']}.json", text + "\n")

    def runs(self) -> list[StudyRun]:
        """Every run in the folder, in an order that does not depend on when each finished."""
        if not self._runs.is_dir():
            raise FormatError(f"{self.path} is not a study's folder: it has no runs/.")
        runs = [_load(file) for file in self._runs.glob("[!.]*.json")]
        return sorted(
            runs, key=lambda r: (r.instance, r.method, _sortable(r.settings), r.seed, r.key)
        )

    def mark(self, key: str, *, outdated: bool) -> None:
        """Record whether a run's instance has changed. All else in its file stays."""
        file = self._runs / f"{key}.json"
        record = read_versioned(file, FORMAT, VERSION) | {"outdated": outdated}
        write_atomically(file, json.dumps(record) + "\n")

    def write_table(self, runs: list[StudyRun]) -> None:
        last = [*_OUTCOMES, "error", "key", "fingerprint", "outdated", "release"]
        columns = [*dict.fromkeys(key for run in runs for key in run.row if key not in last), *last]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        for run in runs:
            cells = (run.row.get(column) for column in columns)
            writer.writerow(
                for_spreadsheet(json.dumps(c) if isinstance(c, list | dict) else c) for c in cells
            )
        write_atomically(self.path / "results.csv", text.getvalue())


def _sortable(settings: Record) -> list[Any]:
    return [
        (k, v if isinstance(v, int | float) else 0, str(v)) for k, v in sorted(settings.items())
    ]


def _load(file: Path) -> StudyRun:
    record = read_versioned(file, FORMAT, VERSION)
    try:
        outcome = record["outcome"] or {}
        result = from_dict(outcome) if "history" in outcome else None
        names = {
            "instance": record["instance"],
            "problem": record["problem"],
            "algorithm": record["method"],
        }
        # An option that shares its name with an outcome, as samples does, gets a column of its own.
        asked = {f"{k}_asked" if k in _OUTCOMES else k: v for k, v in record["settings"].items()}
        asked |= {k: without_secrets(v) for k, v in asked.items() if k.endswith("device_options")}
        outdated = record.get("outdated", False)
        release = release_of(record)
        ran = {key: outcome[key] for key in ("device", "shots") if key in outcome}
        row = {**names, "seed": record["seed"], **outcome.get("settings", {}), **asked, **ran}
        figures = outcome if result is None else vars(result)
        row |= {key: figures.get(key) for key in _OUTCOMES} | {
            "error": record["error"],
            "key": record["key"],
            "fingerprint": record["fingerprint"][:12],
            "outdated": outdated,
            "release": release,
        }
        stored = {
            key: record[key]
            for key in ("key", "instance", "method", "seed", "error", "settings", "fingerprint")
        }
        return StudyRun(
            **stored,
            result=result,
            row=row,
            outdated=outdated,
            release=release,
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise FormatError(
            f"The run {file} is damaged ({error!r}). Delete it to run it again."
        ) from None


def load_study(folder: FilePath) -> list[StudyRun]:
    """The runs in a study's folder, from this or an earlier release.

    >>> import qhybrid as qh
    >>> import tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> study = {"instances": [{"generator": "regular-graph", "nodes": 6}], "seeds": 2}
    >>> study["algorithm"] = [{"name": "greedy"}]
    >>> _ = qh.run_study(study, folder.name)
    >>> [run.method for run in qh.load_study(folder.name)]
    ['greedy', 'greedy']
    >>> folder.cleanup()
    """
    return Folder(folder).runs()
