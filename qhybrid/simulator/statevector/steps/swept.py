"""QAOA's layers on a state too large for the cache, in as few trips through memory as possible.

A mixer's rotations commute, so every other layer takes its groups of qubits in the reverse order.
The last group of one layer is then the first of the next, and one sweep does both, with the phase
between them. With two groups that is one sweep a layer, in place of three.
"""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.simulator.statevector.kernels import mirror, rotations
from qhybrid.simulator.statevector.program import Pass, Repeat, Step
from qhybrid.simulator.statevector.steps.diagonal import Phase
from qhybrid.simulator.statevector.steps.one_qubit import YLayer
from qhybrid.simulator.statevector.steps.sources import Product
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class FirstQubitTurn(Step):
    """Qubit 0's RY(``scale · angle``) on half of a mirrored state: a rotation about Y on all qubits."""

    angle: Angles
    scale: float

    def value(self, run: Pass, layer: int) -> float:
        return float(self.scale * self.angle(run.data, layer)[0])

    def vjp(self, run: Pass, layer: int, derivative: float) -> None:
        self.angle.vjp(run.data, layer, np.array([self.scale * derivative]), run.gradient)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        mirror.rotate(state, state[:0], self.value(run, layer))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        self.vjp(run, layer, mirror.rotate(state, costate, self.value(run, layer)))


class _Sweep(NamedTuple):
    """One trip through the state."""

    #: The qubits that it rotates, and the layers whose mixers it does that for.
    group: slice
    layers: slice
    #: The layers whose `FirstQubitTurn` it applies. Only sweeps of the last qubits have any.
    turned: slice
    #: The layer whose phase it applies, if any.
    shifted: int | None


@dataclass(frozen=True, eq=False)
class SweptLayers(Repeat):
    """The steps are a `Phase`, a `YLayer`, and perhaps a `FirstQubitTurn`."""

    #: If the layers open the circuit: the fixed product state that their first sweep prepares.
    start: Product | None = None

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        if len(rotations.groups(state)) == 1:
            if self.start:
                self.start.forward(run, state, layer)
            return super().forward(run, state, layer)
        angles, turns = self._angles(run)
        factors = self.start.factors if self.start else None
        for group, layers, turned, shifted in self._sweeps(state):
            shift = None if shifted is None else self._phase.shift(run, shifted, undo=False)
            rotations.sweep(state, state[:0], group, angles[layers], shift, turns[turned], factors)
            factors = None

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        before = self.start.plain(run, state, layer).astype(run.dtype) if self.start else state
        return super().plain(run, before, layer)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        if len(rotations.groups(state)) == 1:
            return super().backward(run, state, costate, layer)
        angles, turns = self._angles(run)
        by_angle, by_turn = np.empty(angles.shape), np.empty(turns.shape)
        for group, layers, turned, shifted in reversed(self._sweeps(state)):
            shift = None if shifted is None else self._phase.shift(run, shifted, undo=True)
            found = rotations.sweep(state, costate, group, angles[layers], shift, turns[turned])
            by_angle[layers, group], by_turn[turned] = found.angles, found.turns
            if shifted is not None:
                self._phase.gamma.vjp(run.data, shifted, found.gamma, run.gradient)
        for inner, derivatives in enumerate(by_angle):
            self._mixer.vjp(run, inner, derivatives)
        for inner, derivative in enumerate(by_turn):
            self._turns[0].vjp(run, inner, derivative)

    def _sweeps(self, state: Array) -> list[_Sweep]:
        groups, sweeps = rotations.groups(state), []

        def add(group: slice, layers: slice, shifted: int | None) -> None:
            turned = layers if group == groups[0] else slice(0)
            sweeps.append(_Sweep(group, layers, turned, shifted))

        for layer in range(self.count):
            first, *middle, last = groups[:: -1 if layer % 2 else 1]
            add(first, slice(max(layer - 1, 0), layer + 1), layer)
            for group in [*middle, last] if layer == self.count - 1 else middle:
                add(group, slice(layer, layer + 1), None)
        return sweeps

    @property
    def _phase(self) -> Phase:
        return cast(Phase, self.steps[0])

    @property
    def _mixer(self) -> YLayer:
        return cast(YLayer, self.steps[1])

    @property
    def _turns(self) -> tuple[FirstQubitTurn, ...]:
        return cast(tuple[FirstQubitTurn, ...], self.steps[2:])

    def _angles(self, run: Pass) -> tuple[Array, Array]:
        """Those of the mixer, in a row for each layer, and those of the turn, if there is one."""
        layers = range(self.count)
        turns = [turn.value(run, layer) for turn in self._turns for layer in layers]
        return np.array([self._mixer.by_qubit(run, layer) for layer in layers]), np.array(turns)
