"""The fixed state that a circuit's opening gates prepare."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import jax
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs import reach
from qhybrid.costs.moves import swaps
from qhybrid.costs.strings import Strings
from qhybrid.costs.terms import from_binary
from qhybrid.simulator.program import Step
from qhybrid.simulator.spaces import FullSpace, Space
from qhybrid.simulator.steps.sources import Given, Product
from qhybrid.support.types import Array, Wires
from qhybrid.templates.uniform import UniformState

_PLUS = 2
_AMPLITUDES = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5]], dtype=complex)


@dataclass(frozen=True)
class Origin:
    """Each qubit in 0, 1 or + (written 2); or the uniform state over some of the strings."""

    qubits: tuple[int, ...]
    ones: int | None = None
    strings: Strings | None = None

    @classmethod
    def uniform(cls, count: int, ones: int | None, strings: Strings | None) -> Origin:
        return cls((_PLUS,) * count, ones, strings)

    @property
    def is_product(self) -> bool:
        return self.ones is None and self.strings is None

    @property
    def is_listed(self) -> bool:
        """Whether its strings can be listed without touching 2^n."""
        return not self.is_product or _PLUS not in self.qubits

    @property
    def factors(self) -> Array:
        return _AMPLITUDES[list(self.qubits)]

    def words(self) -> Array:
        """Its strings, sorted and packed."""
        count = len(self.qubits)
        if self.strings is not None:
            return self.strings.words
        if self.ones is None:
            return reach.pack(np.array([self.qubits], dtype=np.uint8))
        neighbours = swaps(np.arange(count - 1)[:, None] + [0, 1])
        return reach.reach(neighbours, reach.pack(np.arange(count)[None] < self.ones), count)

    def step(self, space: Space) -> Step:
        """The step that prepares it."""
        if isinstance(space, FullSpace) and self.is_product:
            return Product(self.factors)
        if self.ones is not None and math.comb(space.qubits, self.ones) == space.size:
            return Given(space.size, slice(None), space.size**-0.5)
        words = self.words()
        if isinstance(space, FullSpace):
            positions = from_binary(reach.unpack(words, space.qubits))
        else:
            positions = reach.locate(space.words, words)
        return Given(space.size, positions, len(words) ** -0.5)


def split_origin(operations: list[Operator], wires: Wires) -> tuple[Origin, list[Operator]]:
    """The origin, and the operations that follow it."""
    qubits: dict[Hashable, int] = {}
    for count, op in enumerate(operations):
        settings = op.hyperparameters
        if type(op) is UniformState and count == 0 and op.wires == wires:
            return Origin.uniform(len(wires), **settings), operations[1:]
        if type(op) is qml.BasisState and not isinstance(op.data[0], jax.core.Tracer):
            states = np.asarray(op.data[0]).astype(int).tolist()
        elif op.name in ("PauliX", "Hadamard"):
            states = [1 if op.name == "PauliX" else _PLUS]
        else:
            break
        if not qubits.keys().isdisjoint(op.wires):
            break
        qubits.update(zip(op.wires, states, strict=True))
    else:
        count = len(operations)
    return Origin(tuple(qubits.get(wire, 0) for wire in wires)), operations[count:]
