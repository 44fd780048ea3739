"""What it means to run a QNode on its device: measuring it, and differentiating a loss of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.devices.backend import Backend
from qhybrid.devices.circuit import Circuit
from qhybrid.devices.metric import metric_of
from qhybrid.devices.outcomes import Derivatives, Evaluation, Loss, Outcome
from qhybrid.devices.placement import Placement
from qhybrid.support.types import Array, Params, Tensor

#: Circuits are sent at most this many at a time, which bounds the memory of their results.
CIRCUITS_AT_ONCE = 64


class PlacedCircuit(NamedTuple):
    """A circuit, and the QNode that ``backend`` made of it."""

    backend: Backend
    circuit: Circuit
    qnode: qml.QNode
    placement: Placement
    #: Parameters of the right shapes.
    example: Params


class Runner(ABC):
    """Runs one QNode."""

    #: How it gets gradients, as a result names it.
    gradient: str
    #: False if what it gives is an estimate, apart from the chance in drawing samples.
    is_exact = True

    def __init__(self, placed: PlacedCircuit) -> None:
        self.backend, self.circuit, self.qnode, self.placement, self.example = placed
        self.device = self.placement.device
        self.wires = self.placement.wires

    def operations(self, params: Params) -> list[Operator]:
        """The operations on the QNode's tape, with the templates whole."""
        return list(qml.tape.make_qscript(self.qnode.func)(params).operations)

    @property
    def circuits_per_gradient(self) -> int:
        """The circuits that one loss and its gradient take."""
        return len(self.circuit.bases)

    @property
    def is_loss_exact(self) -> bool:
        """The same as ``is_exact``, unless its losses and its samples come by different methods."""
        return self.is_exact

    @property
    def is_noisy(self) -> bool:
        """Whether a loss comes from samples."""
        return self.backend.shots is not None

    def losses(self, loss: Loss, points: Sequence[Params], fraction: float) -> Iterator[Evaluation]:
        return (loss.evaluate(outcome, fraction) for outcome in self.measure_all(points))

    def loss_and_gradient(
        self, loss: Loss, params: Params, fraction: float
    ) -> tuple[Evaluation, Params]:
        outcome, pull = self.differentiate(params)
        at = loss.evaluate(outcome, fraction)
        return at, pull(at.derivatives)

    def sample(self, params: Params, count: int) -> Outcome:
        """An outcome to read an answer from. Most runners leave the ``count`` draws to the reader."""
        return self.measure(params)

    def correlations(self, params: Params, cost: Cost) -> Array:
        """The mean of each product in ``correlated(cost)``."""
        return self.measure(params)[-1].means(correlated(cost)[0])

    @cached_property
    def metric(self) -> Callable[[Params], Tensor]:
        """It raises where there is none."""
        return metric_of(self.backend, self.placement, self.circuit, self.example)

    def takes_at_most(self, circuits: int) -> bool:
        """Whether one loss and its gradient take no more circuits than that."""
        return self.circuits_per_gradient <= circuits

    @abstractmethod
    def measure(self, params: Params) -> Outcome:
        """Run the circuit forwards, asking for no gradient."""

    def measure_all(self, points: Sequence[Params]) -> Iterable[Outcome]:
        """The same at several points; as one job, where the device has jobs."""
        return map(self.measure, points)

    @abstractmethod
    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        """The outcome, and a function from a loss's derivatives there to its gradient."""

    @abstractmethod
    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        """The loss as a function that JAX can compile and differentiate."""
