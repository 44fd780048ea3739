"""Runs a study's missing runs: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack, closing
from typing import Any

from qhybrid import __version__
from qhybrid.errors import InputError
from qhybrid.solving.solve import solve
from qhybrid.studies.baselines import describe_error, run_baseline
from qhybrid.studies.controls import CONTROLS, run_control
from qhybrid.studies.folder import Folder, StudyRun
from qhybrid.studies.specification import load_tasks
from qhybrid.studies.tasks import Task
from qhybrid.support.checks import whole_number
from qhybrid.support.files import plain
from qhybrid.support.lazy import LazyModule
from qhybrid.support.secrets import scrubbed
from qhybrid.support.types import FilePath, Progress, Record

loky = LazyModule("loky")

#: Each of these sizes a pool of threads, which by default is as large as the machine.
_THREAD_VARIABLES = (
    *("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("RAYON_NUM_THREADS", "NPROC"),  # the semidefinite solver's, and JAX's
)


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

    Each run is saved as it finishes, and a failed one is recorded with its error.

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
    if scheduler is not None:
        records = _on_dask(missing, scheduler)
    else:
        records = (
            _in_processes(missing, workers) if workers > 1 else (perform(task) for task in missing)
        )
    try:
        with closing(records):  # type: ignore[type-var]
            for count, record in enumerate(records, len(tasks) - len(missing) + 1):
                folder.save(record)
                if progress is not None:
                    progress("runs", count, len(tasks))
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


def _record(task: Task, outcome: Record | None, error: str | None) -> Record:
    problem = task.instance.problem
    return {
        "key": task.key,
        "instance": task.instance.name,
        "fingerprint": task.instance.fingerprint,
        "problem": problem and problem.name,
        "method": task.method.name,
        "settings": task.method.settings,
        "seed": task.seed,
        "release": __version__,
        "error": error,
        "outcome": outcome,
    }


def perform(task: Task) -> Record:
    """One run. It touches no file, so it can run anywhere."""
    problem, method = task.instance.problem, task.method
    if problem is None:
        return _record(task, None, task.instance.error)
    try:
        if method.algorithm is None:
            samples = method.options.get("samples")
            outcome = plain(run_baseline(problem, method.name, samples, task.seed))
        elif method.name in CONTROLS:
            outcome = plain(run_control(problem, method.algorithm, task.seed, method.options))
        else:
            outcome = solve(problem, method.algorithm, seed=task.seed, **method.options).to_dict()
    except Exception as error:
        return _record(task, None, scrubbed(describe_error(error), method.options))
    return _record(task, outcome, None)


def _in_processes(tasks: list[Task], workers: int) -> Iterator[Record]:
    """A process that dies breaks its pool. The runs that may have done it are then tried alone."""
    share = str(max(loky.cpu_count() // workers, 1))
    threads = {name: os.environ.get(name, share) for name in _THREAD_VARIABLES}
    while tasks:
        pool = loky.ProcessPoolExecutor(workers, timeout=30, env=threads)
        futures = {pool.submit(perform, task): task for task in tasks}
        try:
            for future in as_completed(list(futures)):
                if not isinstance(future.exception(), BrokenExecutor):
                    del futures[future]
                    yield future.result()
        finally:
            pool.shutdown(kill_workers=True)
        left = list(futures.values())
        suspects, tasks = left[:workers], left[workers:]
        for task in suspects:
            if workers == 1:
                yield _record(task, None, "Its process died, perhaps for lack of memory.")
            else:
                yield from _in_processes([task], 1)


def _on_dask(tasks: list[Task], scheduler: Any) -> Iterator[Record]:
    """Dask gives a lost worker's runs to the others, until it has lost several with the same runs.

    It then blames all of those runs, so each is tried once more alone.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask: pip install "dask[distributed]" (the extra qhybrid[dask]).'
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=15, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    f"Cannot reach a Dask scheduler at {scheduler}: {error}."
                ) from None
        futures = {client.submit(perform, task, pure=False): task for task in tasks}
        suspects = []
        for future in distributed.as_completed(list(futures), loop=client.loop):
            task = futures.pop(future)
            try:
                yield future.result()
            except distributed.KilledWorker:
                suspects.append(task)
        for task in suspects:
            try:
                yield client.submit(perform, task, pure=False).result()
            except distributed.KilledWorker:
                yield _record(
                    task, None, "Each worker that took it died, perhaps for lack of memory."
                )
