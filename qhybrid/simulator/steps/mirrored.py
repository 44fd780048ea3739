"""QAOA on half of the state, where flipping every bit keeps the cost, as it does for any cut.

The uniform state and the X mixer have that symmetry too, so a string and its complement always have
one amplitude. On the half in which qubit 0 is zero, X on that qubit acts as X on all the others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qhybrid.simulator.angles import Angles, fixed
from qhybrid.simulator.kernels import mirror, rotations
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.program import Pass, Program, Repeat, Step
from qhybrid.simulator.spaces import FullSpace
from qhybrid.simulator.steps.diagonal import Phase
from qhybrid.simulator.steps.one_qubit import YLayer, ZLayer
from qhybrid.simulator.steps.sources import Product
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class HalfLayer(Step):
    """RY(``scale · angles``) on the half's qubits, and for qubit 0 a rotation about Y on them all."""

    #: The place of each qubit's angle.
    order: Array
    angles: Angles
    scale: float

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        angles = self.scale * self.angles(run.data, layer)[self.order]
        mirror.turn(state, angles[0])
        rotations.rotate(state, angles[1:])

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        angles = self.scale * self.angles(run.data, layer)[self.order]
        slopes = np.empty(len(angles))
        slopes[self.order[1:]] = rotations.unrotate(state, costate, angles[1:])
        slopes[self.order[0]] = mirror.unturn(state, costate, angles[0])
        self.angles.pull(run.data, layer, self.scale * slopes, run.gradient)


@dataclass(frozen=True, eq=False)
class Mirrored(Step):
    """A first step that prepares the state of ``whole``, by running ``half`` and reflecting it."""

    whole: Program
    half: Program

    @classmethod
    def of(cls, whole: Program) -> Mirrored | None:
        """For layers that begin with the uniform state; None unless they have the symmetry."""
        count = whole.space.qubits
        match whole.steps:
            case (
                Product() as start,
                ZLayer(),
                Repeat(layers, (Phase(spectrum, gamma), YLayer() as mixer)),
                ZLayer(),
            ) if len(mixer.qubits) == count > 2 and spectrum.half:
                rest, quarter = np.arange(count - 1), fixed(np.full(count - 1, np.pi / 2))
                factors = start.factors[1:] * np.exp([-0.25j * np.pi, 0.25j * np.pi])
                factors[0] *= start.factors[0, 0]
                turn = HalfLayer(np.argsort(mixer.qubits), mixer.angles, mixer.scale)
                steps = (
                    Product(factors),  # with the first RZ of the X layers
                    Repeat(layers, (Phase(spectrum.half, gamma), turn)),
                    ZLayer(count - 1, rest, quarter, -1),
                )
                return cls(whole, Program(FullSpace(count - 1), steps))
        return None

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        lower, upper = np.split(state, 2)
        self.half.forward(run, lower)
        over_slices(np.copyto, (upper, lower[::-1]))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        lower, upper = np.split(costate, 2)
        over_slices(np.add, (lower, upper[::-1], lower))
        self.half.backward(run, state[: len(lower)], lower)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return self.whole.plain(run.data, run.dtype)
