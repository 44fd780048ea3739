"""Steps that move probability between the strings of any space."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.costs.terms import row_owners
from qhybrid.simulator.statevector.kernels import pairs, reflections
from qhybrid.simulator.statevector.program import Pass, Program, Step
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class Exchange(Step):
    """exp(+i·a_k·H_k) for each move in turn, all ``repeats`` times."""

    table: Array
    starts: Array
    angles: Angles
    repeats: int = 1

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        angles = self.angles(run.data, layer)
        for _ in range(self.repeats):
            pairs.mix(state, self.table, self.starts, angles)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        settings = self.table, self.starts, self.angles(run.data, layer)
        derivatives = sum(pairs.unmix(state, costate, *settings) for _ in range(self.repeats))
        self.angles.vjp(run.data, layer, derivatives, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        count = len(self.starts) - 1
        positions = np.arange(len(state), dtype=np.int32)
        require_memory(
            24 * count * len(positions), "The walk in plain JAX", "Use the compiled kernels."
        )
        partners = np.tile(positions, (count, 1))
        owners = row_owners(self.starts)
        partners[owners, self.table[:, 0]] = self.table[:, 1]
        partners[owners, self.table[:, 1]] = self.table[:, 0]

        # Checkpoints keep one state a move, of one repeat, rather than several for every gate.
        @jax.checkpoint
        def gate(state: Tensor, move: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
            partner, angle = move
            mixed = jnp.cos(angle) * state + 1j * jnp.sin(angle) * state[partner]
            return jnp.where(partner == positions, state, mixed.astype(run.dtype)), None

        @jax.checkpoint
        def repeat(state: Tensor, _: None) -> tuple[Tensor, None]:
            return jax.lax.scan(gate, state, (partners, self.angles(run.data, layer)))[0], None

        return jax.lax.scan(repeat, state, length=self.repeats)[0]


@dataclass(frozen=True, eq=False)
class Reflect(Step):
    """exp(−iβ|φ⟩⟨φ|) as a rank-one update, with φ the state of ``axis``."""

    axis: Program
    beta: Angles

    @property
    def axes(self) -> tuple[Program, ...]:  # type: ignore[override]
        return (self.axis,)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        reflections.reflect(state, run.axis(self.axis), self.beta(run.data, layer))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        about = run.axis(self.axis), run.axis_costate(self.axis)
        derivative = reflections.unreflect(state, costate, *about, self.beta(run.data, layer))
        self.beta.vjp(run.data, layer, derivative, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        axis, change = run.axes[self.axis], jnp.exp(-1j * self.beta(run.data, layer)) - 1
        return state + change * jnp.sum(axis.conj() * state) * axis
