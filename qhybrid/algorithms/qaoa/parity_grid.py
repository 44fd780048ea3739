"""The planar grid of parity QAOA, on which the qubit in row i and column j > i holds z_i·z_j."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from qhybrid.costs.builders import z_products
from qhybrid.costs.cost import Cost
from qhybrid.costs.graph import Graph
from qhybrid.support.lazy import qml
from qhybrid.support.types import Array, Bits, Tensor, Wires

#: A row and a column.
Site = tuple[int, int]


@dataclass(frozen=True)
class Grid:
    """For that many spins. Every two-qubit gate joins two sites side by side or one above the other."""

    spins: int

    @cached_property
    def qubit(self) -> dict[Site, int]:
        return {site: k for k, site in enumerate(combinations(range(self.spins), 2))}

    @cached_property
    def _table(self) -> Array:
        """The qubit of each pair in either order; −1 for a spin with itself."""
        table = np.full((self.spins,) * 2, -1)
        table[np.triu_indices(self.spins, 1)] = np.arange(len(self.qubit))
        return np.maximum(table, table.T)

    def fields(self, graph: Graph) -> Cost:
        """On a valid string, every coupling is a field on its own qubit."""
        return z_products(
            len(self.qubit), self._table[tuple(graph.ends.T)][:, None], graph.weights / 2
        )

    def mean_over_trees(self, graph: Graph, uncut: float) -> Cost:
        """The mean cost of a string's readings. ``uncut`` is the cost where all spins agree."""
        products = [
            [qubit for qubit in pair if qubit >= 0]
            for row in self._table
            for pair in row[graph.ends].tolist()
        ]
        weights = np.tile(graph.weights / 2 / self.spins, self.spins)
        return z_products(len(self.qubit), products, weights, uncut - graph.weights.sum() / 2)

    def readings(self, bits: Bits) -> Bits:
        """For each row of qubits and each spin k, all spins as their products with spin k give them."""
        return np.pad(bits, ((0, 0), (0, 1)))[:, self._table]

    def encoded(self, sides: Bits) -> Bits:
        first, second = np.triu_indices(self.spins, 1)
        return sides[first] ^ sides[second]

    def prepare_valid(self, wires: Wires) -> None:
        """All valid strings at once: the qubits beside the diagonal are free, and settle the others."""
        for i in range(self.spins - 1):
            qml.Hadamard([wires[self.qubit[i, i + 1]]])
        for gap in range(2, self.spins):
            for i, j in zip(range(self.spins), range(gap, self.spins), strict=False):
                self._cnot((i + 1, j), (i, j), wires)
                # z_i·z_j = (z_i·z_(j−1))·(z_(i+1)·z_(j−1))·(z_(i+1)·z_j), of which the second may be 1.
                detour = [((i + 1, j - 1), (i, j - 1))] if gap > 2 else []
                for control, target in [*detour, ((i, j - 1), (i, j)), *detour]:
                    self._cnot(control, target, wires)

    def phase_cycles(self, angle: Tensor, wires: Wires) -> None:
        """exp(−i·angle) for each broken cycle, up to a global phase. They are squares and triangles."""
        corners = sorted(
            combinations(range(self.spins - 1), 2), key=lambda at: (at[0] % 2, at[1] % 2)
        )
        for i, j in corners:  # in four classes, each of cycles that share no qubit
            ladder = [((i, j), (i, j + 1))] + ([((i + 1, j), (i + 1, j + 1))] if j > i + 1 else [])
            ladder.append(((i, j + 1), (i + 1, j + 1)))
            for control, target in ladder:
                self._cnot(control, target, wires)
            qml.RZ(-angle, [wires[self.qubit[i + 1, j + 1]]])
            for control, target in ladder[::-1]:
                self._cnot(control, target, wires)

    def rotate_spin(self, spin: int, angle: Tensor, wires: Wires) -> None:
        """exp(−i·angle·X⊗…⊗X) on the qubits that hold one spin: its column, and then its row."""
        line = [(k, spin) for k in range(spin)] + [(spin, k) for k in range(spin + 1, self.spins)]
        middle = len(line) // 2
        fan = [*pairwise(line[middle:]), *pairwise(line[middle::-1])]
        for control, target in fan[::-1]:
            self._cnot(control, target, wires)
        qml.RX(2 * angle, [wires[self.qubit[line[middle]]]])
        for control, target in fan:
            self._cnot(control, target, wires)

    def _cnot(self, control: Site, target: Site, wires: Wires) -> None:
        """Between two sites that touch at a corner, it goes through the one in the upper right."""
        steps = [(control, target)]
        if control[0] != target[0] and control[1] != target[1]:
            between = min(control[0], target[0]), max(control[1], target[1])
            steps = [(control, between), (between, target)] * 2
        for pair in steps:
            qml.CNOT([wires[self.qubit[site]] for site in pair])
