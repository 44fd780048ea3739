"""``qml.StronglyEntanglingLayers`` as one step."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from qhybrid.circuit.angles import Slots
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.statevector.kernels import entangling, phases
from qhybrid.simulator.statevector.program import Pass, Step
from qhybrid.simulator.statevector.steps.one_qubit import plain_layer, plain_ry, plain_rz
from qhybrid.support.types import Array, Tensor


class Entangling(Step):
    """``weights`` has PennyLane's shape, (layers, qubits, 3), and ``ranges`` one entry a layer."""

    def __init__(self, weights: Slots, ranges: Sequence[int]) -> None:
        qubits = weights.index.shape[1]
        self._angles = Slots(np.ascontiguousarray(weights.index.transpose(0, 2, 1)[:, :, ::-1]))
        self._ranges = np.array(ranges, dtype=np.int64) % qubits
        self._rings, self._rows = entangling.ring_tables(qubits), 1 << qubits // 2

    def _in_place(self, kernel: Callable[..., Tensor], run: Pass, sign: int, *arrays: Array) -> Any:
        views = [array.view(array.real.dtype) for array in arrays]
        spares = [aligned(len(view), view.dtype) for view in views]
        angles = run.data[self._angles.index]
        cosines, sines = np.empty((2, *angles.shape))
        phases.circle(angles.ravel(), sign / 2, cosines.ravel(), sines.ravel())
        tables = aligned(2 * self._rings.shape[1], float)
        result = kernel(*views, *spares, cosines, sines, self._ranges, self._rings, tables)
        if len(self._ranges) % 2:
            for view, spare in zip(views, spares, strict=True):
                view[:] = spare
        return result

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        self._in_place(entangling.entangle, run, 1, state)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        derivatives = self._in_place(entangling.unentangle, run, -1, state, costate)
        run.gradient[self._angles.index] += derivatives  # each slot occurs once

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        @jax.checkpoint
        def one_layer(state: Tensor, inputs: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
            (phi, theta, omega), ring = inputs
            gates = plain_rz(omega)[:, :, None] * plain_ry(theta) * plain_rz(phi)[:, None, :]
            sources = (ring[: self._rows, None] ^ ring[self._rows :]).ravel()
            return plain_layer(state, gates.astype(run.dtype))[sources], None

        return jax.lax.scan(
            one_layer,
            state,
            (self._angles(run.data, 0)[:, :, ::-1], self._rings[self._ranges] // 2),
        )[0]
