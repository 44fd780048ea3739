"""How wide a search's circuits are, and how many rounds it takes, when the user does not say."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qhybrid import training
from qhybrid.costs.problem import Problem
from qhybrid.errors import TooLargeError
from qhybrid.support.lazy import LazyModule
from qhybrid.windows.sizes import default_width, most_whole_states, window_counts

_thresholds = LazyModule("qhybrid.simulator.thresholds")

#: Another simulator holds 2^n amplitudes whatever the constraints, and so does plain QAOA.
_MOST_DENSE_QUBITS = 20
#: A window where all 2^n strings are simulated gate by gate, or where gates bring noise.
_WINDOW_ON_GATES = 12

# Work is counted in amplitude updates of one walk.
#: Above this, many rounds take too long, and windows are quicker.
_MOST_WORK = 2**24
#: A problem a little above that still runs whole. This admits the 184,756 states of a 20-node
#: bisection with their 100 moves.
_WORK_MARGIN = 1.2
#: All the whole rounds of a run together take at most this much: a few seconds.
_WORK_PER_RUN = 4 * _MOST_WORK
#: A round's gain is bounded, so a larger space needs more rounds to leave its local optima. They
#: grow as the root of the work, and this gives 20 free bits 32 of them.
_ROOT_WORK_PER_ROUND = 45

# A sweep is as many windows as cover the bits once.
#: Exact windows take milliseconds, so a run takes at least this many.
_FEWEST_WINDOWS = 150
#: Where circuits cost shots or gates, each bit gets one second chance.
_SLOW_SWEEPS = 2
#: A sampled round changes a few bits, as a window does. Many in a row may only cross a plateau.
_SAMPLED_ROUNDS, _SAMPLED_PATIENCE = 300, 150


@dataclass(frozen=True)
class Scope:
    #: The most qubits of a window; None for the whole problem.
    width: int | None
    #: None to go on until the time limit.
    rounds: int | None
    #: Rounds without gain before a new start is taken.
    patience: int


@lru_cache(maxsize=1)
def whole_work(problem: Problem) -> float | None:
    """About how many amplitude updates one whole walk takes; None if there are too many states."""
    most = most_whole_states(problem)
    if not problem.moves_reach_all and 1 << problem.size > most:
        return None  # each start may reach another number
    if not problem.moves_keep_feasibility or problem.ones is not None:
        states = (
            1 << problem.size if problem.ones is None else math.comb(problem.size, problem.ones)
        )
    else:
        try:
            states = len(problem.search_space(most))
        except TooLargeError:
            return None
    if states > most:
        return None
    if not problem.moves_keep_feasibility:
        return 2 * states  # a walk of free flips is a product state
    return states * len(problem.moves(problem.component_starts()[0]))


def simulates_whole(problem: Problem, rounds: int | None = None) -> bool:
    """Whether CBQOA takes the problem without windows on ``qhybrid.qubit``."""
    work = whole_work(problem)
    return work is not None and (rounds is not None or work <= _WORK_MARGIN * _MOST_WORK)


def choose_scope(
    problem: Problem,
    device: training.DeviceSummary,
    window: int | str | None,
    rounds: int | None,
    *,
    is_dense: bool,
) -> Scope:
    """``is_dense`` says that the circuit holds all 2^n strings, and not only the feasible ones."""
    is_fast = device.is_own and device.shots is None
    width = (
        _auto_width(problem, device, rounds, is_dense=is_dense)
        if isinstance(window, str)
        else window
    )
    if width is not None and width < problem.size:
        sweep = math.ceil(problem.size / width)
        counts = window_counts(problem)
        many = int(np.clip(counts.sweeps * sweep, _FEWEST_WINDOWS, counts.most_windows))
        default = many if is_fast else _SLOW_SWEEPS * sweep
        return Scope(width, rounds or default, counts.patient_sweeps * sweep)
    if is_fast and not is_dense and _is_sampled(problem):
        return Scope(None, rounds or _SAMPLED_ROUNDS, _SAMPLED_PATIENCE)
    components = len(problem.component_starts())
    if rounds is None:
        work = (whole_work(problem) or np.inf) if is_fast else np.inf
        size = min(work, _MOST_WORK)
        # At least one round for every two bits, and two for each component.
        wanted = max(np.log2(size) / 2, np.sqrt(size) / _ROOT_WORK_PER_ROUND, 2 * components)
        rounds = int(np.clip(_WORK_PER_RUN / work, 1, wanted))
    # A stalled whole round gets one wider try, unless other components are waiting.
    return Scope(None, rounds, patience=1 if components > 1 else 2)


def _is_sampled(problem: Problem) -> bool:
    """Whether its whole walk is a product state, and the layers' state would not fit."""
    is_free = not problem.moves_keep_feasibility and problem.size > _MOST_DENSE_QUBITS
    return is_free and not _thresholds.state_fits(problem.size, 16, reflects=True)


def _auto_width(
    problem: Problem, device: training.DeviceSummary, rounds: int | None, *, is_dense: bool
) -> int | None:
    if device.is_own and not is_dense:
        width = problem.size if simulates_whole(problem, rounds) else default_width(problem)
        return min(width, device.width or problem.size)
    limits = [limit for limit in (device.width, device.quick_width) if limit]
    if problem.size <= min(limits, default=device.card_width or _MOST_DENSE_QUBITS):
        return None
    return min([*limits, _WINDOW_ON_GATES])
