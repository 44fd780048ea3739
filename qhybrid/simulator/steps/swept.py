"""QAOA's layers on a state too large for the cache, in as few trips through memory as possible.

A mixer's rotations commute, so every other layer takes its groups of qubits in the reverse order.
The last group of one layer is then the first of the next, and one sweep does both, with the phase
between them. With two groups that is one sweep a layer, in place of three.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from qhybrid.simulator.kernels import rotations
from qhybrid.simulator.program import Pass, Repeat
from qhybrid.simulator.steps.diagonal import Phase
from qhybrid.simulator.steps.one_qubit import YLayer
from qhybrid.support.types import Array


@dataclass(frozen=True, eq=False)
class SweptLayers(Repeat):
    """The steps are a `Phase`, a `YLayer`, and perhaps others that commute with every RY."""

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        if len(rotations.groups(state)) == 1:
            return super().forward(run, state, layer)
        (phase, _) = self._parts
        angles = self._angles(run)
        no_costate = state[:0]
        for inner in range(self.count):
            first, *middle, last = _order(state, inner)
            shift = phase.shift(run, inner, undo=False)
            rotations.sweep(state, no_costate, first, angles[_with_previous(inner)], shift)
            for step in self.steps[2:]:
                step.forward(run, state, inner)
            for group in middle + ([last] if inner == self.count - 1 else []):
                rotations.sweep(state, no_costate, group, angles[inner : inner + 1])

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        if len(rotations.groups(state)) == 1:
            return super().backward(run, state, costate, layer)
        (phase, mixer) = self._parts
        angles = self._angles(run)
        derivatives = np.empty(angles.shape)
        for inner in reversed(range(self.count)):
            first, *middle, last = _order(state, inner)
            this_layer, both = slice(inner, inner + 1), _with_previous(inner)
            for group in middle + ([last] if inner == self.count - 1 else []):
                derivatives[this_layer, group], _ = rotations.sweep(
                    state, costate, group, angles[this_layer]
                )
            for step in self.steps[2:]:
                step.backward(run, state, costate, inner)
            shift = phase.shift(run, inner, undo=True)
            derivatives[both, first], by_gamma = rotations.sweep(
                state, costate, first, angles[both], shift
            )
            phase.gamma.pull(run.data, inner, by_gamma, run.gradient)
            mixer.pull(run, inner, derivatives[inner])

    @property
    def _parts(self) -> tuple[Phase, YLayer]:
        return cast(tuple[Phase, YLayer], self.steps[:2])

    def _angles(self, run: Pass) -> Array:
        return np.array([self._parts[1].by_qubit(run, inner) for inner in range(self.count)])


def _order(state: Array, layer: int) -> list[slice]:
    return rotations.groups(state)[:: -1 if layer % 2 else 1]


def _with_previous(layer: int) -> slice:
    return slice(max(layer - 1, 0), layer + 1)
