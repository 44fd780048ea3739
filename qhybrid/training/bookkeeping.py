"""What lets a run resume and keep to its cap: pieces of work, each done once and counted."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qhybrid.devices.jobs import Ledger
from qhybrid.errors import InputError
from qhybrid.support.turns import giving_way
from qhybrid.support.types import Record
from qhybrid.training import loop
from qhybrid.training.choices import Choices
from qhybrid.training.journal import Journal
from qhybrid.training.loop import Objective, Plan, State
from qhybrid.training.model import Model

#: A schedule that has to hurry ends at this share of its time, so that its last steps still run.
_SCHEDULE_SHARE = 0.97


class OutOfCircuitsError(InputError):
    """A search wants a sample that the cap leaves no room for. ``solve`` ends the search there."""


class Bookkeeping:
    def __init__(self, journal: Journal, choices: Choices, ledger: Ledger) -> None:
        self.journal, self.choices, self._ledger = journal, choices, ledger
        #: Whether the cap or the time limit cut the run short.
        self.capped = False
        self._streams = self._position = 0
        #: When the run must end, by ``time.perf_counter``; and whether that has cut it short.
        self.deadline, self.timed_out = time.perf_counter() + (choices.time_limit or np.inf), False
        #: How much longer than by default a search may train. Spare time raises it.
        self.effort = 1

    @property
    def is_timed(self) -> bool:
        return self.deadline < np.inf

    def is_out_of_time(self) -> bool:
        """If so, save the run, so that more time can resume it. A replay is never late."""
        if self._position >= len(self.journal.finished) and time.perf_counter() > self.deadline:
            self._cut_short()
            self.timed_out = True
        return self.timed_out

    def rng(self) -> np.random.Generator:
        """A new random generator. It does not matter how much of the earlier ones was used."""
        self._streams += 1
        return np.random.default_rng([self.choices.seed, self._streams - 1])

    def report(self, stage: str, done: int = 0, total: int = 0) -> None:
        """Tell the user of progress. Calls in other threads get their turn meanwhile."""
        with giving_way():
            if self.choices.progress is not None:
                self.choices.progress(stage, done, total)

    def once(self, work: Callable[[], Record]) -> Record:
        """The outcome of a piece of work, which a resumed run does not do again."""
        journal, ledger = self.journal, self._ledger
        if self._position == len(journal.finished):
            entry = {"outcome": work(), "spent": ledger.stored()}
            journal.unfinished = None
            journal.finished.append(entry)
            journal.write(when_due=True)
        stored = journal.finished[self._position]
        self._position += 1
        ledger.restore(stored["spent"])
        return stored["outcome"]

    def _stop_unless_room(self, circuits: int) -> bool:
        """Whether both the time and the cap leave room."""
        if self.is_out_of_time():
            self._ledger.slack = -circuits
            return False
        return self._stop_unless_under_cap(circuits)

    def _cut_short(self) -> None:
        self.journal.write()
        self.capped = self.journal.closed = True

    def _stop_unless_under_cap(self, circuits: int) -> bool:
        """If not, save the run as it is, for a higher cap to resume."""
        self._ledger.slack = (
            (self.choices.max_circuits or np.inf) - self._ledger.circuits - circuits
        )
        if self._ledger.slack >= 0:
            return True
        self._cut_short()
        return False

    def _require_room(self, model: Model) -> None:
        """What was trained is always sampled, however late."""
        if not self._stop_unless_under_cap(circuits := len(model.circuit.bases)):
            raise OutOfCircuitsError(
                f"Reading an answer takes {circuits} circuits. Raise max_circuits."
            )

    def _steps(
        self, objective: Objective, plan: Plan, state: State, stage: str, reserve: int, is_own: bool
    ) -> Record:
        journal, ledger, position = self.journal, self._ledger, self._position
        if journal.unfinished:
            stored = journal.unfinished()
            state = state.restored(stored["state"])
            ledger.restore(stored["spent"])
        circuits = objective.circuits * len(next(iter(state.scaled.values())))
        is_free = is_own and not objective.noisy and self.choices.max_circuits is None

        def rng(step: int) -> np.random.Generator:
            return np.random.default_rng([self.choices.seed, position, step, 1])

        began = time.perf_counter()
        allowed = max(_SCHEDULE_SHARE * (self.deadline - began), 1e-9)
        steps = loop.train(
            objective,
            plan,
            state,
            rng,
            is_free,
            lambda: min((time.perf_counter() - began) / allowed, 1.0),
        )
        while state.reason is None:
            if plan.steps == 0:
                state = replace(state, reason="steps")
            elif self.is_out_of_time():
                state = replace(state, reason="time_limit")
            elif circuits and not self._stop_unless_room(circuits + reserve):
                state = replace(state, reason="max_circuits")
            else:
                state = next(steps)
                journal.unfinished = partial(_unfinished, state, ledger.stored())
                journal.write(when_due=True)
                self.report(stage, state.step, plan.steps)
        return state.stored(resumable=False)


def _unfinished(state: State, spent: list[int]) -> Record:
    return {"state": state.stored(resumable=True), "spent": spent}
