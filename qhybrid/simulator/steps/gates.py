"""Ordinary gates on the full space, as a list of controlled Pauli rotations."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.simulator.angles import Slots
from qhybrid.simulator.kernels import paulis
from qhybrid.simulator.program import Pass, Step
from qhybrid.support.types import Array, Tensor


class PauliGate(NamedTuple):
    """``phase · exp(−i·(scale · data[slot] + offset)·P)`` where the controls hold; see the kernel."""

    flips: int
    signs: int
    slot: int = 0
    scale: float = 0.0
    offset: float = 0.0
    phase: complex = 1
    controls: int = 0
    values: int = 0

    def inverse(self) -> "PauliGate":
        return self._replace(scale=-self.scale, offset=-self.offset, phase=self.phase.conjugate())


class Gates(Step):
    """A run of gates. Their number changes the size of some arrays, and nothing that compiles."""

    def __init__(self, gates: Sequence[PauliGate]) -> None:
        flips, signs, slots, scales, offsets, phases, controls, values = map(
            np.array, zip(*gates, strict=True)
        )
        self._angles = Slots(slots, 0, scales, offsets)
        self._runs = paulis.runs_of(flips.tolist())
        self._tables = (
            np.column_stack([flips, signs, controls, values]),
            np.array([1, 1j, -1, -1j])[np.bitwise_count(flips & signs) % 4],
            phases.astype(complex),
        )

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        paulis.apply(state, state[:0], self._runs, *self._tables, self._angles(run.data, layer))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        angles = self._angles(run.data, layer)
        derivatives = paulis.apply(state, costate, self._runs, *self._tables, angles)
        self._angles.pull(run.data, layer, derivatives, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        strings = jnp.arange(len(state))

        @jax.checkpoint
        def gate(state: Tensor, row: tuple[Tensor, ...]) -> tuple[Tensor, None]:
            (flips, signs, controls, values), unit, phase, angle = row
            sources = strings ^ flips
            pauli = (
                unit * (1 - 2 * (jax.lax.population_count(sources & signs) % 2)) * state[sources]
            )
            rotated = phase * (jnp.cos(angle) * state - 1j * jnp.sin(angle) * pauli)
            is_turned = (strings & controls == values) | (sources & controls == values)
            return jnp.where(is_turned, rotated.astype(run.dtype), state), None

        return jax.lax.scan(gate, state, (*self._tables, self._angles(run.data, layer)))[0]
