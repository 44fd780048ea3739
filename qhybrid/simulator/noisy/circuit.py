"""A noisy circuit as a plain list of small gates and channels, which all three methods read."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from qhybrid.simulator.lowering import DataTable
from qhybrid.simulator.noisy.channels import CNOT, Channel, misreading
from qhybrid.support.types import Array, Tensor

Qubits = tuple[int, ...]


class Rotation(NamedTuple):
    """exp(−iθ/2·word) on one or two qubits, where θ = scale · data[slot] + offset.

    Slot 0 holds zero.
    """

    qubits: Qubits
    word: str
    slot: int = 0
    offset: float = 0.0
    scale: float = 1.0

    def angle(self, data: Tensor) -> Tensor:
        return self.scale * data[self.slot] + self.offset


class Fixed(NamedTuple):
    qubits: Qubits
    channel: Channel


class Varying(NamedTuple):
    """A trained gate or channel, whose transfer matrix is in the data."""

    qubits: Qubits
    slots: Array
    is_noise: bool


class Prepared(NamedTuple):
    """A state that replaces that of its qubits. The means of its Pauli words are in the data."""

    qubits: Qubits
    slots: Array


Element = Rotation | Fixed | Varying | Prepared


def is_cnot(element: Element) -> bool:
    return isinstance(element, Fixed) and element.channel is CNOT


@dataclass
class NoisyCircuit:
    """A wire becomes a qubit when it is first used, so idle wires cost nothing."""

    elements: list[Element] = field(default_factory=list)
    table: DataTable = field(default_factory=DataTable)
    #: The qubit that holds each wire.
    places: dict[Hashable, int] = field(default_factory=dict)
    #: For each wire that is read with errors: the chance that 0 reads as 1, and that 1 reads as 0.
    misreadings: dict[Hashable, tuple[float, float]] = field(default_factory=dict)

    @property
    def qubits(self) -> int:
        return len(self.places)

    def qubit(self, wire: Hashable) -> int:
        return self.places.setdefault(wire, len(self.places))

    def add(self, element: Element) -> None:
        """A rotation about Z between two CNOTs becomes one about ZZ."""
        if is_cnot(element) and len(self.elements) > 1:
            opening, middle = self.elements[-2:]
            is_around_z = isinstance(middle, Rotation) and middle[:2] == (element.qubits[1:], "Z")
            if is_around_z and is_cnot(opening) and opening.qubits == element.qubits:
                self.elements[-2:] = [Rotation(element.qubits, "ZZ", *middle[2:])]
                return
        self.elements.append(element)

    def with_misreadings(self) -> list[Element]:
        """The elements, and then the errors of reading as channels."""
        errors = [
            Fixed((self.places[wire],), misreading(*chances))
            for wire, chances in self.misreadings.items()
            if wire in self.places
        ]
        return [*self.elements, *errors]
