"""Moving infeasible strings to nearby feasible ones, by greedy flips.

Each bit's score stands in a tournament tree, and a flip renews only the scores of the bits that share a
term with it. So on a sparse problem, a string of n bits takes about n log n steps.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.kernels import flip
from qhybrid.costs.terms import Incidence, Terms, widened
from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array, Bits

#: A smaller fall of a penalty, whose steps are about 1, is rounding.
_LEAST_FALL = 1e-9


class _Followed(NamedTuple):
    """A cost, with its terms' linear forms at the string that is being repaired."""

    terms: Terms
    incidence: Incidence
    forms: Array

    @classmethod
    def of(cls, cost: Cost) -> "_Followed":
        return cls(widened(cost.terms), cost.incidence, np.empty(len(cost.lengths)))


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
        cost, penalty, violation = map(_Followed.of, (self.cost, self.penalty, self.violation))
        rows = rows.copy()
        for number in np.flatnonzero(self.violation(rows) >= 0.5):
            _descend(cost, penalty, rows[number])
        known = np.concatenate([self.anchors, rows]).astype(np.uint8)
        known = known[self.violation(known) < 0.5]
        packed, left = np.packbits(known, axis=1), self.violation(rows)
        for number in np.flatnonzero(left >= 0.5) if len(known) else ():
            row = rows[number]
            nearest = np.bitwise_count(packed ^ np.packbits(row)).sum(axis=1).argmin()
            _approach(violation, penalty, row, known[nearest], left[number])
        return rows


@njit(nogil=True)
def _descend(cost: _Followed, penalty: _Followed, row: Bits) -> None:
    """Flip bits of ``row`` for as long as one lowers the penalty."""
    _follow(cost, row)
    _follow(penalty, row)
    scores, winners = _tournament(len(row))
    stale, is_stale, one = np.arange(len(row)), np.ones(len(row), np.bool_), np.empty(1, np.int64)
    count = len(row)
    while True:
        for bit in stale[:count]:
            is_stale[bit], one[0] = False, bit
            fall = _fall(penalty, row, one)
            score = _fall(cost, row, one) / fall if fall > _LEAST_FALL else -np.inf
            _enter(scores, winners, bit, score)
        one[0] = best = winners[1]
        if scores[best] == -np.inf:
            return
        _flip_in_both(cost, penalty, row, one)
        count = _add_neighbours(penalty, best, stale, is_stale, 0)
        count = _add_neighbours(cost, best, stale, is_stale, count)


@njit(nogil=True)
def _approach(violation: _Followed, penalty: _Followed, row: Bits, goal: Bits, left: float) -> None:
    """Flip the bits that differ from ``goal``, the best first, until no violation is ``left``."""
    _follow(violation, row)
    _follow(penalty, row)
    scores, winners = _tournament(len(row))
    stale, is_stale, one = np.arange(len(row)), np.ones(len(row), np.bool_), np.empty(1, np.int64)
    count = len(row)
    while left >= 0.5:
        for bit in stale[:count]:
            is_stale[bit], one[0] = False, bit
            score = _fall(penalty, row, one) if row[bit] != goal[bit] else -np.inf
            _enter(scores, winners, bit, score)
        one[0] = best = winners[1]
        if scores[best] == -np.inf:
            return
        left += _flip_in_both(violation, penalty, row, one)
        stale[0], is_stale[best] = best, True
        count = _add_neighbours(penalty, best, stale, is_stale, 1)


@njit(counts_references=False)
def _follow(cost: _Followed, row: Bits) -> None:
    terms = cost.terms
    for term in range(len(cost.forms)):
        form = 0.0
        for entry in range(terms.starts[term], terms.starts[term + 1]):
            form += terms.coefficients[entry] * row[terms.bits[entry]]
        cost.forms[term] = terms.offsets[term] + form


@njit(counts_references=False)
def _fall(cost: _Followed, row: Bits, one: Array) -> float:
    """By how much flipping the bit in ``one`` would lower the cost."""
    rise = flip(cost.terms, cost.incidence, row, cost.forms, one, 1)
    flip(cost.terms, cost.incidence, row, cost.forms, one, 1)
    return -rise


@njit(counts_references=False)
def _flip_in_both(first: _Followed, second: _Followed, row: Bits, one: Array) -> float:
    """Flip the bit in ``one``, and return the change of the first cost."""
    flip(second.terms, second.incidence, row, second.forms, one, 1)
    row[one[0]] ^= 1
    return flip(first.terms, first.incidence, row, first.forms, one, 1)


@njit(counts_references=False)
def _add_neighbours(cost: _Followed, bit: int, stale: Array, is_stale: Array, count: int) -> int:
    """Add the bits that share a term with ``bit`` to the ``count`` in ``stale``. It gives the sum."""
    terms, incidence = cost.terms, cost.incidence
    for place in range(incidence.starts[bit], incidence.starts[bit + 1]):
        term = incidence.terms[place]
        for entry in range(terms.starts[term], terms.starts[term + 1]):
            other = terms.bits[entry]
            if not is_stale[other]:
                stale[count] = other
                is_stale[other] = True
                count += 1
    return count


@njit()
def _tournament(size: int) -> tuple[Array, Array]:
    """Scores, and a binary tree whose node k holds the better of the bits at nodes 2k and 2k + 1."""
    leaves = 1
    while leaves < size:
        leaves *= 2
    winners = np.empty(2 * leaves, np.int64)
    for node in range(2 * leaves - 1, 0, -1):
        winners[node] = node - leaves if node >= leaves else winners[2 * node]
    return np.full(leaves, -np.inf), winners


@njit(counts_references=False)
def _enter(scores: Array, winners: Array, bit: int, score: float) -> None:
    """In a tie, the earlier bit wins."""
    if scores[bit] == score:
        return
    scores[bit] = score
    node = (len(scores) + bit) // 2
    while node:
        left, right = winners[2 * node], winners[2 * node + 1]
        winners[node] = left if scores[left] >= scores[right] else right
        node //= 2
