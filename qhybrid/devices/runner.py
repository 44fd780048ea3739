"""What it means to run a QNode on its device: measuring it, and differentiating a loss of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.devices.backend import Backend
from qhybrid.devices.circuit import Circuit
from qhybrid.devices.outcomes import Loss, Outcome, Slopes
from qhybrid.devices.placement import Placement
from qhybrid.support.types import Params, Tensor


class Runner(ABC):
    """One QNode, which ``backend`` made from ``circuit``."""

    #: How it gets gradients, as a result names it.
    gradient: str

    def __init__(
        self, backend: Backend, circuit: Circuit, qnode: qml.QNode, placement: Placement
    ) -> None:
        self.backend, self.circuit, self.qnode = backend, circuit, qnode
        self.placement, self.device, self.wires = placement, placement.device, placement.wires

    def operations(self, params: Params) -> list[Operator]:
        """The operations on the QNode's tape, with the templates whole."""
        return list(qml.workflow.construct_tape(self.qnode, level=0)(params).operations)

    @property
    def circuits_per_gradient(self) -> int:
        """The circuits that one loss and its gradient take."""
        return len(self.circuit.bases)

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
    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Slopes], Params]]:
        """The outcome, and a function from a loss's slopes there to its gradient."""

    @abstractmethod
    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        """The loss as a function that JAX can compile and differentiate."""
