"""A layer of `RotationTree` as one step."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.simulator.statevector.kernels import phases, trees
from qhybrid.simulator.statevector.program import Pass, Step
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class Tree(Step):
    angles: Angles

    def _halves(self, run: Pass, layer: int) -> Array:
        """The cosines and the sines."""
        angles = self.angles(run.data, layer)
        halves = np.empty((2, len(angles)))
        phases.circle(angles, 0.5, *halves)
        return halves

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        trees.rotate(state.view(state.real.dtype), *self._halves(run, layer))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        x, y = (array.view(array.real.dtype) for array in (state, costate))
        derivatives = trees.unrotate(x, y, *self._halves(run, layer))
        self.angles.vjp(run.data, layer, derivatives, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        angles = self.angles(run.data, layer)[:, None] / 2
        for level in range(len(state).bit_length() - 1):
            own = angles[2**level - 1 : 2 ** (level + 1) - 1]
            zero, one = jnp.moveaxis(state.reshape(2**level, 2, -1), 1, 0)
            rotated = (
                jnp.cos(own) * zero - jnp.sin(own) * one,
                jnp.sin(own) * zero + jnp.cos(own) * one,
            )
            state = jnp.stack(rotated, axis=1).ravel()
        return state


class TreeState(Tree):
    """A first step: the layer on the uniform state, in time 2^n rather than n·2^n."""

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        run.notes[self] = trees.grow(self.angles(run.data, layer), state)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        if self not in run.notes:  # the forward pass was another call's
            self.forward(run, state, layer)
        derivatives = trees.ungrow(*run.notes[self], costate)
        self.angles.vjp(run.data, layer, derivatives, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        size = len(self.angles(run.data, layer)) + 1
        return super().plain(run, jnp.full(size, size**-0.5, run.dtype), layer)
