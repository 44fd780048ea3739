"""Many ordinary gates as one pass over the state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import in_parts, over_slices
from qhybrid.simulator.statevector.kernels import entangling, phases, row_phases
from qhybrid.simulator.statevector.program import Pass, Step
from qhybrid.support.types import Array, Tensor

#: NumPy's exponential of one table takes about as long as the kernels' series on this many rows.
_FEWEST_ROWS_OF_A_KIND = 16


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
        self.angles.vjp(run.data, layer, derivatives, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        total = jnp.matmul(
            self.angles(run.data, layer) * self.high, self.low.T, precision="highest"
        )
        return state * jnp.exp(-1j * total.ravel())


@dataclass(frozen=True, eq=False)
class FactoredDiagonal(Diagonal):
    """Where few gates join high bits to low ones, the rows of the state are of few kinds.

    So a sine is needed for each row and for each entry of a kind, and not for each amplitude.
    """

    #: Which gates read a low bit, their ``high`` for each kind, and each row's kind.
    reads_low: Array
    patterns: Array
    kinds: Array

    @classmethod
    def of(cls, high: Array, low: Array, angles: Angles) -> Diagonal:
        """Or the plain step, where there are too many kinds or no low bits."""
        if len(low) == 1:
            return Diagonal(high, low, angles)
        reads_low = (low != 1).any(axis=0)
        patterns, kinds = np.unique(high[:, reads_low], axis=0, return_inverse=True)
        if len(patterns) * _FEWEST_ROWS_OF_A_KIND > len(high):
            return Diagonal(high, low, angles)
        return cls(high, low, angles, reads_low, patterns, kinds.ravel())

    def _phases(self, angles: Array) -> tuple[Array, ...]:
        by_row = self.high @ (angles * ~self.reads_low)
        by_kind = (self.patterns * angles[self.reads_low]) @ self.low[:, self.reads_low].T
        factors, tables = (np.exp(-1j * part).ravel().view(float) for part in (by_row, by_kind))
        return factors, tables, self.kinds

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        phases = self._phases(self.angles(run.data, layer))
        kernel = partial(row_phases.apply, state.view(state.real.dtype), *phases)
        in_parts(kernel, len(self.high), len(self.low))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        views = (array.view(state.real.dtype) for array in (state, costate))
        kernel = partial(row_phases.undo, *views, *self._phases(-self.angles(run.data, layer)))
        parts = in_parts(kernel, len(self.high), len(self.low))
        by_row, by_entry = (np.sum(sums, axis=0) for sums in zip(*parts, strict=True))
        by_kind = by_entry.reshape(-1, len(self.low)) @ self.low[:, self.reads_low]
        derivatives = by_row @ self.high
        derivatives[self.reads_low] = (by_kind * self.patterns).sum(axis=0)
        self.angles.vjp(run.data, layer, derivatives, run.gradient)


class Permutation(Step):
    """CNOTs, each as the masks of its control and its target."""

    def __init__(self, cnots: Sequence[tuple[int, int]], qubits: int) -> None:
        self._sources = sources_of(cnots, qubits)
        #: Where each amplitude goes, which is where it comes from under the inverse.
        self.targets = sources_of(cnots[::-1], qubits)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        _permute(state, *self._sources)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        _permute(state, *self.targets)
        _permute(costate, *self.targets)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        high, low = self._sources
        return state[(high[:, None] ^ low).ravel()]


def sources_of(cnots: Sequence[tuple[int, int]], qubits: int) -> list[Array]:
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
