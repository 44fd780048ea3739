"""Many ordinary gates as one pass over the state."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from qhybrid.simulator.angles import Angles
from qhybrid.simulator.kernels import entangling, phases
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.program import Pass, Step, aligned
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class Diagonal(Step):
    """exp(−i Σ_k a_k·g_k), where g_k is ``high[:, k]`` of a string's high bits times ``low[:, k]``.

    So the angles of all strings are one product of matrices, and the gradient is another.
    """

    high: Array
    low: Array
    angles: Angles

    def _total(self, run: Pass, layer: Tensor) -> Tensor:
        return ((self.angles(run.data, layer) * self.high) @ self.low.T).ravel()

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        over_slices(phases.shift, (state, self._total(run, layer)), 1.0)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        crossed = (costate.conj() * state).imag.astype(float).reshape(len(self.high), -1)
        slopes = (crossed @ self.low * self.high).sum(axis=0)
        self.angles.pull(run.data, layer, slopes, run.gradient)
        over_slices(phases.unshift, (state, costate, self._total(run, layer)), 1.0)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return state * jnp.exp(-1j * self._total(run, layer))


class Permutation(Step):
    """CNOTs, each as the masks of its control and its target."""

    def __init__(self, cnots: Sequence[tuple[int, int]], qubits: int) -> None:
        self._rows, low = 1 << qubits // 2, qubits - qubits // 2
        # They are linear over bits, so an amplitude's source follows from two short tables.
        sources = np.concatenate([np.arange(self._rows) << low, np.arange(1 << low)])
        for control, target in reversed(cnots):
            sources ^= np.where(sources & control, target, 0)
        self._sources = sources

    def _apply(self, state: Array, inverse: bool) -> None:
        reals = state.view(state.real.dtype)
        spare = aligned(len(reals), reals.dtype)
        spare[:] = reals
        entangling.permute(spare, reals, 2 * self._sources, self._rows, inverse)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        self._apply(state, inverse=False)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        self._apply(state, inverse=True)
        self._apply(costate, inverse=True)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return state[(self._sources[: self._rows, None] ^ self._sources[self._rows :]).ravel()]
