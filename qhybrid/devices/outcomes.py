"""What running a circuit gives, and what a device needs to know of a loss to differentiate it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, NoReturn, Protocol, runtime_checkable

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.reach import pack
from qhybrid.simulator.host_output import HostOutput
from qhybrid.simulator.spaces import ListedSpace, Space
from qhybrid.support.types import Array, Bits, Counts, Tensor

if TYPE_CHECKING:
    from qhybrid.simulator.arrays.output import DeviceOutput


def as_counts(rows: Bits, times: Array) -> Counts:
    """Distinct rows of bits as text, each with how often it was drawn."""
    characters = np.ascontiguousarray(rows, np.uint8) + np.uint8(ord("0"))
    strings = characters.view(f"S{rows.shape[1]}").ravel().astype(str)
    return dict(sorted(zip(strings.tolist(), times.tolist(), strict=True)))


class Distribution(NamedTuple):
    """Exact probabilities over a space, or the frequencies of the strings that were drawn."""

    space: Space
    probabilities: Array
    #: None if the probabilities are exact.
    shots: int | None = None
    #: False if the method gave an estimate, apart from the chance in drawing samples.
    is_exact: bool = True
    #: Where the probabilities are an array on one of JAX's devices.
    on_device: DeviceOutput | None = None

    @classmethod
    def of(cls, space: Space, output: Array | DeviceOutput, *, is_exact: bool) -> Distribution:
        """Of what a method's ``output`` gives for one basis."""
        if isinstance(output, np.ndarray):
            return cls(space, output, None, is_exact)
        return cls(space, output.probabilities, None, is_exact, output)

    @classmethod
    def of_samples(cls, samples: Bits, *, is_exact: bool = True) -> Distribution:
        """The distinct strings among rows of bits, and their frequencies."""
        packed = pack(samples)
        # NumPy sorts numbers far faster than rows, even rows of one number.
        axis = None if packed.shape[1] == 1 else 0
        words, counts = np.unique(packed, axis=axis, return_counts=True)
        space = ListedSpace(samples.shape[1], words.reshape(len(counts), packed.shape[1]))
        return cls(space, counts / len(samples), len(samples), is_exact)

    @classmethod
    def of_counts(cls, counts: Counts) -> Distribution:
        return cls.of_samples(np.repeat(*as_rows(counts), axis=0))

    def drawn(self) -> tuple[Bits, Array]:
        """With shots: the distinct strings, and how often each was drawn."""
        assert self.shots is not None
        times = np.rint(self.probabilities * self.shots).astype(int)
        return self.space.bits(np.arange(self.space.size)), times

    def counts(self) -> Counts | None:
        """The same by strings; None if the probabilities are exact."""
        return None if self.shots is None else as_counts(*self.drawn())

    @property
    def values(self) -> HostOutput | DeviceOutput:
        """What reads figures and samples from the probabilities, wherever those are."""
        return self.on_device or HostOutput(self.space, self.probabilities)


#: One distribution for each basis.
Outcome = Sequence[Distribution]
#: dL/dp for the strings of any distribution in the basis with the given index. Shifted circuits
#: draw other strings than the ones that the loss was computed from.
Derivatives = Callable[[int, Distribution], Array]


class Evaluation(NamedTuple):
    """A loss at one point."""

    loss: float
    derivatives: Derivatives
    #: Where an algorithm decodes a solution at every step: its bits and their cost.
    bits: Bits | None = None
    cost: float | None = None
    #: The output that they were decoded from, if that was sampled.
    sampled: Distribution | None = None
    #: A part of the loss that comes from samples and changes slowly, where the rest is exact.
    sampled_part: float | None = None
    #: What a `RememberingLoss` is to recall at the next step.
    memory: Array | None = None


class Loss(Protocol):
    """A function of a circuit's output and of the fraction of training done."""

    def evaluate(self, outcome: Outcome, fraction: float) -> Evaluation:
        """On NumPy arrays, exact or sampled."""

    def traced(self, space: Space, probabilities: Sequence[Tensor], fraction: Tensor) -> Tensor:
        """The same value, for JAX to differentiate."""


class RememberingLoss(Loss, Protocol):
    """A loss that adapts to the steps before. Until it recalls one, it acts as at the first step."""

    def recalling(self, memory: Array) -> Loss:
        """The loss of the step after the evaluation that gave ``memory``."""


@runtime_checkable
class TailLoss(Loss, Protocol):
    """The mean of the lowest ``alpha`` of a cost, for which ``qhybrid.qubit`` has kernels."""

    @property
    def cost(self) -> Cost: ...

    @property
    def alpha(self) -> float: ...


@runtime_checkable
class CostLoss(Loss, Protocol):
    """The user's own function of the strings' costs and probabilities."""

    cost: Cost

    def function(self, costs: Tensor, probabilities: Tensor) -> Tensor: ...


@runtime_checkable
class WeightedLoss(Loss, Protocol):
    """A loss of the strings' costs and probabilities, where the costs follow from some coefficients."""

    @property
    def linear(self) -> LinearCost: ...

    def function(self, costs: Tensor, probabilities: Tensor) -> Tensor:
        """For JAX to differentiate."""

    def derivatives(self, costs: Array, probabilities: Array) -> tuple[float, Array, Array]:
        """The same on NumPy arrays, with its derivatives by both."""


def as_rows(counts: Counts) -> tuple[Bits, Array]:
    """The inverse of `as_counts`."""
    rows = np.frombuffer("".join(counts).encode(), np.uint8).reshape(len(counts), -1) - ord("0")
    return rows, np.array(list(counts.values()))


def no_derivatives(*_: object) -> NoReturn:
    raise AssertionError("There are no probabilities.")
