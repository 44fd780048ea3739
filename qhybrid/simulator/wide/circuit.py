"""A circuit of a product state, phases and one-qubit mixers, as a function of its flat data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from qhybrid.costs.products import Products
from qhybrid.simulator.angles import Slots, WalkAngles
from qhybrid.simulator.kernels import stage_gates
from qhybrid.support.types import Array


class Gates(NamedTuple):
    """The circuit's numbers, or a loss's derivatives by them."""

    #: [stage, qubit, 2, 2]. Stage 0 acts on |0⟩, and stage l follows the phases of layer l.
    mixers: Array
    #: [layer, term], each θ of exp(−iθ·∏Z).
    phases: Array

    def as_superoperators(self) -> Gates:
        """With each mixer U as U ⊗ conj(U), a 4 × 4 matrix whose rows are 2·ket + bra."""
        mixers = self.mixers
        products = mixers[..., :, None, :, None] * mixers.conj()[..., None, :, None, :]
        return Gates(products.reshape(*mixers.shape[:2], 4, 4), self.phases)

    def zeros(self) -> Gates:
        return Gates(np.zeros_like(self.mixers), np.zeros_like(self.phases))


class Method(Protocol):
    """A way to the means of some products of Z."""

    def means(self, gates: Gates, weights: Array, derivatives: Gates | None) -> Array:
        """The means. The derivatives of their weighted sum are added to ``derivatives``."""


@dataclass(frozen=True, eq=False)
class LayeredCircuit:
    qubits: int
    depth: int
    #: The distinct products of two or more Z that have a phase. A single Z is part of a mixer.
    terms: Products
    #: The stage, qubit and axis of each one-qubit rotation exp(−iφσ), in order; and its φ.
    rotations: tuple[Array, Array, Array]
    rotation_angles: Slots
    #: The layer, from 0, and the term of each phase; and its θ.
    phases: tuple[Array, Array]
    phase_angles: Slots
    #: Angles that are not linear in the data. Slot −1 holds the first of them, −2 the next, and so on.
    walks: tuple[WalkAngles, ...] = ()

    @property
    def is_quadratic(self) -> bool:
        return bool((self.terms.lengths == 2).all())

    def gates(self, data: Array) -> Gates:
        data = self._with_walks(data)
        mixers = np.tile(np.eye(2, dtype=complex), (self.depth + 1, self.qubits, 1, 1))
        stage_gates.rotate(mixers, *self.rotations, self.rotation_angles(data, 0))
        phases = np.zeros((self.depth, len(self.terms.lengths)))
        np.add.at(phases, self.phases, self.phase_angles(data, 0))
        return Gates(mixers, phases)

    def gradient(self, data: Array, gates: Gates, derivatives: Gates) -> Array:
        """By the data. It uses up the gates and their derivatives."""
        size = len(data)
        data = self._with_walks(data)
        gradient, angles = np.zeros(len(data)), self.rotation_angles(data, 0)
        by_rotation = stage_gates.unrotate(
            gates.mixers, derivatives.mixers, *self.rotations, angles
        )
        self.rotation_angles.pull(data, 0, by_rotation, gradient)
        self.phase_angles.pull(data, 0, derivatives.phases[self.phases], gradient)
        by_angle = gradient[size:][::-1]
        for walk in self.walks:
            of_walk, by_angle = np.split(by_angle, [len(walk.gains)])
            walk.pull(data, 0, of_walk, gradient)
        return gradient[:size]

    def _with_walks(self, data: Array) -> Array:
        return np.concatenate([data, *(walk(data, 0)[::-1] for walk in reversed(self.walks))])


class Links(NamedTuple):
    """Each edge of a graph in both directions. Node i sends ``starts[i]:starts[i + 1]``."""

    starts: Array
    targets: Array
    edges: Array
    #: The link in the other direction.
    reverses: Array

    @classmethod
    def of(cls, pairs: Array, nodes: int) -> Links:
        order = np.argsort(pairs.ravel(), kind="stable")
        starts = np.searchsorted(pairs.ravel()[order], np.arange(nodes + 1))
        return cls(starts, pairs.ravel()[order ^ 1], order // 2, np.argsort(order)[order ^ 1])
