"""Splits a kernel's loop over threads.

The kernels release the interpreter lock, so plain threads do. numba's own pool is not used because
its fallback layer aborts the process when two callers enter at once, as JAX's threads may.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba

#: Waking a thread costs about as much as a pass over this many amplitudes.
GRAIN = 2**16


def thread_count() -> int:
    """Importing Braket sets numba's own count to −1, and no thread would then do any work."""
    if numba.config.NUMBA_NUM_THREADS > 0:
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(os.environ.get("NUMBA_NUM_THREADS", numba.config.NUMBA_DEFAULT_NUM_THREADS))


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a fork does not inherit threads."""
    return ThreadPoolExecutor(thread_count(), thread_name_prefix="qhybrid")


def in_parts(work: Callable[[int, int], Any], count: int, weight: int = 1) -> list[Any]:
    """The results of ``work(first, last)`` on ranges that cover ``count`` items of ``weight``.

    The ranges follow from the machine's cores, so that fewer threads give the same sums.
    """
    if count * weight < 2 * GRAIN:
        return [work(0, count)]
    threads = thread_count()
    parts = min(
        max(numba.config.NUMBA_DEFAULT_NUM_THREADS, threads), count * weight // GRAIN, count
    )
    if parts < 2:
        return [work(0, count)]
    cuts, lanes = [count * part // parts for part in range(parts + 1)], min(threads, parts)

    def lane(number: int) -> list[Any]:
        lane_parts = range(parts * number // lanes, parts * (number + 1) // lanes)
        return [work(*cuts[part : part + 2]) for part in lane_parts]

    others = [_pool(os.getpid()).submit(lane, number) for number in range(1, lanes)]
    return lane(0) + [result for other in others for result in other.result()]


def over_slices(
    kernel: Callable[..., Any], arrays: tuple[Any, ...], *rest: Any, weight: int = 1
) -> list[Any]:
    """The results of ``kernel(*slices, *rest)`` on matching slices of equally long arrays."""
    if len(arrays[0]) * weight < 2 * GRAIN:
        return [kernel(*arrays, *rest)]
    return in_parts(
        lambda a, b: kernel(*(array[a:b] for array in arrays), *rest), len(arrays[0]), weight
    )
