"""One row over bits, and the pattern that it follows."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np

from qhybrid.programs.model import Rows
from qhybrid.programs.presolve import TOLERANCE, infeasible
from qhybrid.support.types import Array

#: Pairs (bit, value) that must not all hold.
Clause = tuple[tuple[int, int], ...]
#: Coefficients are made whole if a common denominator up to this does it.
_LARGEST_DENOMINATOR = 10**6
#: A larger at-most-one row is too many pairs for a gate's controls.
_MOST_PAIRED = 200


@dataclass(frozen=True, eq=False)
class Constraint:
    """``low ≤ slopes·z[bits] ≤ high``. A side that no string can break is infinite."""

    name: Hashable
    bits: Array
    slopes: Array
    low: float
    high: float
    #: Whether the slopes and limits are whole numbers, so that a broken row misses by at least 1.
    is_whole: bool

    def sides(self) -> Iterator[tuple[Array, float]]:
        """Each limit, as slopes and the highest value of their sum."""
        if self.high < np.inf:
            yield self.slopes, self.high
        if self.low > -np.inf:
            yield -self.slopes, -self.low

    @property
    def ones(self) -> int | None:
        """The number of ones, if that is just what it fixes."""
        return int(self.low) if self.low == self.high and (self.slopes == 1).all() else None

    @property
    def is_at_most_one(self) -> bool:
        return (self.low, self.high) == (-np.inf, 1) and bool((self.slopes == 1).all())

    def clauses(self) -> tuple[str, list[Clause]] | None:
        """The pattern's name and the clauses that say the same; None if it follows no pattern."""
        sides = list(self.sides())
        if len(sides) > 1:
            return None
        ((slopes, limit),) = sides
        # Count each bit by the value that raises the sum.
        order, room = np.argsort(np.abs(slopes), kind="stable"), limit - slopes.clip(max=0).sum()
        literals = [(int(self.bits[k]), int(slopes[k] > 0)) for k in order]
        sizes = np.abs(slopes[order])
        if len(sizes) < 2 or sizes[-1] > room:
            return None
        if sizes[0] + sizes[1] > room and len(sizes) <= _MOST_PAIRED:
            clauses: list[Clause] = list(combinations(literals, 2))
        elif sizes[1:].sum() <= room:
            clauses = [tuple(literals)]
        elif sizes[:-1].sum() <= room < sizes[0] + sizes[-1]:  # as in x + y + z ≤ 3·w
            clauses = [(literal, literals[-1]) for literal in literals[:-1]]
        else:
            return None
        values = {value for _, value in literals}
        return "implication" if len(values) > 1 else "packing" if values == {
            1
        } else "covering", clauses


def constraints_of(rows: Rows) -> list[Constraint]:
    """Those that some string breaks, in whole numbers where they can be."""
    found = []
    for row, name in enumerate(rows.names):
        bits, slopes = rows.entries(row)
        low, high, unit = rows.low[row], rows.high[row], _common_unit(slopes)
        if len(slopes) and (slopes < 0).all():
            slopes, low, high = -slopes, -high, -low
        if unit is None:
            rounding = TOLERANCE * min(np.abs(slopes).max(), 1) + 1e-15 * np.abs(slopes).sum()
            low, high = low - rounding, high + rounding
        else:
            slopes, low, high = (
                np.rint(slopes / unit),
                np.ceil(low / unit - TOLERANCE),
                np.floor(high / unit + TOLERANCE),
            )
        least, most = slopes.clip(max=0).sum(), slopes.clip(min=0).sum()
        if max(low, least) > min(high, most):
            raise infeasible(f"no values of its variables meet the constraint {name}")
        if low > least or high < most:
            if max(low, least) == min(high, most):
                low = high = max(low, least)
            else:
                low, high = low if low > least else -np.inf, high if high < most else np.inf
            found.append(Constraint(name, bits, slopes, low, high, unit is not None))
    return found


def _common_unit(slopes: Array) -> float | None:
    """The largest number of which all are whole multiples, up to rounding."""
    sizes, denominator = np.unique(np.abs(slopes)), 1
    for size in sizes[sizes % 1 != 0].tolist():
        fraction = Fraction(size).limit_denominator(_LARGEST_DENOMINATOR)
        denominator = math.lcm(denominator, fraction.denominator)
        if denominator > _LARGEST_DENOMINATOR or not math.isclose(fraction, size, rel_tol=1e-14):
            return None
    if sizes.sum() * denominator > 2**50:
        return None
    return math.gcd(*(round(size * denominator) for size in sizes.tolist())) / denominator or 1.0
