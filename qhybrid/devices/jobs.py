"""Circuits as jobs: within a back end's limits, sent again if they fail, and counted."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

from qhybrid.devices.drivers.base import Limits
from qhybrid.errors import InputError, QHybridError
from qhybrid.support.types import Tensor

#: The seconds to wait before each further try of a job.
_PAUSES = (0.5, 2.0)
#: These say that the job itself is wrong, so that it would fail again.
_LASTING = (QHybridError, ValueError, TypeError, NotImplementedError, MemoryError, Warning)


@dataclass
class Ledger:
    """What has been sent so far, to all the devices of a run."""

    circuits: int = 0
    shots: int = 0
    #: Those of the circuits that were in jobs that failed.
    lost: int = 0
    #: How many more may be lost before the work in hand would pass the cap on circuits.
    slack: float = inf

    @property
    def answered(self) -> int:
        return self.circuits - self.lost

    def stored(self) -> list[int]:
        return [self.circuits, self.shots, self.lost]

    def restore(self, stored: Sequence[int]) -> None:
        self.circuits, self.shots, self.lost = stored


def circuits_a_job(limits: Limits, shots: int | None, name: str) -> float:
    """The most circuits of that many shots in one job. More shots than it takes are refused."""
    most = min(limits.shots_a_circuit, limits.shots_a_job)
    if shots and shots > most:
        raise InputError(
            f"The back end of {name} takes at most {most:,} shots a circuit, not {shots:,}. "
            "Ask for fewer."
        )
    if not shots or limits.shots_a_job == inf:
        return limits.circuits_a_job
    return min(limits.circuits_a_job, limits.shots_a_job // shots)


def with_retries(
    send: Callable[[], Sequence[Tensor]], circuits: int, shots: int, ledger: Ledger
) -> Sequence[Tensor]:
    """The results of a job. A failed try may have been billed, so it counts as spent."""
    pauses = list(_PAUSES)
    while True:
        try:
            return send()
        except _LASTING:
            raise
        except Exception as error:
            ledger.circuits += circuits
            ledger.shots += circuits * shots
            ledger.lost += circuits
            ledger.slack -= circuits
            if not pauses or ledger.slack < 0:
                why = "max_circuits allows no more tries" if pauses else "it is not sent again"
                error.add_note(
                    f"The job failed on try {len(_PAUSES) + 1 - len(pauses)}, and {why}. The run "
                    f"has sent {ledger.circuits:,} circuits, {ledger.lost:,} of them in failed jobs."
                )
                raise
        time.sleep(pauses.pop(0))
