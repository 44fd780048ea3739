"""How wide CBQOA's circuits are, and how many rounds it takes, when the user does not say."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid.errors import TooLargeError
from qhybrid.problems.base import Problem

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend

#: The most states simulated whole without being asked.
_MOST_STATES = 2**20
#: Amplitude updates in one walk, above which many rounds of it take too long.
_MOST_WORK = 2**24
#: Another simulator holds 2^n amplitudes whatever the constraints.
_MOST_DENSE_QUBITS = 20
_WINDOW_ON_GATES = 12


@dataclass(frozen=True)
class Scope:
    #: The most qubits of a window; None for the whole problem.
    width: int | None
    rounds: int
    #: Rounds without gain before a new start is taken.
    patience: int


@lru_cache(maxsize=1)
def whole_work(problem: Problem) -> float | None:
    """About how many amplitude updates one whole walk takes; None if there are too many states."""
    if not problem._confined or problem._ones is not None:
        states = problem._state_count()
    else:
        try:
            states = len(problem._search_space(_MOST_STATES))
        except TooLargeError:
            return None
    if states > _MOST_STATES:
        return None
    return states * (len(problem.moves(problem._anchors()[0])) if problem._confined else 2)


def simulates_whole(problem: Problem, rounds: int | None = None) -> bool:
    """Whether CBQOA takes the problem without windows on ``qhybrid.qubit``."""
    work = whole_work(problem)
    return work is not None and (rounds is not None or work <= 1.2 * _MOST_WORK)


def choose_scope(problem: Problem, backend: Backend, window: Any, rounds: int | None) -> Scope:
    """The width and the rounds of a run. Circuits on other devices cost more, so it takes few."""
    fast = backend.is_own and backend.shots is None
    if window == "auto" and backend.is_own:
        window = None if simulates_whole(problem, rounds) else problem._window_width
        window = min(window or problem.size, backend.width or problem.size)
    elif window == "auto":
        fits = problem.size <= (backend.width or _MOST_DENSE_QUBITS)
        window = None if fits else min(backend.width or _WINDOW_ON_GATES, _WINDOW_ON_GATES)
    if window is not None and window < problem.size:
        sweep = int(np.ceil(problem.size / window))
        default = int(np.clip(40 * sweep, 150, 250)) if fast else 2 * sweep
        return Scope(window, rounds or default, patience=5 * sweep)
    if rounds is None:
        work = (whole_work(problem) or np.inf) if fast else np.inf
        size = min(work, _MOST_WORK)
        # A round's gain is bounded, so a larger space needs more of them to leave its local optima.
        enough = max(np.log2(size) / 2, np.sqrt(size) / 45, 2 * len(problem._anchors()))
        rounds = int(np.clip(4 * _MOST_WORK / work, 1, enough))
    return Scope(None, rounds, patience=1 if len(problem._anchors()) > 1 else 2)
