"""Phase separators."""

from collections.abc import Iterator
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.costs.kernels import walsh_hadamard
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.spectrum import Spectrum
from qhybrid.simulator.statevector.kernels import phases, shifts
from qhybrid.simulator.statevector.program import Pass, Step
from qhybrid.simulator.statevector.steps.one_qubit import plain_layer
from qhybrid.simulator.tables import WeightedTable, plain_z_sum
from qhybrid.support.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class Phase(Step):
    """exp(−iγf) as one elementwise product."""

    spectrum: Spectrum
    gamma: Angles
    is_phase = True

    def shift(self, run: Pass, layer: int, *, undo: bool) -> shifts.Shift:
        """One layer's phase, as the kernels take it."""
        table = self.spectrum
        gamma = float(self.gamma(run.data, layer))
        costs, levels = (table.floors, table.levels) if table.exact else (table.costs, None)
        return shifts.shift_of(gamma, costs, levels, run.dtype, undo)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        shifts.shift_all(state, state[:0], self.shift(run, layer, undo=False))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        derivative = shifts.shift_all(state, costate, self.shift(run, layer, undo=True))
        self.gamma.vjp(run.data, layer, derivative, run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return state * jnp.exp(-1j * self.gamma(run.data, layer) * self.spectrum.costs)


@dataclass(frozen=True, eq=False)
class WeightedPhase(Phase):
    """The same where the coefficients are data. Its backward step gives the derivatives by the costs."""

    spectrum: WeightedTable  # type: ignore[assignment]

    def shift(self, run: Pass, layer: int, *, undo: bool) -> shifts.Shift:
        gamma, by_cost = (
            float(self.gamma(run.data, layer)),
            run.by_table(self.spectrum) if undo else None,
        )
        return shifts.shift_of(gamma, run.table(self.spectrum), None, run.dtype, undo, by_cost)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return state * jnp.exp(-1j * self.gamma(run.data, layer) * self.spectrum.plain(run.data))


@dataclass(frozen=True, eq=False)
class TermPhases(Step):
    """exp(−i Σ_k a_k Z_k), with an angle for each product of Z. ``masks`` are packed like ``words``."""

    words: Array
    masks: Array
    angles: Angles

    def _signs(self) -> Iterator[Array]:
        signs = np.empty(len(self.words))
        for mask in self.masks:
            phases.signs_of_product(self.words, mask, signs)
            yield signs

    def _total(self, run: Pass, layer: int) -> Array:
        total = np.zeros(len(self.words))
        for angle, signs in zip(self.angles(run.data, layer), self._signs(), strict=True):
            total += angle * signs
        return total

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        over_slices(phases.shift, (state, self._total(run, layer)), 1.0)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        crossed = (costate.conj() * state).imag.astype(float)
        derivatives = np.array([crossed @ signs for signs in self._signs()])
        self.angles.vjp(run.data, layer, derivatives, run.gradient)
        over_slices(phases.unshift, (state, costate, self._total(run, layer)), 1.0)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        total = plain_z_sum(self.words, self.masks, self.angles(run.data, layer))
        return state * jnp.exp(-1j * total)


@dataclass(frozen=True, eq=False)
class WalshPhases(Step):
    """The same on all strings, where one Walsh-Hadamard transform sums any number of products.

    ``products`` are distinct, and given as binary numbers.
    """

    qubits: int
    products: Array
    angles: Angles

    def _total(self, run: Pass, layer: int) -> Array:
        total = np.zeros(1 << self.qubits)
        total[self.products] = self.angles(run.data, layer)
        walsh_hadamard(total[None])
        return total

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        over_slices(phases.shift, (state, self._total(run, layer)), 1.0)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        table = self._total(run, layer)
        over_slices(phases.unshift, (state, costate, table), 1.0)
        over_slices(phases.cross, (state, costate, table))
        walsh_hadamard(table[None])
        self.angles.vjp(run.data, layer, table[self.products], run.gradient)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        spread = jnp.zeros(1 << self.qubits).at[self.products].set(self.angles(run.data, layer))
        return state * jnp.exp(
            -1j * plain_layer(spread, np.tile([[1.0, 1], [1, -1]], (self.qubits, 1, 1)))
        )
