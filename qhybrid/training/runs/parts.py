"""The parts of a run that all of its searches share."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from qhybrid.devices.backend import Backend
from qhybrid.support.types import Record
from qhybrid.training.devices import open_devices
from qhybrid.training.request import Request, report
from qhybrid.training.runs.budget import Budget
from qhybrid.training.runs.chips import Chips
from qhybrid.training.runs.journal import Journal
from qhybrid.training.runs.tally import Tally


class Streams:
    def __init__(self, seed: int) -> None:
        self.seed = seed
        #: How many generators the search has taken.
        self.taken = 0

    def take(self) -> np.random.Generator:
        """A new generator. It does not matter how much of the earlier ones was used."""
        self.taken += 1
        return np.random.default_rng([self.seed, self.taken - 1])

    def for_step(self, position: int, step: int) -> np.random.Generator:
        """That of one step of training, in the piece of work at a position of the journal."""
        return np.random.default_rng([self.seed, position, step, 1])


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
