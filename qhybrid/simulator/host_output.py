"""What is read from a circuit's probabilities, where those are an array on the host."""

from typing import NamedTuple

import numpy as np

from qhybrid.costs.compiled import kernels
from qhybrid.costs.cost import Cost
from qhybrid.costs.products import Products
from qhybrid.simulator import method
from qhybrid.simulator.spaces import Space
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array

_ENTRIES_AT_ONCE = 2**22


class HostOutput(NamedTuple):
    space: Space
    probabilities: Array

    def on_host(self) -> Array:
        return self.probabilities

    def costs(self, cost: Cost) -> Array:
        return self.space.spectrum(cost).costs

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Positions in the space."""
        return method.draw(self.probabilities, count, rng)

    def summary(
        self, cost: Cost, violation: Cost | None
    ) -> tuple[float, float, float, float, float]:
        """The mean cost. Then, of the feasible strings: their probability, their mean cost, their lowest
        cost, and the probability of that.
        """
        spectrum = self.space.spectrum(cost)
        levels, mass = spectrum.histogram(self.probabilities)
        mean = float(levels @ mass / mass.sum())
        if violation is None:
            return mean, 1.0, mean, float(spectrum.floors[0]), self.lowest(cost)[1]
        is_feasible = self.costs(violation) < 0.5
        chances, costs = self.probabilities[is_feasible], spectrum.costs[is_feasible]
        share, lowest = float(chances.sum()), costs.min(initial=np.inf)
        chance = chances[costs <= lowest + cost.tolerance(lowest)].sum()
        return mean, share, float(costs @ chances / (share or 1)), float(lowest), float(chance)

    def lowest(self, cost: Cost) -> tuple[int, float]:
        """The position of the first string of least cost, and the probability of that cost."""
        positions = self.space.spectrum(cost).lowest()
        return int(positions[0]), float(self.probabilities[positions].sum())

    def histogram(self, cost: Cost, left_out: Cost | None) -> tuple[Array, Array]:
        """The cost's levels and their probabilities, without the strings on which ``left_out`` is 1."""
        is_kept = True if left_out is None else self.costs(left_out) < 0.5
        return self.space.spectrum(cost).histogram(self.probabilities * is_kept)

    def means(self, products: Products) -> Array:
        """The mean of each product of Z."""
        size, qubits = self.space.size, self.space.qubits
        # The penalty of an inequality on n bits has 2^n products, and one transform gives them all.
        if len(products.lengths) > qubits**2 and qubits << qubits < size * len(products.bits):
            return self._means_by_transform(products)
        return self._means_by_string(products)

    def _means_by_transform(self, products: Products) -> Array:
        qubits = self.space.qubits
        require_memory(24 << qubits, f"The means of {qubits} qubits", "Use fewer qubits.")
        place_values = 1 << np.arange(qubits)[::-1]
        table = np.bincount(self.space.numbers(place_values), self.probabilities, 1 << qubits)
        kernels.walsh_hadamard(table[None, :])
        return table[np.add.reduceat(place_values[products.bits], products.starts[:-1])]

    def _means_by_string(self, products: Products) -> Array:
        means = np.zeros(len(products.lengths))
        size = self.space.size
        step = _ENTRIES_AT_ONCE // max(len(products.bits), self.space.qubits) + 1
        for first in range(0, size, step):
            rows = np.arange(first, min(first + step, size))
            bits = self.space.bits(rows).T[products.bits]
            are_odd = np.bitwise_xor.reduceat(bits, products.starts[:-1])
            means += self.probabilities[rows].sum() - 2 * (are_odd @ self.probabilities[rows])
        return means
