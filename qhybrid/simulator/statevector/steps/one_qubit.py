"""Layers of one-qubit rotations on the full space."""

from dataclasses import dataclass
from functools import reduce

import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.simulator.statevector.kernels import products, rotations, single
from qhybrid.simulator.statevector.program import Pass, Step
from qhybrid.support.types import Array, Tensor

#: Plain JAX applies this many gates as one matrix product.
_FUSED = 4


def plain_layer(state: Tensor, matrices: Tensor) -> Tensor:
    """Apply a 2 by 2 matrix to each qubit. Each product moves its qubits to the back."""
    for first in range(0, len(matrices), _FUSED):
        block = reduce(jnp.kron, matrices[first : first + _FUSED])
        state = jnp.matmul(state.reshape(len(block), -1).T, block.T, precision="highest").ravel()
    return state


def plain_ry(angles: Tensor) -> Tensor:
    """The matrices of RY."""
    cosines, sines = jnp.cos(angles / 2), jnp.sin(angles / 2)
    return jnp.stack([cosines, -sines, sines, cosines], axis=-1).reshape(-1, 2, 2)


def plain_rz(angles: Tensor) -> Tensor:
    """The diagonals of RZ."""
    return jnp.exp(0.5j * angles[:, None] * np.array([-1, 1]))


@dataclass(frozen=True, eq=False)
class _Layer(Step):
    """Rotations of ``qubits``, among ``count``, by ``scale · angles``."""

    count: int
    qubits: Array
    angles: Angles
    scale: float = 1.0

    def by_qubit(self, run: Pass, layer: int) -> Array:
        """The angle of every qubit."""
        angles = np.zeros(self.count)
        angles[self.qubits] = self.scale * self.angles(run.data, layer)
        return angles

    def _plain_all(self, run: Pass, layer: Tensor) -> Tensor:
        return jnp.zeros(self.count).at[self.qubits].set(self.scale * self.angles(run.data, layer))

    def vjp(self, run: Pass, layer: int, derivatives: Array) -> None:
        """Add the derivatives of those angles to the gradient."""
        self.angles.vjp(run.data, layer, self.scale * derivatives[self.qubits], run.gradient)


class YLayer(_Layer):
    """RY gates."""

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        rotations.rotate(state, self.by_qubit(run, layer))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        self.vjp(run, layer, rotations.unrotate(state, costate, self.by_qubit(run, layer)))

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return plain_layer(state, plain_ry(self._plain_all(run, layer)))


class FewRY(YLayer):
    """So few that a pass for each is quicker than the sweeps."""

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        angles = self.by_qubit(run, layer)
        for qubit in self.qubits.tolist():
            single.rotate(state, state[:0], qubit, angles[qubit])

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        angles = self.by_qubit(run, layer)
        derivatives = np.zeros(self.count)
        for qubit in self.qubits.tolist():
            derivatives[qubit] = single.rotate(state, costate, qubit, -angles[qubit])
        self.vjp(run, layer, derivatives)


class ZLayer(_Layer):
    """RZ gates."""

    is_phase = True

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        products.twist(state, self.by_qubit(run, layer))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        self.vjp(run, layer, products.untwist(state, costate, self.by_qubit(run, layer)))

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return state * reduce(jnp.kron, plain_rz(self._plain_all(run, layer)))
