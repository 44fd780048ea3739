"""The 0/1 knapsack problem."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from qhybrid._checks import finite_array, real_number
from qhybrid._typing import Bits
from qhybrid.errors import InputError
from qhybrid.problems._matrix import checked_labels
from qhybrid.problems._terms import EXCESS, POSITIVE
from qhybrid.problems.base import Problem
from qhybrid.problems.cost import linear_terms, weighted_bits


class Knapsack(Problem):
    """The most valuable items within a capacity. A solution lists the chosen items.

    An overweight choice pays the value of all items, which puts it behind every feasible one, plus
    its excess at the mean value a unit of weight, which shows the way back. Nothing needs tuning,
    and there are no slack qubits.

    >>> Knapsack([6, 10, 12], [1, 2, 3], capacity=5).value([1, 2])
    22.0
    """

    name = "knapsack"
    objective = "total value"
    maximise = True
    _reads = "items"

    def __init__(
        self,
        values: Any,
        weights: Any,
        capacity: float,
        *,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        self.values = finite_array("values", values, 1)
        self.weights = finite_array("weights", weights, 1)
        self.capacity = real_number("capacity", capacity, 0)
        if len(self.values) != len(self.weights):
            raise InputError(
                f"There are {len(self.values)} values but {len(self.weights)} weights."
            )
        if (self.weights < 0).any():
            raise InputError(f"Weights cannot be negative, but one is {self.weights.min():g}.")
        # So that 0.1 + 0.2 fits in 0.3.
        self._limit = self.capacity + 1e-14 * self.weights.sum()
        load, worth = self.weights[None, :], self.values.clip(0).sum() or 1.0
        overweight = linear_terms(POSITIVE, load, -self._limit, 1.0)
        excess = linear_terms(EXCESS, load, -self._limit, worth / (self.weights.sum() or 1))
        super().__init__(
            weighted_bits(-self.values) + overweight * worth + excess,
            checked_labels(labels, len(self.values)),
            overweight,
        )

    def describe(self) -> str:
        return f"{self.size} items, capacity {self.capacity:g}"

    def _value_of(self, bits: Bits) -> float:
        return float(self.values @ bits)

    def _construct(self, rng: np.random.Generator, count: int) -> Bits:
        """Pack by value for weight, with some noise so that restarts differ."""
        rows = np.zeros((count, self.size), dtype=np.uint8)
        for row in rows:
            bulk = self.weights / self.values.clip(1e-100) * rng.uniform(1, 1.05, self.size)
            room = self._limit
            for item in np.argsort(bulk, kind="stable"):
                if self.values[item] > 0 and self.weights[item] <= room:
                    row[item], room = 1, room - self.weights[item]
        return rows
