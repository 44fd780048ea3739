"""Splits a kernel's loop over threads.

The kernels release the interpreter lock, so plain threads do. numba's own pool is not used because
its fallback layer aborts the process when two callers enter at once, as JAX's threads may.
"""

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numba

#: Waking a thread costs about as much as a pass over this many amplitudes.
GRAIN = 2**16
#: Several parts for each core let a quick core take over from a slow one. This many suit work whose
#: parts need no memory of their own.
SHARES = 8
_GRAINS_PER_SHARE = 8


#: Says of a thread whether it is doing a part. Work within that part then stays on it.
_local = threading.local()


def thread_count() -> int:
    """Importing Braket sets numba's own count to −1, and no thread would then do any work."""
    if numba.config.NUMBA_NUM_THREADS > 0:
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(os.environ.get("NUMBA_NUM_THREADS", numba.config.NUMBA_DEFAULT_NUM_THREADS))


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a fork does not inherit threads."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="qhybrid")


def in_parts(
    work: Callable[[int, int], Any], count: int, weight: int = 1, shares: int = 1
) -> list[Any]:
    """The results of ``work(first, last)`` on ranges that cover ``count`` items of ``weight``.

    The ranges follow from the machine's cores, so that fewer threads give the same sums. Long
    work has up to ``shares`` of them for each core.
    """
    if count * weight < 2 * GRAIN:
        return [work(0, count)]
    threads, grains = thread_count(), count * weight // GRAIN
    cores = max(numba.config.NUMBA_DEFAULT_NUM_THREADS, threads)
    parts_per_core = min(max(grains // (cores * _GRAINS_PER_SHARE), 1), shares)
    parts = min(cores * parts_per_core, grains, count)
    if parts < 2:
        return [work(0, count)]
    results: list[Any] = [None] * parts
    waiting = deque(range(parts))

    def take_parts() -> None:
        while True:
            try:
                part = waiting.popleft()
            except IndexError:
                return
            results[part] = work(count * part // parts, count * (part + 1) // parts)

    def share() -> None:
        _local.has_part = True
        try:
            take_parts()
        finally:
            _local.has_part = False

    if getattr(_local, "has_part", False):
        take_parts()
        return results
    others = [_pool(os.getpid()).submit(share) for _ in range(1, min(threads, parts))]
    try:
        share()
    finally:  # after an error too, no thread may go on writing to the caller's arrays
        waiting.clear()
        wait(others)
    for other in others:
        other.result()
    return results


def over_slices(
    kernel: Callable[..., Any], arrays: tuple[Any, ...], *rest: Any, weight: int = 1
) -> list[Any]:
    """The results of ``kernel(*slices, *rest)`` on matching slices of equally long arrays."""
    if len(arrays[0]) * weight < 2 * GRAIN:
        return [kernel(*arrays, *rest)]
    return in_parts(
        lambda a, b: kernel(*(array[a:b] for array in arrays), *rest), len(arrays[0]), weight
    )
