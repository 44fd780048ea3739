"""The 0/1 knapsack problem."""

from collections.abc import Hashable, Iterable, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.chains import chain_of_moves
from qhybrid.costs.cost import Cost, linear_terms, weighted_bits
from qhybrid.costs.matrix import checked_labels
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import EXCESS, POSITIVE
from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array, real_number
from qhybrid.support.types import Array, Bits, Solution

#: A price barely above the least that works leaves the best items in while the others are dropped.
_PRICE_MARGIN = 1.02
#: Items within this factor of each other in value for weight are packed in either order.
_GREEDY_NOISE = 1.05


class Knapsack(Problem):
    """The most valuable items within a capacity. A solution lists the chosen items.

    An overweight choice pays the value of all items, which puts it behind every feasible one. It
    also pays for its excess, at a price so high that dropping some item always helps. Nothing needs
    tuning, and there are no slack qubits.

    >>> import qhybrid as qh
    >>> qh.Knapsack([6, 10, 12], [1, 2, 3], capacity=5).value([1, 2])
    22.0
    """

    name = "knapsack"
    objective = "total value"
    maximise = True
    reads = "items"
    read_options: ClassVar[Mapping[str, str]] = {
        "capacity": "A knapsack's capacity, in place of the file's."
    }

    def __init__(
        self,
        values: ArrayLike,
        weights: ArrayLike,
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
        # An item that cannot fit stays too heavy if it is cut down, and then swamps no sum.
        self._load = load = np.minimum(self.weights, 2 * self.capacity or 1.0)
        self._limit = self.capacity + _rounding_room(load, self.capacity)
        cost, overweight = self._penalised(load, self._limit, self._price(load))
        super().__init__(cost, checked_labels(labels, len(self.values)), overweight)

    @property
    def _worth(self) -> float:
        return float(self.values.clip(0).sum()) or 1.0

    def _price(self, load: Array) -> float:
        """The penalty for a unit of excess weight: at least the mean value for weight.

        Pack the items in order of value for weight. Those before the first that overflows fit
        together, so every overweight choice has an item that is no better than that one. At any
        price above its value for weight, dropping such an item pays.
        """
        ratios = self.values[load > 0] / load[load > 0]
        order = np.argsort(-ratios, kind="stable")
        overflowing = ratios[order][np.cumsum(load[load > 0][order]) > self._limit]
        mean = self._worth / (load.sum() or 1)
        return float(max(mean, _PRICE_MARGIN * overflowing.max(initial=0)))

    def _penalised(self, load: Array, limit: float, price: float) -> tuple[Cost, Cost]:
        """The cost with its penalty, and the function that is 1 on overweight choices."""
        overweight = linear_terms(POSITIVE, load[None, :], -limit, 1.0)
        excess = linear_terms(EXCESS, load[None, :], -limit, price)
        return weighted_bits(-self.values) + overweight * self._worth + excess, overweight

    def first_revision(self) -> Problem:
        total = self.weights.sum()
        limit, price = self.capacity + 1e-14 * total, self._worth / (total or 1)
        return self.with_cost(*self._penalised(self.weights, limit, price))

    def linear_parts(self) -> tuple[Cost, Cost | None]:
        return weighted_bits(-self.values), self.violation

    def describe(self) -> str:
        return f"{self.size} items, capacity {self.capacity:g}"

    def value(self, solution: Solution) -> float:
        return float(self.values @ self.encode(solution))

    def choose_window(self, start: Bits, width: int, rng: np.random.Generator) -> Array:
        if self.revision < 3:
            return super().choose_window(start, width, rng)
        excess = linear_terms(
            EXCESS, self._load[None, :], -self._limit, 1 / (self._load.mean() or 1)
        )
        return chain_of_moves(
            weighted_bits(-self.values), excess, self.moves(start), start, width, rng
        )

    def greedy_starts(self, rng: np.random.Generator, count: int) -> Bits:
        """Pack by value for weight, with some noise so that restarts differ."""
        rows = np.zeros((count, self.size), dtype=np.uint8)
        for row in rows:
            weight_for_value = (
                self.weights / self.values.clip(1e-100) * rng.uniform(1, _GREEDY_NOISE, self.size)
            )
            room = self._limit
            for item in np.argsort(weight_for_value, kind="stable"):
                if self.values[item] > 0 and self.weights[item] <= room:
                    row[item], room = 1, room - self.weights[item]
        return rows


def _rounding_room(weights: Array, capacity: float) -> float:
    """How far rounding can lift the weight of a choice that fits, so that 0.1 + 0.2 fits in 0.3."""
    if capacity < 2**53 and not (weights[weights <= capacity] % 1).any():
        return 0.0
    most_items = int((np.cumsum(np.sort(weights)) <= capacity).sum()) + 1
    return capacity * most_items * float(np.finfo(float).eps)
