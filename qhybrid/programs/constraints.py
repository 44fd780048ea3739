"""One row over bits, and the pattern that it follows."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from qhybrid.programs.model import infeasible, listed
from qhybrid.programs.presolve import Reduced
from qhybrid.programs.tolerances import Tolerance, common_unit
from qhybrid.support.types import Array

#: Pairs (bit, value) that must not all hold.
Clause = tuple[tuple[int, int], ...]
#: A larger at-most-one row is too many pairs for a gate's controls.
_MOST_PAIRED = 200


@dataclass(frozen=True, eq=False)
class Constraint:
    """``low ≤ coefficients·z[bits] ≤ high``. A side that no string can break is infinite."""

    #: Those of the user's rows that it stands for.
    names: tuple[Hashable, ...]
    bits: Array
    coefficients: Array
    low: float
    high: float
    #: Whether the coefficients and limits are whole numbers, so that a broken row misses by at least 1.
    is_whole: bool

    def sides(self) -> Iterator[tuple[Array, float]]:
        """Each limit, as coefficients and the highest value of their sum."""
        if self.high < np.inf:
            yield self.coefficients, self.high
        if self.low > -np.inf:
            yield -self.coefficients, -self.low

    @property
    def ones(self) -> int | None:
        """The number of ones, if that is just what it fixes."""
        return int(self.low) if self.low == self.high and (self.coefficients == 1).all() else None

    @property
    def is_at_most_one(self) -> bool:
        return (self.low, self.high) == (-np.inf, 1) and bool((self.coefficients == 1).all())

    def clauses(self) -> tuple[str, list[Clause]] | None:
        """The pattern's name and the clauses that say the same; None if it follows no pattern."""
        sides = list(self.sides())
        if len(sides) > 1:
            return None
        ((coefficients, limit),) = sides
        # Count each bit by the value that raises the sum.
        order = np.argsort(np.abs(coefficients), kind="stable")
        room = limit - coefficients.clip(max=0).sum()
        literals = [(int(self.bits[k]), int(coefficients[k] > 0)) for k in order]
        sizes = np.abs(coefficients[order])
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


def names_of(constraints: Iterable[Constraint]) -> str:
    """For a message."""
    return listed(name for constraint in constraints for name in constraint.names)


def constraints_of(reduced: Reduced, tolerance: Tolerance) -> list[Constraint]:
    """Those that some string breaks, in whole numbers where they can be."""
    rows = reduced.rows
    given = reduced.program.rows
    found = []
    moved = abs(given.matrix) @ np.abs(reduced.base)  # the size of what went into the limits
    for row, name in enumerate(rows.names):
        bits, coefficients = rows.entries(row)
        low = rows.low[row]
        high = rows.high[row]
        unit = common_unit(coefficients)
        low -= tolerance(coefficients, unit, [low, given.low[row], moved[row]])
        high += tolerance(coefficients, unit, [high, given.high[row], moved[row]])
        if len(coefficients) and (coefficients < 0).all():
            coefficients, low, high = -coefficients, -high, -low
        if unit is not None:
            coefficients = np.rint(coefficients / unit)
            low = np.ceil(low / unit)
            high = np.floor(high / unit)
        least, most = coefficients.clip(max=0).sum(), coefficients.clip(min=0).sum()
        if max(low, least) > min(high, most):
            raise infeasible(f"no values of its variables meet the constraint {name}")
        if low > least or high < most:
            if max(low, least) == min(high, most):
                low = high = max(low, least)
            else:
                low, high = low if low > least else -np.inf, high if high < most else np.inf
            found.append(Constraint((name,), bits, coefficients, low, high, unit is not None))
    return found


def with_equations_joined(constraints: list[Constraint]) -> list[Constraint]:
    """Rows that hold one sum to a single value become one equation, which swaps may keep."""
    parallel = defaultdict(list)
    for row in constraints:
        parallel[
            row.bits.tobytes(), (row.coefficients * np.sign(row.coefficients[0])).tobytes()
        ].append(row)
    joined: dict[Constraint, Constraint] = {}
    for rows in parallel.values():
        first = rows[0]
        limits = [
            (row.low, row.high)
            if row.coefficients[0] == first.coefficients[0]
            else (-row.high, -row.low)
            for row in rows
        ]
        low, high = max(low for low, _ in limits), min(high for _, high in limits)
        if low > high:
            raise infeasible(f"no values meet all of {names_of(rows)}")
        if low == high:
            names = tuple(name for row in rows for name in row.names)
            equation = Constraint(names, first.bits, first.coefficients, low, high, first.is_whole)
            joined |= dict.fromkeys(rows, equation)
    return list(dict.fromkeys(joined.get(row, row) for row in constraints))
