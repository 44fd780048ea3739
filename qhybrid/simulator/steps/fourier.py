"""``qml.QFT`` as a fast Fourier transform."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from scipy import fft

from qhybrid.simulator.program import Pass, Step
from qhybrid.support.types import Array, Tensor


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
