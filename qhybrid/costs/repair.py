"""Moving infeasible strings to nearby feasible ones."""

from dataclasses import dataclass

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.moves import Moves, flips
from qhybrid.support.types import Bits

#: A smaller fall of a penalty, whose steps are about 1, is rounding.
_LEAST_FALL = 1e-9


@dataclass(frozen=True)
class Repair:
    """Flips the bit that costs least for the penalty that it removes, until the string is feasible.

    For a knapsack that drops the item of least value for its weight; for a bisection it moves the
    cheapest node of the larger side; and for a tour it turns a repeated city into a missing one.
    """

    cost: Cost
    violation: Cost
    #: Zero where the violation is, and falling towards there.
    penalty: Cost
    #: Rows of strings that may be feasible. Where no flip helps, a string heads for the nearest.
    anchors: Bits

    def __call__(self, rows: Bits) -> Bits:
        """A row stays infeasible only if no flip helps it, and no feasible string is known."""
        moves = flips(self.cost.size)
        rows = rows.copy()
        for number in np.flatnonzero(~self._is_feasible(rows)):
            self._descend(rows[number], moves)
        known = np.concatenate([self.anchors, rows])
        known = known[self._is_feasible(known)]
        for number in np.flatnonzero(~self._is_feasible(rows)) if len(known) else ():
            row = rows[number]
            self._approach(row, known[(known != row).sum(axis=1).argmin()], moves)
        return rows

    def _is_feasible(self, rows: Bits) -> Bits:
        return self.violation(rows) < 0.5

    def _descend(self, row: Bits, moves: Moves) -> None:
        while len(
            helping := np.flatnonzero((falls := moves.gains(self.penalty, row)) > _LEAST_FALL)
        ):
            gains = moves.gains(self.cost, row)
            row[helping[(gains[helping] / falls[helping]).argmax()]] ^= 1

    def _approach(self, row: Bits, goal: Bits, moves: Moves) -> None:
        while not self._is_feasible(row):
            different = np.flatnonzero(row != goal)
            row[different[moves.gains(self.penalty, row)[different].argmax()]] ^= 1
