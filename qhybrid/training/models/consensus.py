"""The mean of a circuit's best samples, for a search that begins its next round there."""

from dataclasses import dataclass, replace

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.devices.outcomes import Outcome, as_rows
from qhybrid.support.types import Array, Bits
from qhybrid.training.models.readout import Reading, SampleReadout

#: With few shots, so many samples still count as the best.
_FEWEST_BEST = 5


@dataclass(frozen=True, eq=False)
class ConsensusReadout(SampleReadout):
    """It puts the mean into the reading, so a checkpoint need not keep every round's samples."""

    #: The share of the samples that count as the best.
    best_share: float = 1.0

    def read(self, outcome: Outcome, samples: int, rng: np.random.Generator) -> Reading:
        reading = super().read(outcome, samples, rng)
        rows, counts = as_rows(reading.counts or {})
        return replace(
            reading, consensus=mean_of_best(self.trained_cost, rows, counts, self.best_share)
        )


def mean_of_best(cost: Cost, rows: Bits, counts: Array, share: float) -> Array:
    """Each bit's mean over that share of the samples which costs least."""
    order = np.argsort(cost.varying(rows), kind="stable")
    wanted = max(share * counts.sum(), _FEWEST_BEST)
    before = np.cumsum(counts[order]) - counts[order]
    return np.average(rows[order], axis=0, weights=np.clip(wanted - before, 0, counts[order]))
