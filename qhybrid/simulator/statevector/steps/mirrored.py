"""QAOA on half of the state, where flipping every bit keeps the cost, as it does for any cut.

The uniform state and the X mixer have that symmetry too, so a string and its complement always have
one amplitude. On the half in which qubit 0 is zero, X on that qubit acts as X on all the others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qhybrid.circuit.angles import Picked, fixed
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.spaces import FullSpace
from qhybrid.simulator.statevector.kernels import mirror
from qhybrid.simulator.statevector.program import Pass, Program, Step
from qhybrid.simulator.statevector.steps.diagonal import Phase
from qhybrid.simulator.statevector.steps.one_qubit import YLayer, ZLayer
from qhybrid.simulator.statevector.steps.sources import Product
from qhybrid.simulator.statevector.steps.swept import FirstQubitTurn, SweptLayers
from qhybrid.support.types import Array, Tensor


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
                SweptLayers(
                    layers, (Phase(spectrum) as phase, YLayer() as mixer), Product() as start
                ),
                ZLayer(),
            ) if len(mixer.qubits) == count > mirror.FEWEST_QUBITS and spectrum.half:
                rest, quarter = np.arange(count - 1), fixed(np.full(count - 1, np.pi / 2))
                factors = start.factors[1:].copy()
                factors[0] *= abs(start.factors[0, 0])  # qubit 0's two RZ cancel
                order = np.argsort(mixer.qubits)
                layer = (
                    replace(phase, spectrum=spectrum.half),
                    YLayer(count - 1, rest, Picked(mixer.angles, count, order[1:]), mixer.scale),
                    FirstQubitTurn(Picked(mixer.angles, count, order[:1]), mixer.scale),
                )
                steps = (
                    SweptLayers(layers, layer, Product(factors)),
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
