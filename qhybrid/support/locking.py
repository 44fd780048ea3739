"""A lock that lets only one thread at a time build and run circuits.

PennyLane records gates on one stack for the whole process, so two threads that build circuits at
once corrupt it. The simulator's caches are shared too.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LOCK = threading.Lock()
_thread = threading.local()


def _free_after_fork() -> None:
    """Another thread that held the lock is not in the child, and would never release it."""
    if _LOCK.locked() and not getattr(_thread, "holds_lock", False):
        _LOCK.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_after_fork)


@contextmanager
def holding_lock() -> Iterator[None]:
    """Wait until no other thread is in such a context. It may be nested."""
    if getattr(_thread, "holds_lock", False):
        yield
        return
    with _LOCK:
        _thread.holds_lock = True
        try:
            yield
        finally:
            _thread.holds_lock = False


@contextmanager
def releasing_lock() -> Iterator[None]:
    """Within ``holding_lock`` and outside any circuit: let other threads run meanwhile."""
    if not getattr(_thread, "holds_lock", False):
        yield
        return
    _thread.holds_lock = False
    _LOCK.release()
    try:
        yield
    finally:
        _acquire_even_if_interrupted()


def _acquire_even_if_interrupted() -> None:
    """Ctrl-C must not leave ``holding_lock`` to release a lock that another thread holds."""
    try:
        _LOCK.acquire()
    except KeyboardInterrupt:
        _LOCK.acquire()
        raise
    finally:
        _thread.holds_lock = True
