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


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a fork does not inherit threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, thread_name_prefix="qhybrid")


def in_parts(work: Callable[[int, int], Any], count: int, weight: int = 1) -> list[Any]:
    """The results of ``work(first, last)`` on ranges that cover ``count`` items of ``weight``."""
    parts = min(numba.config.NUMBA_NUM_THREADS, count * weight // GRAIN, count)
    if parts < 2:
        return [work(0, count)]
    cuts = [count * part // parts for part in range(parts + 1)]
    others = [_pool(os.getpid()).submit(work, *cuts[k : k + 2]) for k in range(1, parts)]
    return [work(0, cuts[1]), *(other.result() for other in others)]


def over_slices(
    kernel: Callable[..., Any], arrays: tuple[Any, ...], *rest: Any, weight: int = 1
) -> list[Any]:
    """The results of ``kernel(*slices, *rest)`` on matching slices of equally long arrays."""
    return in_parts(
        lambda a, b: kernel(*(array[a:b] for array in arrays), *rest), len(arrays[0]), weight
    )
