"""Layers of phase and reflection, fused."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qhybrid._typing import Array
from qhybrid.simulator.kernels import amplification, reflections
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.program import Pass, Repeat

#: A fused pass does about four times the arithmetic of a plain one, so threads repay sooner.
_WEIGHT = 4


@dataclass(frozen=True, eq=False)
class Amplify(Repeat):
    """``steps`` are a phase whose costs are many, and a reflection."""

    steps: tuple[Any, Any]

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        phase, reflection = self.steps
        arrays, pending = (state, run.axis(reflection.axis), phase.spectrum.costs), 0j
        overlaps = run.overlaps[self] = []
        for inner in range(self.count):
            gamma = float(phase.gamma(run.data, inner))
            along = sum(over_slices(amplification.advance, arrays, pending, gamma, weight=_WEIGHT))
            turn = complex(np.exp(-1j * reflection.beta(run.data, inner)))
            pending = (turn - 1) * along
            overlaps.append(turn * along)
        over_slices(reflections.add, arrays[:2], pending)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        phase, reflection = self.steps
        axis = run.axis(reflection.axis)
        arrays = state, costate, axis, run.axis_costate(reflection.axis), phase.spectrum.costs
        theirs = reflections.overlap(axis, costate)
        for inner in reversed(range(self.count)):
            known = run.overlaps.get(self)  # unless the forward pass was another call's
            ours = known[inner] if known else reflections.overlap(axis, state)
            reflection.beta.pull(run.data, inner, (theirs.conjugate() * ours).imag, run.gradient)
            amounts = reflections.undoing_amounts(ours, theirs, reflection.beta(run.data, inner))
            gamma = float(phase.gamma(run.data, inner))
            parts = over_slices(amplification.retreat, arrays, amounts, gamma, weight=_WEIGHT)
            slope, theirs = map(sum, zip(*parts, strict=True))
            phase.gamma.pull(run.data, inner, slope, run.gradient)
