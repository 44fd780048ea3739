"""First steps, which prepare a state."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.simulator.statevector.kernels import products
from qhybrid.simulator.statevector.program import Pass, Program, Step
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class Given(Step):
    """Fixed amplitudes at ``positions``, and zero elsewhere."""

    size: int
    positions: Any
    amplitudes: Any

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        state.fill(0)
        state[self.positions] = self.amplitudes

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        pass

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return jnp.zeros(self.size, run.dtype).at[self.positions].set(self.amplitudes)


@dataclass(frozen=True, eq=False)
class Product(Step):
    """A product state, in time 2^n rather than n·2^n.

    Qubit ``qubits[k]`` is cos(a_k)·``factors`` + sin(a_k)·``rotated[k]``; the others keep ``factors``.
    """

    factors: Array
    qubits: Any = None
    rotated: Any = None
    angles: Angles | None = None

    def _factors(self, run: Pass, layer: int) -> Array:
        if self.angles is None:
            return self.factors
        factors = self.factors.copy()
        angles = self.angles(run.data, layer)[:, None]
        factors[self.qubits] = np.cos(angles) * factors[self.qubits] + np.sin(angles) * self.rotated
        return factors

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        products.prepare(state, self._factors(run, layer))

    def derivative(self, run: Pass, layer: int, number: int) -> Array:
        """Of the state, by one of the angles."""
        assert self.angles is not None
        angle, qubit = self.angles(run.data, layer)[number], self.qubits[number]
        factors = self._factors(run, layer)
        factors[qubit] = np.cos(angle) * self.rotated[number] - np.sin(angle) * self.factors[qubit]
        return reduce(np.kron, factors)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        if self.angles is None:
            return
        angles = self.angles(run.data, layer)[:, None]
        change = np.cos(angles) * self.rotated - np.sin(angles) * self.factors[self.qubits]
        of_factors = products.unprepare(costate, self._factors(run, layer))[self.qubits]
        derivatives = (of_factors.conj() * change).real.sum(axis=1)
        self.angles.vjp(run.data, layer, derivatives, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        factors = jnp.asarray(self.factors)
        if self.angles is not None:
            angles = self.angles(run.data, layer)[:, None]
            rotated = jnp.cos(angles) * self.factors[self.qubits] + jnp.sin(angles) * self.rotated
            factors = factors.at[self.qubits].set(rotated)
        return reduce(jnp.kron, factors)


@dataclass(frozen=True, eq=False)
class CopyAxis(Step):
    """The state that later reflections are about, so that it is prepared only once."""

    axis: Program

    @property
    def axes(self) -> tuple[Program, ...]:  # type: ignore[override]
        return (self.axis,)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        state[:] = run.axis(self.axis)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        run.pass_on(self.axis, costate)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return run.axes[self.axis]
