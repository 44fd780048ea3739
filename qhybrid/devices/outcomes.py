"""What running a circuit gives, and what a device needs to know of a loss to differentiate it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from qhybrid.costs.cost import Cost
from qhybrid.simulator.spaces import Space
from qhybrid.support.types import Array, Bits, Tensor


class Distribution(NamedTuple):
    """Exact probabilities over a space, or the frequencies of the strings that were drawn."""

    space: Space
    probabilities: Array
    #: None if the probabilities are exact.
    shots: int | None = None


#: One distribution for each basis.
Outcome = Sequence[Distribution]
#: dL/dp for the strings of any distribution in the basis with the given index. Shifted circuits
#: draw other strings than the ones that the loss was computed from.
Slopes = Callable[[int, Distribution], Array]


class Evaluation(NamedTuple):
    """A loss at one point."""

    loss: float
    slopes: Slopes
    #: Where an algorithm decodes a solution at every step: its bits and their cost.
    bits: Bits | None = None
    cost: float | None = None


class Loss(Protocol):
    """A function of a circuit's output and of the fraction of training done."""

    def evaluate(self, outcome: Outcome, fraction: float) -> Evaluation:
        """On NumPy arrays, exact or sampled."""

    def traced(self, space: Space, probabilities: Sequence[Tensor], fraction: Tensor) -> Tensor:
        """The same value, for JAX to differentiate."""


@runtime_checkable
class TailLoss(Loss, Protocol):
    """The mean of the lowest ``alpha`` of a cost, for which ``qhybrid.qubit`` has kernels."""

    @property
    def cost(self) -> Cost: ...

    @property
    def alpha(self) -> float: ...
