"""Lets calls in several threads take turns.

PennyLane records gates on one stack for the whole process, so two threads that build circuits at
once corrupt it. The simulator's caches are shared too.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LOCK = threading.Lock()
_own = threading.local()


@contextmanager
def taking_turns() -> Iterator[None]:
    """Wait until no other thread is in such a context. It may be nested."""
    if getattr(_own, "has_turn", False):
        yield
        return
    with _LOCK:
        _own.has_turn = True
        try:
            yield
        finally:
            _own.has_turn = False


@contextmanager
def giving_way() -> Iterator[None]:
    """Within ``taking_turns`` and outside any circuit: let other threads run meanwhile."""
    if not getattr(_own, "has_turn", False):
        yield
        return
    _own.has_turn = False
    _LOCK.release()
    try:
        yield
    finally:
        _acquire_even_if_interrupted()


def _acquire_even_if_interrupted() -> None:
    """Ctrl-C must not leave ``taking_turns`` to release a lock that another thread holds."""
    try:
        _LOCK.acquire()
    except KeyboardInterrupt:
        _LOCK.acquire()
        raise
    finally:
        _own.has_turn = True
