"""Telling the user how far a run has come."""

from qhybrid.support.locking import releasing_lock
from qhybrid.training.request import Request


def report(request: Request, stage: str, done: int = 0, total: int = 0) -> None:
    """Call the user's ``progress``. Calls of ``solve`` in other threads may run meanwhile."""
    with releasing_lock():
        if request.progress is not None:
            request.progress(stage, done, total)
