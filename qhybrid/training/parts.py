"""The parts of a run that all of its searches share."""

from dataclasses import dataclass
from functools import partial
from typing import Self

from qhybrid.devices.backend import Backend
from qhybrid.support.types import Record
from qhybrid.training.budget import Budget
from qhybrid.training.chips import Chips
from qhybrid.training.devices import open_devices
from qhybrid.training.journal import Journal
from qhybrid.training.progress import report
from qhybrid.training.request import Request
from qhybrid.training.streams import Streams
from qhybrid.training.tally import Tally


@dataclass(frozen=True)
class Parts:
    request: Request
    #: The device that trains, and the one that is sampled.
    backend: Backend
    sampler: Backend
    chips: Chips
    journal: Journal
    budget: Budget
    streams: Streams
    tally: Tally

    @classmethod
    def of(cls, request: Request, stored: Record | None) -> Self:
        """Those of a new run, or of one that resumes from what a checkpoint has ``stored``."""
        backend, sampler = open_devices(request)
        journal = Journal(request.checkpoint, stored, backend.ledger)
        backend.ledger.log.report = partial(report, request)
        if not journal.decided.get("sends_together", True):
            backend.sends_together = sampler.sends_together = False
        return cls(
            request,
            backend,
            sampler,
            Chips((backend, sampler), journal, request),
            journal,
            Budget(request, journal, backend.ledger),
            Streams(int(request.seed)),
            Tally(),
        )
