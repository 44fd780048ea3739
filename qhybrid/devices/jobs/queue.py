"""What we ask of a vendor's service, where submitting a job and waiting for it are separate steps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from math import inf
from typing import Any, NamedTuple

from pennylane.tape import QuantumScript

from qhybrid.devices.jobs.log import Job, JobState
from qhybrid.support.types import Tensor

#: The seconds between polls grow from the first to the last, so that a short job is not kept waiting.
_FIRST_POLL_PAUSE = 0.1
_LAST_POLL_PAUSE = 10.0


class Status(NamedTuple):
    """A vendor's report on a job."""

    state: JobState
    #: The state in the vendor's own word.
    text: str
    #: Why it ended, if it ended badly.
    error: Exception | None = None


class Failure(NamedTuple):
    reason: str
    #: False if the vendor says that the circuits would fail again.
    is_retryable: bool


class Trouble(Enum):
    """What the error of a request tells us."""

    #: The vendor turned it down, and would again.
    REFUSED = auto()
    #: The vendor turned it down for now.
    BUSY = auto()
    #: It may or may not have been carried out.
    UNKNOWN = auto()


class Queue(ABC):
    """One device's jobs. No method waits for a job, or sends one again."""

    #: Completes the sentence "To cancel one, …".
    how_to_cancel: str
    #: The back end's name.
    chip: str
    #: The most jobs that may be pending at once.
    most_pending: float = inf
    #: The most circuits in a job, if that is less than the back end's limits say.
    most_circuits: int | None = None
    #: How often a circuit that failed is sent again.
    retries: int = 2
    #: The seconds for which a job is waited for, and for which it may run.
    patience: float = inf
    time_allowed: float | None = None

    @abstractmethod
    def prepare(self, tape: QuantumScript) -> Any:
        """The circuit as the vendor takes it. This refuses all that can be refused offline."""

    @abstractmethod
    def submit(self, circuits: Sequence[Any], shots: int, run_tag: str, job_tag: str) -> str:
        """Make one job of prepared circuits, and give its id."""

    @abstractmethod
    def find(self, job: Job) -> str | None:
        """The id of the vendor's job with that one's tag, if there is any."""

    def duplicates(self, job: Job) -> list[str]:
        """The ids of any others with its tag, where one submission can make several jobs."""
        return []

    def cancel(self, job_id: str) -> bool:
        """Cancel one of the `duplicates`. False if it was too late."""
        return False

    @abstractmethod
    def status(self, job_id: str) -> Status:
        """Ask once. The state is DONE if there are results, even for only some of its circuits."""

    @abstractmethod
    def download(self, job_id: str, tapes: Sequence[QuantumScript]) -> list[Tensor | None]:
        """Each circuit's counts, with wire 0 first, or its probabilities; None if it failed."""

    def failure(self, job_id: str) -> Failure | None:
        """Why some circuits of a job failed, if its download has said so."""
        return None

    @abstractmethod
    def trouble(self, error: Exception) -> Trouble: ...

    def why_busy(self, error: Exception) -> str:
        return f"the vendor is busy ({error})"

    def poll_pauses(self) -> Iterator[float]:
        """The seconds between one poll and the next."""
        pause = _FIRST_POLL_PAUSE
        while True:
            yield pause
            pause = min(1.5 * pause, _LAST_POLL_PAUSE)
