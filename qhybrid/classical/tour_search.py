"""Local search on a tour, in sweeps that each take a time in proportion to the table of distances.

Leg p runs from place p to the next. A change cuts the legs p < q < r, and puts the two stretches between
them back in either order and direction. With r = q there is one stretch, which is a 2-opt move.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array

#: A gain below this share of the lengths that it was summed from is rounding.
_ROUNDING = 1e-14
#: The longest stretch that is tried at every place of the tour (Or-opt).
_LONGEST_MOVED = 3

#: A gain, the three cuts, and the way: its bits reverse the first stretch, the second, and swap them.
Change = tuple[float, int, int, int, int]


@njit(counts_references=False)
def _better(
    distances: Array, tour: Array, turning: Array, p: int, q: int, r: int, best: Change
) -> Change:
    """``turning`` sums what the legs before each place would add if they ran backwards."""
    p, q, r = min(p, q, r), p + q + r - min(p, q, r) - max(p, q, r), max(p, q, r)
    if p == q:
        return best
    before, first, last = tour[p], tour[p + 1], tour[q]
    after = tour[(r + 1) % len(tour)]
    if q == r:
        old = distances[before, first] + distances[last, after]
        gain = (
            old - distances[before, last] - distances[first, after] - (turning[q] - turning[p + 1])
        )
        is_real = gain > _ROUNDING * (abs(old) + abs(turning[q]) + abs(turning[p + 1]))
        return (gain, p, q, r, 1) if gain > best[0] and is_real else best
    old = distances[before, first] + distances[last, tour[q + 1]] + distances[tour[r], after]
    for way in range(3, 7):
        a, b = (last, first) if way & 1 else (first, last)
        c, d = (tour[r], tour[q + 1]) if way & 2 else (tour[q + 1], tour[r])
        if way & 4:
            a, b, c, d = c, d, a, b
        gain = old - distances[before, a] - distances[b, c] - distances[d, after]
        sizes = abs(old)
        if way & 1:
            gain -= turning[q] - turning[p + 1]
            sizes += abs(turning[q]) + abs(turning[p + 1])
        if way & 2:
            gain -= turning[r] - turning[q + 1]
            sizes += abs(turning[r]) + abs(turning[q + 1])
        if gain > best[0] and gain > _ROUNDING * sizes:
            best = gain, p, q, r, way
    return best


@njit(counts_references=False)
def _reverse(tour: Array, first: int, last: int) -> None:
    while first < last:
        tour[first], tour[last] = tour[last], tour[first]
        first += 1
        last -= 1


@njit(counts_references=False)
def _apply(tour: Array, change: Change) -> None:
    """Reversing both stretches together swaps them, and turns each round."""
    _, p, q, r, way = change
    if bool(way & 1) != bool(way & 4):
        _reverse(tour, p + 1, q)
    if bool(way & 2) != bool(way & 4):
        _reverse(tour, q + 1, r)
    if way & 4:
        _reverse(tour, p + 1, r)


@njit(counts_references=False)
def _index(distances: Array, tour: Array, places: Array, turning: Array) -> None:
    turning[0] = 0.0
    for place in range(len(tour)):
        places[tour[place]] = place
        if place:
            there, back = (
                distances[tour[place - 1], tour[place]],
                distances[tour[place], tour[place - 1]],
            )
            turning[place] = turning[place - 1] + (back - there)


@njit(counts_references=False)
def _leg_near(tour: Array, places: Array, nearest: Array, leg: int, choice: int) -> int:
    """One of the legs at a city that is near one end of ``leg``."""
    city = nearest[tour[(leg + (choice & 1)) % len(tour)], choice >> 2]
    return (places[city] + len(tour) - (choice >> 1 & 1)) % len(tour)


@njit(nogil=True, counts_references=False)
def sweep(
    distances: Array, tour: Array, nearest: Array, places: Array, turning: Array, is_full: bool
) -> bool:
    """Make the best change at each leg in turn. Returns whether there was any.

    It tries the cuts along ``nearest``, which lists some cities near each one. If it ``is_full``, it
    also tries every reversal, and every place for a short stretch.
    """
    count = len(tour)
    has_changed = False
    _index(distances, tour, places, turning)
    for p in range(count):
        best = 0.0, 0, 0, 0, 0
        for q in range(count if is_full else 0):
            best = _better(distances, tour, turning, p, q, max(p, q), best)
            for length in range(1, _LONGEST_MOVED + 1):
                best = _better(distances, tour, turning, p, (p + length) % count, q, best)
        for second in range(4 * nearest.shape[1]):
            q = _leg_near(tour, places, nearest, p, second)
            best = _better(distances, tour, turning, p, q, max(p, q), best)
            for third in range(4 * nearest.shape[1]):
                best = _better(
                    distances, tour, turning, p, q, _leg_near(tour, places, nearest, q, third), best
                )
        if best[0] > 0:
            _apply(tour, best)
            _index(distances, tour, places, turning)
            has_changed = True
    return has_changed


@njit(counts_references=False)
def _legs_at(distances: Array, tour: Array, place: int) -> float:
    city = tour[place]
    return distances[tour[place - 1], city] + distances[city, tour[(place + 1) % len(tour)]]


@njit(nogil=True, counts_references=False)
def swap_cities(distances: Array, tour: Array) -> bool:
    """Swap each pair that shortens the tour, apart from neighbours, which `sweep` covers."""
    has_changed = False
    for first in range(len(tour)):
        for second in range(first + 2, len(tour) - (first == 0)):
            old = _legs_at(distances, tour, first) + _legs_at(distances, tour, second)
            tour[first], tour[second] = tour[second], tour[first]
            gain = old - _legs_at(distances, tour, first) - _legs_at(distances, tour, second)
            if gain > _ROUNDING * abs(old):
                has_changed = True
            else:
                tour[first], tour[second] = tour[second], tour[first]
    return has_changed


def improved(distances: Array, tour: Array, nearest: Array) -> Array:
    tour = tour.astype(np.int64)
    scratch = np.empty(len(tour), np.int64), np.empty(len(tour))
    # Full sweeps are dear, so they run only when the near cities offer nothing.
    while len(tour) > 2 and (
        sweep(distances, tour, nearest, *scratch, is_full=False)
        or sweep(distances, tour, nearest, *scratch, is_full=True)
        or swap_cities(distances, tour)
    ):
        pass
    return tour
