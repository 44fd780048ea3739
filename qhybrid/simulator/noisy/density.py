"""Density-matrix simulation in the Pauli basis. Its 4^n entries are real, which halves the memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import comb
from types import ModuleType

import jax.numpy as jnp
import numpy as np

from qhybrid.circuit import channels
from qhybrid.circuit.nodes import Element, ParsedCircuit, Prepared, Qubits
from qhybrid.costs.terms import binary
from qhybrid.simulator.bridge import HostFunction
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.method import Method, draw
from qhybrid.simulator.noisy.groups import Group, in_groups, reads_data
from qhybrid.simulator.noisy.kernels import transfers
from qhybrid.simulator.thresholds import DENSITY_COPIES
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, Tensor

#: A gradient keeps states up to this many bytes, and computes the others again. That is quicker than
#: having the system map more memory.
_KEPT_BYTES = 2**26


def positions_of(qubits: Sequence[int], digits: Sequence[int]) -> Array:
    """Those of all words on some qubits whose letters have those digits."""
    positions = np.zeros(1, np.int64)
    for qubit in qubits:
        positions = np.add.outer(positions, np.array(digits) << 2 * qubit).ravel()
    return positions


def _before_checkpoint(blocks: int, spare: int) -> int:
    """How many blocks to run before storing a state, for the least work in all.

    See Griewank, *Achieving logarithmic growth of temporal and spatial complexity in reverse automatic
    differentiation*.
    """
    repeats = next(count for count in range(1, blocks + 1) if comb(spare + count, count) >= blocks)
    return max(blocks - comb(spare - 1 + repeats, repeats), 1)


class Density:
    """The means at some ``positions``, in which qubit q is digit q, as a function of the data."""

    def __init__(self, elements: Sequence[Element], qubits: int, positions: Array) -> None:
        self._blocks = in_groups(elements)
        widest = max((len(b.qubits) for b in self._blocks if isinstance(b, Group)), default=0)
        self._qubits = max(qubits, widest + 2)  # the kernel's tiles need two further digits
        self._positions = positions
        job = f"A density matrix of {qubits} qubits"
        require_memory(8 << 2 * self._qubits, job, "Use shots, or fewer qubits.", 4**qubits)
        #: JAX can differentiate it to any order.
        self.means = HostFunction.of(
            positions.shape, self._forward, self._sum_and_gradient, self._plain
        )

    def _zeros(self) -> Array:
        state = aligned(1 << 2 * self._qubits, float)
        state.fill(0)
        return state

    def _initial(self) -> Array:
        state = self._zeros()
        state[positions_of(range(self._qubits), (0, 3))] = 1
        return state

    def _forward(self, data: Array) -> Array:
        state = self._initial()
        for block in self._blocks:
            self._apply(block, data, state, state)
        return state[self._positions]

    def _apply(self, block: Group | Prepared, data: Array, source: Array, out: Array) -> None:
        if isinstance(block, Prepared):
            out[:] = self._replaced(block, data, source, np)
        else:
            matrix = transfers.Sparse.of(block.matrix(data), block.pattern)
            self._on_tiles(transfers.apply, block, matrix, source, out)

    def _on_tiles(self, kernel: Callable[..., Array], block: Group, *arrays: Tensor) -> list[Array]:
        tiling = transfers.Tiling.of(block.qubits)
        size = transfers.COLUMNS * len(tiling.rows)
        return in_parts(lambda *part: kernel(*part, tiling, *arrays), len(arrays[-1]) // size, size)

    def _sum_and_gradient(self, data: Array, weights: Array) -> tuple[float, Array]:
        """A channel cannot be undone, so the backward pass needs the states of the forward one."""
        size = 1 << 2 * self._qubits
        spare = aligned(self._spare_states(8 * size) * size, float).reshape(-1, size)
        gradient = np.zeros(len(data))
        costate = self._zeros()
        np.add.at(costate, self._positions, weights)

        def reverse(blocks: Sequence[Group | Prepared], state: Array, spare: Array) -> None:
            """Take the costate back through ``blocks``, before which the state is ``state``."""
            while len(blocks) > 1:
                head = _before_checkpoint(len(blocks), len(spare))
                for number, block in enumerate(blocks[:head]):
                    self._apply(block, data, spare[0] if number else state, spare[0])
                reverse(blocks[head:], spare[0], spare[1:])
                blocks = blocks[:head]
            for block in blocks:
                self._step_back(data, costate, gradient, block, state)

        initial = self._initial()
        reverse(self._blocks, initial, spare)
        return float(costate[positions_of(range(self._qubits), (0, 3))].sum()), gradient

    def _spare_states(self, size: int) -> int:
        fewest = DENSITY_COPIES - 2
        require_memory(
            DENSITY_COPIES * size,
            f"The gradient of a density matrix of {self._qubits} qubits",
            "Use shots, or fewer qubits.",
        )
        # The limit of 100 keeps the recursion shallow.
        return min(max(_KEPT_BYTES // size, fewest), len(self._blocks) + 1, 100)

    def _step_back(
        self, data: Array, costate: Array, gradient: Array, block: Group | Prepared, before: Array
    ) -> None:
        if isinstance(block, Prepared):
            rows = self._first(costate, block.qubits, np)
            rest = self._first(before, block.qubits, np)[0]
            gradient[block.slots] += rows @ rest
            pulled = np.zeros_like(rows)
            pulled[0] = data[block.slots] @ rows
            costate[:] = self._back(pulled, block.qubits, np)
            return
        transposed = transfers.Sparse.of(block.matrix(data).T, block.pattern.T)
        if any(map(reads_data, block.elements)):
            parts = self._on_tiles(transfers.unapply, block, transposed, before, costate)
            by_transposed = np.zeros(block.pattern.shape)
            by_transposed[block.pattern.T] = np.sum(parts, axis=0)
            block.vjp(data, by_transposed.T, gradient)
        else:
            self._on_tiles(transfers.apply, block, transposed, costate, costate)

    def _plain(self, data: Tensor) -> Tensor:
        """The same means in plain JAX, for forward mode and higher derivatives."""
        state = jnp.asarray(self._initial(), data.dtype)
        for block in self._blocks:
            if isinstance(block, Prepared):
                state = self._replaced(block, data, state, jnp)
            else:
                rows = block.matrix(data, jnp) @ self._first(state, block.qubits, jnp)
                state = self._back(rows, block.qubits, jnp)
        return state[self._positions]

    def _replaced(self, prepared: Prepared, data: Tensor, state: Tensor, xp: ModuleType) -> Tensor:
        rest = self._first(state, prepared.qubits, xp)[0]
        return self._back(xp.outer(data[prepared.slots], rest), prepared.qubits, xp)

    def _first(self, state: Tensor, qubits: Qubits, xp: ModuleType) -> Tensor:
        """The state as a matrix whose rows are the words on some qubits."""
        axes = [self._qubits - 1 - qubit for qubit in qubits]
        moved = xp.moveaxis(state.reshape((4,) * self._qubits), axes, list(range(len(qubits))))
        return moved.reshape(4 ** len(qubits), -1)

    def _back(self, rows: Tensor, qubits: Qubits, xp: ModuleType) -> Tensor:
        axes = [self._qubits - 1 - qubit for qubit in qubits]
        return xp.moveaxis(
            rows.reshape((4,) * self._qubits), list(range(len(qubits))), axes
        ).ravel()


class DensitySampler(Method):
    """Samples of the qubits ``read``, from their probabilities."""

    def __init__(self, circuit: ParsedCircuit, read: Sequence[int]) -> None:
        self.read = read
        self._density = Density(circuit.nodes, circuit.qubits, positions_of(read, (0, 3)))

    def sample(self, data: Tensor, shots: int, rng: np.random.Generator) -> Bits:
        count = len(self.read)
        chances = channels.probabilities(self._density.means(np.asarray(data, float)), count)
        return binary(draw(chances.clip(0), shots, rng), count)
