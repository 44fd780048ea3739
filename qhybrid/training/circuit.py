"""A circuit without its device, and what running it gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from qhybrid._lazy import qml
from qhybrid._typing import Array, Bits, Params, Tensor

if TYPE_CHECKING:
    from qhybrid.simulator.spaces import Space


@dataclass(frozen=True, eq=False)
class Circuit:
    """``gates(params, wires)`` queues PennyLane operations on ``qubits`` wires."""

    gates: Callable[[Params, Any], Any]
    qubits: int
    #: The first ``measured`` wires are read, in each of ``bases``.
    measured: int
    bases: str = "Z"

    def operations(self, params: Params, wires: Any) -> list[Any]:
        with qml.queuing.AnnotatedQueue() as queue:
            self.gates(params, wires)
        return list(queue.queue)

    def rotation(self, basis: int, wires: Any) -> list[Any]:
        """The gates that turn one of the bases into the computational one."""
        gates = {"X": [qml.RY], "Y": [qml.RZ, qml.RY], "Z": []}[self.bases[basis]]
        return [gate(-pi / 2, wires=[wire]) for gate in gates for wire in wires[: self.measured]]

    def observables(self, wires: Any) -> list[dict[str, Any]]:
        """For each basis, the arguments of ``qml.probs``."""
        read = wires[: self.measured]
        return [
            {"wires": read} if basis == "Z" else {"op": qml.prod(*map(getattr(qml, basis), read))}
            for basis in self.bases
        ]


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

    def traced(self, space: Space, probabilities: Sequence[Tensor], fraction: Any) -> Tensor:
        """The same value, for JAX to differentiate."""
