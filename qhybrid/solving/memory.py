"""The memory that a search is planned for, which its checkpoint keeps.

Memory decides whether a circuit is simulated whole or by a wide method, and the search differs with
that. A resumed run must decide as it did when it began.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from qhybrid import training
from qhybrid.errors import TooLargeError
from qhybrid.support.limits import available_memory, planning_for


@contextmanager
def as_planned(journal: training.Journal) -> Iterator[None]:
    """Within it, methods are chosen by the memory with which the journal's run began."""
    available = available_memory()
    if journal.is_empty or "memory" not in journal.decided:
        journal.decided["memory"] = available
    try:
        with planning_for(journal.decided["memory"]):
            yield
    except TooLargeError as error:
        if journal.decided["memory"] > available:
            error.add_note(
                f"The search in {journal.path} began with more memory, and would be another search "
                "with less. Resume it with more, or choose another path to begin afresh."
            )
        raise
