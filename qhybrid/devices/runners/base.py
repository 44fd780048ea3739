"""What it means to run a QNode on its device: measuring it, and differentiating a loss of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.operation import Operator

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.devices.backend import Backend
from qhybrid.devices.circuit import Circuit
from qhybrid.devices.metric import metric_of
from qhybrid.devices.outcomes import Derivatives, Evaluation, Loss, Outcome
from qhybrid.devices.placement import Placement
from qhybrid.errors import InputError
from qhybrid.simulator.spaces import Space, full_space
from qhybrid.simulator.tables import tables_of
from qhybrid.support.types import Array, Bits, Params, Tensor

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
    #: Whether its losses come from the means of products of Z, which it then offers by themselves.
    by_means = False
    #: Whether samples are too dear to be all that an answer is read from.
    rounds_means = False
    #: Where our simulator holds the circuit's state or means, in words; None if it had no choice.
    place: str | None = None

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
        """False if a loss is an estimate, apart from the chance in drawing samples."""
        return True

    @property
    def is_noisy(self) -> bool:
        """Whether a loss comes from samples."""
        return self.backend.shots is not None

    def losses(self, loss: Loss, points: Sequence[Params], fraction: float) -> Iterator[Evaluation]:
        return (loss.evaluate(outcome, fraction) for outcome in self.measure_all(points))

    def loss_and_gradient(
        self, loss: Loss, params: Params, fraction: float
    ) -> tuple[Evaluation, Params]:
        outcome, vjp = self.differentiate(params)
        at = loss.evaluate(outcome, fraction)
        return at, vjp(at.derivatives)

    def sample(self, params: Params, count: int) -> Outcome:
        """An outcome to read an answer from. Most runners leave the ``count`` draws to the reader."""
        return self.measure(params)

    def means(self, params: Params, cost: Cost) -> Array | None:
        """The mean of each product in ``correlated(cost)``; None if no method gives those.

        This and the next four are for a runner that goes ``by_means``, and count no circuit.
        """
        raise NotImplementedError

    def are_means_exact(self, cost: Cost) -> bool:
        """It raises if there are none."""
        raise NotImplementedError

    def draw(self, params: Params, count: int, rng: np.random.Generator, basis: int = 0) -> Bits:
        """Samples of the measured wires."""
        raise NotImplementedError

    def are_samples_exact(self) -> bool:
        """It raises if there are none."""
        raise NotImplementedError

    def samples_within(self, seconds: float) -> float:
        """About how many samples take that long; 0 if there are none."""
        raise NotImplementedError

    @cached_property
    def metric(self) -> Callable[[Params], Tensor]:
        """It raises where there is none."""
        return metric_of(self.backend, self.placement, self.circuit, self.example)

    def takes_at_most(self, circuits: int) -> bool:
        """Whether one loss and its gradient take no more circuits than that."""
        return self.circuits_per_gradient <= circuits

    def measure(self, params: Params) -> Outcome:
        """Run the circuit forwards, asking for no gradient."""
        return self.differentiate(params)[0]

    def measure_all(self, points: Sequence[Params]) -> Iterable[Outcome]:
        """The same at several points; as one job, where the device has jobs."""
        return map(self.measure, points)

    @abstractmethod
    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        """The outcome, and a function from a loss's derivatives there to its gradient."""

    @property
    def output_space(self) -> Space:
        return full_space(self.circuit.measured)

    @abstractmethod
    def traced_output(self, params: Params) -> list[Tensor]:
        """The probabilities on `output_space` in each basis, for JAX to compile and differentiate."""

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        """The same for a loss."""
        return loss.traced(self.output_space, self.traced_output(params), fraction)

    def traced_means(self, cost: LinearCost, params: Params) -> Tensor:
        """The same for the mean of what each of the cost's coefficients multiplies."""
        (probabilities,) = self.traced_output(params)
        return tables_of(self.output_space, cost).plain_transposed(probabilities)


def require_offered(backend: Backend, device: Device) -> list[str]:
    """The device's exact gradient methods, best first. It raises if another one was asked for."""
    exact = () if backend.shots else ("adjoint", "backprop")
    offered = [method for method in exact if _offers(backend, device, method)]
    if backend.gradient in ("adjoint", "backprop") and backend.gradient not in offered:
        raise InputError(
            f"{backend.name}{' with shots' if backend.shots else ''} has no {backend.gradient} "
            f"gradient. Choose from: {', '.join(['auto', *offered, 'parameter-shift', 'spsa'])}."
        )
    return offered


def _offers(backend: Backend, device: Device, method: str) -> bool:
    if backend.applies_templates:
        return True
    # Other plugins' adjoint methods do not take the sparse observable that ours needs.
    # Nor can it follow the gates that a noise model adds.
    is_known = backend.name.startswith(("default.qubit", "lightning."))
    if method == "adjoint" and (not is_known or hasattr(device, "original_device")):
        return False
    return bool(
        device.supports_derivatives(ExecutionConfig(gradient_method=method, interface="jax"))
    )
