"""Size limits, checked before anything is allocated."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import psutil

from qhybrid.errors import InputError, TooLargeError

#: Most nodes, variables, items or assets that a problem may declare.
MAX_VARIABLES = 10_000_000
#: Largest file, in bytes after decompression.
MAX_FILE_BYTES = 2**30

state_limit: ContextVar[float] = ContextVar("state_limit", default=math.inf)
_planned_memory: ContextVar[float | None] = ContextVar("planned_memory", default=None)

_GIB = 2**30
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def _container_limits() -> list[int]:
    """The memory limits of this process's control groups and their parents, in either version."""
    try:
        groups = [line.split(":", 2)[-1] for line in _OWN_CGROUPS.read_text().splitlines()]
    except OSError:
        groups = []
    paths = [Path(group.lstrip("/")) for group in groups]
    limits = []
    for folder in {Path(), *paths, *(parent for path in paths for parent in path.parents)}:
        for file in (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes"):
            try:
                limits.append(int((_CGROUP_ROOT / file).read_text()))
            except (OSError, ValueError):  # no such controller, or "max"
                continue
    return limits


def _room_under_ulimit(process: psutil.Process) -> list[int]:
    """``ulimit -v`` and ``ulimit -d`` count address space, whether or not it is in use."""
    if not hasattr(process, "rlimit"):  # only Linux and FreeBSD enforce them
        return []
    used = process.memory_info()
    limits = (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)
    caps = ((process.rlimit(kind)[0], taken) for kind, taken in limits)
    return [max(cap - taken, 0) for cap, taken in caps if cap != psutil.RLIM_INFINITY]


def available_memory() -> float:
    """Bytes that a job may take: the least of free memory, the system's limits and the user's cap."""
    process = psutil.Process()
    in_containers = (cap - process.memory_info().rss for cap in _container_limits())
    room = min([psutil.virtual_memory().available, *in_containers, *_room_under_ulimit(process)])
    return capped(room)


def capped(room: float) -> float:
    """That many bytes, or the user's cap if it is lower."""
    setting = os.environ.get("QHYBRID_MEMORY_GIB")
    try:
        return min(room, float(setting) * _GIB) if setting else room
    except ValueError:
        raise InputError(f"QHYBRID_MEMORY_GIB must be a number, not {setting!r}.") from None


def planned_memory() -> float:
    """Bytes by which to choose between methods. A refusal goes by the memory that there is now."""
    planned = _planned_memory.get()
    return available_memory() if planned is None else planned


@contextmanager
def planning_for(size: float) -> Iterator[None]:
    """Choose methods as if ``size`` bytes were available, so that a search stays the same search."""
    token = _planned_memory.set(size)
    try:
        yield
    finally:
        _planned_memory.reset(token)


def shortage(size: float, job: str, way_out: str, states: float = 0) -> str | None:
    """Why a ``job`` of ``size`` bytes, and of that many states, cannot run; None if it can."""
    if size >= 2**24 and size > (room := available_memory()):
        return f"{job} {needs_memory(size, room)}. {way_out}"
    return past_state_limit(states)


def past_state_limit(states: float) -> str | None:
    if states <= state_limit.get():
        return None
    count = f"{states:,}" if states < 2**40 else f"2^{int(states).bit_length() - 1}"
    return f"{count} states are past the limit of {state_limit.get():,} (--max-states)."


def needs_memory(size: float, room: float) -> str:
    need = _in_gib(size) if size < 2**60 else f"10^{math.log10(size):.0f} bytes"
    return f"needs about {need} of memory, and {_in_gib(room)} is available"


def require_memory(size: float, job: str, way_out: str, states: float = 0) -> None:
    """Refuse a job for which there is a `shortage`."""
    if why := shortage(size, job, way_out, states):
        raise TooLargeError(why)


def _in_gib(size: float) -> str:
    return f"{size / _GIB:,.{1 if size >= _GIB else 2}f} GiB"


@contextmanager
def limiting_states(count: int) -> Iterator[None]:
    """Refuse simulations of more states than ``count``, however much memory there is."""
    token = state_limit.set(count)
    try:
        yield
    finally:
        state_limit.reset(token)


def require_variables(count: int, what: str) -> None:
    """Refuse a declared number of nodes or variables that is past the limit."""
    if count > MAX_VARIABLES:
        raise TooLargeError(
            f"{count:,} {what} is past the limit of {MAX_VARIABLES:,}. "
            f"Check the number, or renumber the {what} without gaps."
        )
