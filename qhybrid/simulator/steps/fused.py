"""Many ordinary gates as one pass over the state."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from qhybrid.simulator.angles import Angles
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels import entangling, phases
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.program import Pass, Step
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class Diagonal(Step):
    """exp(−i Σ_k a_k·g_k), where g_k is ``high[:, k]`` of a string's high bits times ``low[:, k]``.

    So the angles of all strings are one product of matrices, and the gradient is another.
    """

    high: Array
    low: Array
    angles: Angles

    def _table(self, run: Pass, layer: int) -> Array:
        total = aligned(len(self.high) * len(self.low), float)
        weighted = self.angles(run.data, layer) * self.high
        np.matmul(weighted, self.low.T, out=total.reshape(len(self.high), -1))
        return total

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        over_slices(phases.shift, (state, self._table(run, layer)), 1.0)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        table = self._table(run, layer)
        over_slices(phases.unshift, (state, costate, table), 1.0)
        over_slices(phases.cross, (state, costate, table))
        derivatives = (table.reshape(len(self.high), -1) @ self.low * self.high).sum(axis=0)
        self.angles.pull(run.data, layer, derivatives, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        total = (self.angles(run.data, layer) * self.high) @ self.low.T
        return state * jnp.exp(-1j * total.ravel())


class Permutation(Step):
    """CNOTs, each as the masks of its control and its target."""

    def __init__(self, cnots: Sequence[tuple[int, int]], qubits: int) -> None:
        self._forth, self._back = _sources(cnots, qubits), _sources(cnots[::-1], qubits)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        _permute(state, *self._forth)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        _permute(state, *self._back)
        _permute(costate, *self._back)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        high, low = self._forth
        return state[(high[:, None] ^ low).ravel()]


def _sources(cnots: Sequence[tuple[int, int]], qubits: int) -> list[Array]:
    """CNOTs are linear over bits: an amplitude's source is the xor of entries of two short tables."""
    rows, low = 1 << qubits // 2, qubits - qubits // 2
    sources = np.concatenate([np.arange(rows) << low, np.arange(1 << low)])
    for control, target in reversed(cnots):
        sources ^= np.where(sources & control, target, 0)
    return np.split(sources, [rows])


def _permute(state: Array, high: Array, low: Array) -> None:
    reals = state.view(state.real.dtype)
    spare = aligned(len(reals), reals.dtype)
    over_slices(np.copyto, (spare, reals))

    def fill(rows: Array, high: Array) -> None:
        entangling.permute(spare, rows.ravel(), 2 * high, 2 * low, inverse=False)

    over_slices(fill, (reals.reshape(len(high), -1), high), weight=len(low))
