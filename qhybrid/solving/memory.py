"""The memory that a search is planned for, which its checkpoint keeps.

Memory decides whether a circuit is simulated whole or by a wide method, and the search differs with
that. A resumed run must decide as it did when it began.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from qhybrid import training
from qhybrid.costs.problem import Problem
from qhybrid.errors import TooLargeError
from qhybrid.support.limits import available_memory, planning_for


@contextmanager
def as_planned(journal: training.Journal, problem: Problem) -> Iterator[None]:
    """Within it, methods are chosen by the memory with which the journal's run began."""
    available = available_memory()
    if not journal.finished and not journal.unfinished:
        journal.decided["memory"] = available
    elif "memory" not in journal.decided:
        shown = _shown_by_readings(journal, problem)
        journal.decided["memory"] = available if shown is None else shown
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


def _shown_by_readings(journal: training.Journal, problem: Problem) -> int | None:
    """Checkpoints before version 4 hold no figure, but their readings show if there was a state.

    Only a state vector of the whole problem gives the probability of the optimum.
    """
    settings = journal.settings
    window = settings.get("window", "auto")
    is_whole = window is None or (isinstance(window, int) and window >= problem.size)
    is_simulated = set(settings["devices"]) == {"qhybrid.qubit"} and not any(settings["shots"])
    outcomes = [entry["outcome"] for entry in journal.finished]
    readings = [outcome for outcome in outcomes if "optimum_probability" in outcome]
    if not (is_whole and is_simulated and readings):
        return None
    if any(reading["optimum_probability"] is not None for reading in readings):
        return sys.maxsize
    was_wide = problem.violation is None or not any(reading["samples"] for reading in readings)
    return 0 if was_wide else None
