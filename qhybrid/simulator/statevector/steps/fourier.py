"""Steps that go through the fast Fourier transform: the quantum one, and a circulant mixer."""

from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

import jax.numpy as jnp
import numpy as np
from scipy import fft

from qhybrid.circuit.angles import Angles
from qhybrid.simulator.statevector.program import Pass, Step
from qhybrid.support.types import Array, Tensor
from qhybrid.templates.circulant import cycle_eigenvalues


@dataclass(frozen=True, eq=False)
class Fourier(Step):
    """On ``count`` qubits in a row, from ``first``. Its sign is that of NumPy's inverse transform."""

    first: int
    count: int

    def _in_place(self, transform: Callable[..., Array], state: Array) -> None:
        register = state.reshape(1 << self.first, 1 << self.count, -1)
        register[...] = transform(register, axis=1, norm="ortho", overwrite_x=True)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        self._in_place(fft.ifft, state)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        self._in_place(fft.fft, state)
        self._in_place(fft.fft, costate)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        register = state.reshape(1 << self.first, 1 << self.count, -1)
        return jnp.fft.ifft(register, axis=1, norm="ortho").ravel()


@dataclass(frozen=True, eq=False)
class Circulant(Step):
    """exp(−iβC), as ``CirculantMixer`` defines it."""

    count: int
    complete: bool
    beta: Angles

    def _function(self, state: Tensor, function: Callable[..., Tensor], xp: ModuleType) -> Tensor:
        """function(C)·state."""
        indexed, rest = state[: self.count], state[self.count :]
        if self.complete:
            indexed = (
                function(-1.0) * indexed
                + (function(self.count - 1.0) - function(-1.0)) * indexed.mean()
            )
        else:
            indexed = xp.fft.ifft(function(cycle_eigenvalues(self.count)) * xp.fft.fft(indexed))
        return xp.concatenate([indexed, function(-1.0 * self.complete) * rest])

    def _evolved(self, state: Tensor, beta: Tensor, xp: ModuleType = np) -> Tensor:
        return self._function(state, lambda value: xp.exp(-1j * beta * value), xp)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        state[:] = self._evolved(state, self.beta(run.data, layer))

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        derivative = (costate.conj() * self._function(state, lambda value: value, np)).imag.sum()
        self.beta.vjp(run.data, layer, derivative, run.gradient)
        for array in (state, costate):
            array[:] = self._evolved(array, -self.beta(run.data, layer))

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        return self._evolved(state, self.beta(run.data, layer), jnp)
