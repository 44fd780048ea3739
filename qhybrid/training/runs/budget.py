"""What a run may still spend: circuits under its cap, and time."""

import time
from math import inf
from typing import Self

from qhybrid.devices.jobs.ledger import Ledger
from qhybrid.errors import InputError
from qhybrid.training.plan import StopReason
from qhybrid.training.request import Request
from qhybrid.training.runs.journal import Journal


class OutOfCircuitsError(InputError):
    """A search wants a sample that the cap leaves no room for. ``solve`` ends the search there."""

    @classmethod
    def of_sample(cls, circuits: int) -> Self:
        return cls(f"Reading an answer takes {circuits} circuits. Raise max_circuits.")


class Budget:
    """A question that finds a limit reached also saves the run, for a higher limit to resume."""

    def __init__(self, request: Request, journal: Journal, ledger: Ledger) -> None:
        ledger.cap = request.max_circuits or inf
        #: Each limit with its value, as the log names it beside the jobs that came after it.
        self._limits = {
            StopReason.MAX_CIRCUITS: f"max_circuits {request.max_circuits}",
            StopReason.TIME_LIMIT: f"time_limit {request.time_limit}",
        }
        self._journal = journal
        self._ledger = ledger
        #: When the run must end, by ``time.perf_counter``.
        self.deadline = time.perf_counter() + (request.time_limit or inf)
        late = self._limits[StopReason.TIME_LIMIT]
        if any(job.may_be_running and job.after_limit == late for job in ledger.log.jobs):
            self.deadline = -inf  # its time was up before it broke off, so only the answer is left
        #: The limit that has cut the run short, if any.
        self.limit_reached: StopReason | None = None
        #: How much longer than by default a search may train. Spare time raises it.
        self.effort = 1
        #: What the last sample took, and so what a further round needs at least.
        self.circuits_per_sample = 1

    def is_out_of_time(self) -> bool:
        """A replay is never late."""
        if not self._journal.is_replaying and time.perf_counter() > self.deadline:
            self._cut_short(StopReason.TIME_LIMIT)
        return self.limit_reached is StopReason.TIME_LIMIT

    def allows(self, circuits: int) -> bool:
        """Whether both the time and the cap leave room for that many more circuits."""
        if self.is_out_of_time():
            self._ledger.slack = -circuits
            return False
        return self._is_under_cap(circuits)

    def allows_a_round(self) -> bool:
        return self.limit_reached is None and self.allows(self.circuits_per_sample)

    def allowed_of(self, circuits: int, reserve: int) -> int:
        """How many of ``circuits`` may run, if ``reserve`` more must follow."""
        if self.allows(circuits + reserve):
            return circuits
        return max(circuits + int(self._ledger.slack), 0)

    def require_room_to_sample(self, circuits: int) -> None:
        """Only the cap can forbid it: what was trained is always sampled, however late."""
        if not self._is_under_cap(circuits):
            raise OutOfCircuitsError.of_sample(circuits)

    def _is_under_cap(self, circuits: int) -> bool:
        self._ledger.slack = self._ledger.cap - self._ledger.circuits - self._unneeded() - circuits
        if self._ledger.slack < 0:
            self._cut_short(self.limit_reached or StopReason.MAX_CIRCUITS)
        return self._ledger.slack >= 0

    def _unneeded(self) -> int:
        """The circuits that read an answer under a lower limit. This run will pass them by."""
        if self.limit_reached is not None:
            return 0
        same = (None, self._limits[StopReason.MAX_CIRCUITS])
        jobs = self._ledger.uncounted_jobs
        return sum(len(job.rows) for job in jobs if job.after_limit not in same)

    def _cut_short(self, reason: StopReason) -> None:
        self._journal.close(self._limits[reason])
        self.limit_reached = reason
