"""What a parsed circuit is made of.

A *block* stands for a whole template. Ordinary gates are Pauli rotations, and a noisy circuit also has
small channels. Wires have become numbered qubits, and parameters have become slots of the flat data.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, dataclass_transform

import numpy as np

from qhybrid.circuit.angles import DataTable, Slots, WalkAngles, fixed
from qhybrid.circuit.channels import Channel, misreading
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.moves import Moves
from qhybrid.costs.strings import Strings
from qhybrid.support.types import Array

Qubits = tuple[int, ...]
#: In an `Origin`, it stands for the state |+⟩.
PLUS = 2


class Rotation(NamedTuple):
    """``phase · exp(−i·angle·P)``, where P has a letter of ``word`` on each of the qubits.

    It acts on the strings whose ``controls`` have the given values, and on those that P pairs them with.
    """

    qubits: Qubits
    word: str
    angle: Slots
    phase: complex = 1
    controls: tuple[tuple[int, int], ...] = ()


class Fixed(NamedTuple):
    """A gate or channel that is not trained."""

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


#: The nodes of a noisy circuit. Its rotations have no controls, and at most two qubits.
Element = Rotation | Fixed | Varying | Prepared


class Origin(NamedTuple):
    """What the opening gates prepare: each qubit in 0, 1 or `PLUS`; or some strings in equal parts."""

    states: tuple[int, ...] = ()
    ones: int | None = None
    strings: Strings | None = None

    @property
    def is_product(self) -> bool:
        return self.ones is None and self.strings is None

    @property
    def is_listed(self) -> bool:
        """Whether its strings can be listed without touching 2^n."""
        return not self.is_product or PLUS not in self.states


@dataclass_transform(frozen_default=True, eq_default=False)
class _Record:
    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)


class Block(_Record):
    """One use of a template. A subclass has the template's parameters, and then its hyperparameters.

    In a `ParsedCircuit`, the parameters are `Slots` and a template within is a block too. The lean gates
    take the tensors and the operation as they are.
    """

    qubits: Array

    def __eq__(self, other: object) -> bool:
        """Equal blocks are the same unitary, whatever the data."""
        return _key(self) == _key(other)

    def __hash__(self) -> int:
        return hash(_key(self))

    def spans(self, count: int) -> bool:
        """Whether it acts on all of that many qubits, in order."""
        return np.array_equal(self.qubits, np.arange(count))


def _key(value: object) -> object:
    if isinstance(value, Block | Slots):
        return type(value), *map(_key, vars(value).values())
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


class Uniform(Block):
    ones: int | None
    strings: Strings | None

    @property
    def origin(self) -> Origin:
        return Origin((PLUS,) * len(self.qubits), self.ones, self.strings)


class Tilts(Block):
    """An RY on each qubit."""

    angles: Any


class CostPhase(Block):
    """A `LinearCost`, and no other, comes with ``coefficients``. The same holds for the other blocks."""

    gamma: Any
    cost: Cost | LinearCost
    coefficients: Any = None


class Walk(Block):
    time: Any
    theta: Any
    moves: Moves
    #: A tuple of numbers, or a parameter.
    gains: Any
    steps: int
    #: For free flips, perhaps a parameter that says which are made first.
    start: Any = None

    @property
    def angles(self) -> WalkAngles:
        """The a of each move's exp(+i·a·H), in one Trotter step."""
        gains = fixed(self.gains) if isinstance(self.gains, tuple) else self.gains
        return WalkAngles(self.time / self.steps, self.theta, gains, self.start)

    def inverse(self) -> Walk:
        moves = self.moves.take(np.arange(len(self.moves))[::-1])
        start = None if self.start is None else self.start[::-1]
        return replace(self, time=-self.time, moves=moves, gains=self.gains[::-1], start=start)


class Mixer(Block):
    """A block that `Layers` can hold."""

    beta: Any


class MoveMix(Mixer):
    moves: Moves
    steps = 1

    @property
    def angles(self) -> Slots:
        """As for a `Walk`."""
        return -self.beta.broadcast(len(self.moves))


class WarmMix(Mixer):
    angles: tuple[float, ...]


class CirculantMix(Mixer):
    count: int
    graph: str


class Reflection(Mixer):
    preparation: Any
    start: tuple[int, ...]


class LocalMix(Mixer):
    preparation: Any
    start: tuple[int, ...]


class Layers(Block):
    """``gamma``, and the ``beta`` of the mixer, have a row for each layer."""

    gamma: Any
    cost: Cost | LinearCost
    mixer: Any
    coefficients: Any = None


class EntanglingLayers(Block):
    weights: Any
    ranges: tuple[int, ...]
    imprimitive: type


class TreeLayers(Block):
    weights: Any


class SoftLayers(Block):
    weights: Any


class Brickwork(Block):
    weights: Any
    couplings: Any


class FourierTransform(Block):
    num_wires: int


class Comparator(Block):
    cost: Cost | LinearCost
    scale: float
    coefficients: Any = None


class Replacement(Block):
    """CNR's overwrite."""


class Knockout(Block):
    """A tournament."""

    cost: Cost | LinearCost
    levels: int
    precision: int
    scale: float
    preparation: Any
    start: tuple[int, ...]
    coefficients: Any = None


@dataclass(eq=False)
class ParsedCircuit:
    """A circuit as every method of simulation reads it. It holds none of PennyLane's operations."""

    #: The qubit of each wire.
    places: dict[Hashable, int] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)
    nodes: list[Any] = field(default_factory=list)
    table: DataTable = field(default_factory=DataTable)
    #: For each wire that is read with errors: the chance that 0 reads as 1, and that 1 reads as 0.
    misreadings: dict[Hashable, tuple[float, float]] = field(default_factory=dict)
    #: A tournament of which only the winner is read. The nodes then prepare one of its registers.
    tournament: Knockout | None = None
    #: The slots of a problem's coefficients, where a model's loss reads them.
    coefficients: Slots | None = None
    #: What the layering pass has made of it, so that several queries share one pass.
    layered: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def qubits(self) -> int:
        return len(self.places)

    def qubit(self, wire: Hashable) -> int:
        """A wire becomes a qubit when it is first used, so idle wires cost nothing."""
        return self.places.setdefault(wire, len(self.places))

    def with_misreadings(self) -> list[Any]:
        """The nodes, and then the errors of reading as channels."""
        errors = [
            Fixed((self.places[wire],), misreading(*chances))
            for wire, chances in self.misreadings.items()
            if wire in self.places
        ]
        return [*self.nodes, *errors]
