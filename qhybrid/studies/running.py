"""Runs a study's missing runs: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from qhybrid import devices
from qhybrid.devices.jobs.log import JobLog
from qhybrid.errors import InputError
from qhybrid.studies.folder import Folder, StudyRun
from qhybrid.studies.performing import perform
from qhybrid.studies.specification import load_tasks
from qhybrid.studies.tasks import Task
from qhybrid.studies.workers import Receiver, in_processes, on_dask
from qhybrid.support.checks import whole_number
from qhybrid.support.types import FilePath, Progress, Record
from qhybrid.training.runs.checkpoint import read_checkpoint


def run_study(
    study: FilePath | Mapping[str, Any],
    out: FilePath,
    *,
    workers: int = 1,
    scheduler: Any = None,
    retry_failed: bool = False,
    progress: Progress | None = None,
) -> list[StudyRun]:
    """Run what is missing from a study, and return all runs in its folder.

    Each run is saved as it finishes, and a failed one is recorded with its error. An interrupted
    study withdraws the runs that have not begun.

    Args:
        study: A TOML file, or a dict of the same shape, whose instances may also be problems.
        out: The folder, for ``runs/*.json`` and ``results.csv``.
        workers: Local processes.
        scheduler: A Dask scheduler's address, or a ``dask.distributed.Client``. Its workers need
            qhybrid installed, and no shared file system.
        retry_failed: Whether runs that failed before count as missing.
        progress: As for `solve`.

    >>> import qhybrid as qh
    >>> import tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> study = {"instances": [{"generator": "regular-graph", "nodes": 6}], "seeds": 2}
    >>> study["algorithm"] = [{"name": "greedy"}]
    >>> len(qh.run_study(study, folder.name))
    2
    >>> folder.cleanup()
    """
    if whole_number("workers", workers, 1) > 1 and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both.")
    tasks = load_tasks(study)
    folder = Folder(out)
    folder.create()
    missing = _missing(tasks, folder.runs(), retry_failed=retry_failed)
    _mark_outdated(folder, tasks)
    done = len(tasks) - len(missing)

    def save(record: Record) -> None:
        folder.save(record)
        if record["error"] is None:
            forget(folder, record["key"])

    def save_and_report(record: Record) -> None:
        nonlocal done
        save(record)
        done += 1
        if progress is not None:
            progress("runs", done, len(tasks))

    if scheduler is None:  # a cluster's workers may not see the folder
        missing = [with_checkpoint(task, folder) for task in missing]
    try:
        if scheduler is not None:
            on_dask(missing, scheduler, Receiver(save_and_report, save))
        elif workers > 1:
            in_processes(missing, workers, Receiver(save_and_report, save))
        else:
            for task in missing:
                save_and_report(perform(task))
    except BaseException as error:
        name_running_jobs(folder, error)
        raise
    finally:
        runs = folder.runs()
        folder.write_table(runs)
    return runs


def _missing(tasks: list[Task], runs: list[StudyRun], *, retry_failed: bool) -> list[Task]:
    done = {run.key: run for run in runs if not (run.error and retry_failed)}
    releases = {run.key: run.release for run in runs}
    missing = []
    for task in tasks:
        keys = (key for key in task.keys(releases) if key in done)
        if done.pop(next(keys, ""), None) is None:
            missing.append(task)
    return missing


def _mark_outdated(folder: Folder, tasks: list[Task]) -> None:
    """Mark the runs of an instance that the study still names, but whose content has changed."""
    instances = {id(task.instance): task.instance for task in tasks}.values()
    current = {
        fingerprint for instance in instances for fingerprint in instance.earlier_names.fingerprints
    }
    kinds = defaultdict(set)
    for instance in instances:
        kinds[instance.name].add(instance.problem and instance.problem.name)
    for run in folder.runs():
        # A file that is now read as another problem has not changed. None is an unreadable file.
        kind, now = run.row["problem"], kinds.get(run.instance)
        is_named = now and (kind is None or now & {kind, None})
        if is_named and run.outdated == (run.fingerprint in current):
            folder.mark(run.key, outdated=not run.outdated)


def with_checkpoint(task: Task, folder: Folder) -> Task:
    named = (task.method.options.get(key) for key in ("device", "sample_device"))
    if not any(device is not None and devices.may_have_queue(str(device)) for device in named):
        return task
    folder.checkpoints.mkdir(exist_ok=True)
    return replace(task, checkpoint=folder.checkpoints / f"{task.key}.json")


def forget(folder: Folder, key: str) -> None:
    """Delete the checkpoint of a run whose result is saved."""
    (folder.checkpoints / f"{key}.json").unlink(missing_ok=True)


def name_running_jobs(folder: Folder, error: BaseException) -> None:
    """Say in an error's notes which jobs are left, also those of other processes."""
    paths = sorted(folder.checkpoints.glob("[!.]*.json"))
    for path in paths:
        with suppress(InputError):  # the first error is the one to report
            stored = read_checkpoint(path) or {}
            JobLog(stored.get("jobs")).name_running_jobs(error, "use the vendor's console")
    if paths:
        error.add_note(
            "Run the study again in the same folder, and it fetches its jobs and goes on."
        )
