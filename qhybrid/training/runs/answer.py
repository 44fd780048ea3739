"""What sampling a model gives."""

from dataclasses import dataclass

import numpy as np

from qhybrid.support.types import Bits, Layout, Params
from qhybrid.training.models.model import Model
from qhybrid.training.models.readout import Reading
from qhybrid.training.plan import StopReason


@dataclass(frozen=True, eq=False)
class Answer:
    """The best solution that one circuit gave. Get one from `Run.sample`."""

    #: Its bits; None if no sample was feasible.
    bits: Bits | None
    #: The circuit's parameters.
    params: Params
    #: The circuit's model; None for a control, which has no circuit.
    model: Model | None
    reading: Reading
    #: Why the training before it stopped.
    reason: StopReason

    @property
    def layout(self) -> Layout | None:
        """The layout that the circuit was built from, if `Run.build` made it."""
        return self.model.layout if self.model else None

    @property
    def cost(self) -> float:
        """The cost of ``bits``, or infinity if there are none."""
        if self.bits is None or self.model is None:
            return np.inf
        return float(self.model.problem.cost(self.bits))
