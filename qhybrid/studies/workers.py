"""Performing a study's runs in local processes, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from qhybrid.errors import InputError
from qhybrid.studies.cards import card_settings, take_a_card
from qhybrid.studies.performing import perform, run_record
from qhybrid.studies.tasks import Task
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Record

loky = LazyModule("loky")

#: Each of these sizes a pool of threads, which by default is as large as the machine.
_THREAD_VARIABLES = (
    *("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("RAYON_NUM_THREADS", "NPROC"),  # the semidefinite solver's, and JAX's
)


class Receiver(NamedTuple):
    """What is done with each finished run."""

    as_it_finishes: Callable[[Record], None]
    #: For those that had finished, but not been handed over, when the study broke off.
    after_interruption: Callable[[Record], None]


def in_processes(tasks: list[Task], workers: int, receiver: Receiver) -> None:
    """A process that dies breaks its pool. The runs that may have done it are then tried alone."""
    share = str(max(loky.cpu_count() // workers, 1))
    threads = {name: os.environ.get(name, share) for name in _THREAD_VARIABLES}
    cards = card_settings(tasks, workers)
    while tasks:
        pool = loky.ProcessPoolExecutor(
            workers, timeout=30, env=threads, initializer=take_a_card, initargs=(cards,)
        )
        futures = {pool.submit(perform, task): task for task in tasks}
        try:
            for future in as_completed(list(futures)):
                if not isinstance(future.exception(), BrokenExecutor):
                    receiver.as_it_finishes(future.result())
                    del futures[future]
        finally:
            pool.shutdown(kill_workers=True)
            for future in futures:
                if future.done() and not future.cancelled() and future.exception() is None:
                    receiver.after_interruption(future.result())
        left = list(futures.values())
        suspects, tasks = left[:workers], left[workers:]
        for task in suspects:
            if workers == 1:
                died = run_record(task, None, "Its process died, perhaps for lack of memory.")
                receiver.as_it_finishes(died)
            else:
                in_processes([task], 1, receiver)


def on_dask(tasks: list[Task], scheduler: Any, receiver: Receiver) -> None:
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
        for suspect in _on_client(tasks, client, receiver):
            if _on_client([suspect], client, receiver):
                why = "Each worker that took it died, perhaps for lack of memory."
                receiver.as_it_finishes(run_record(suspect, None, why))


def _on_client(tasks: list[Task], client: Any, receiver: Receiver) -> list[Task]:
    """Perform the tasks, and give those whose workers died."""
    import distributed

    futures = {}
    suspects = []
    try:
        for task in tasks:
            futures[client.submit(perform, task, pure=False)] = task
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                receiver.as_it_finishes(future.result())
            except distributed.KilledWorker:
                suspects.append(futures[future])
            del futures[future]
    except BaseException:
        # The user may go on using the client, so only our own tasks are withdrawn.
        finished = [future for future in futures if future.status == "finished"]
        with suppress(Exception):  # the cluster itself may be what broke
            client.cancel([future for future in futures if future not in finished])
            for future in finished:
                receiver.after_interruption(future.result())
        raise
    return suspects
