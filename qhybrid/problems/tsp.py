"""The travelling salesperson problem."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.cost import Cost, linear_terms
from qhybrid.costs.matrix import labelled_matrix
from qhybrid.costs.moves import Moves, swaps
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import LOOKUP, binary, from_binary
from qhybrid.costs.window import Window
from qhybrid.errors import InputError
from qhybrid.support.lazy import sparse
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, MatrixLike, Solution

#: A window forms around a leg. The longest is about this many times as likely as the shortest.
_LONGEST_OVER_SHORTEST = 10
#: The share of windows that are a stretch of the tour. The others join cities that are close on the
#: map, which can undo a crossing.
_STRETCH_SHARE = 1 / 3
#: Distances are blurred by about e^±this, so that one leg gives many different windows.
_DISTANCE_NOISE = 0.6


def _width(count: int) -> int:
    """The bits that number ``count`` cities."""
    return max(1, (count - 1).bit_length())


def _lookups(count: int, places: Array, table: Array) -> Cost:
    """Σ table[city at a, city at b, …] over the rows (a, b, …) of ``places``; 0 for no city."""
    width, arity = _width(count), places.shape[1]
    padded = np.zeros((1 << width,) * arity)
    padded[tuple(map(slice, table.shape))] = table
    bits = (places[:, :, None] * width + np.arange(width)).ravel()
    rows = np.repeat(np.arange(len(places)), arity * width)
    slopes = np.tile(2.0 ** np.arange(arity * width)[::-1], len(places))
    matrix = sparse.coo_array((slopes, (rows, bits)), shape=(len(places), count * width))
    return linear_terms(LOOKUP, matrix, 0.0, 1.0, table=padded)


def _all_pairs(count: int) -> Array:
    pairs = np.column_stack(np.triu_indices(count, 1))
    return pairs[np.argsort(pairs[:, 1] - pairs[:, 0], kind="stable")]


def _not_a_tour(count: int) -> Cost:
    """The pairs of places with one city, and the places with none."""
    unused = np.arange(1 << _width(count)) >= count
    repeats = _lookups(count, _all_pairs(count), np.eye(count))
    return repeats + _lookups(count, np.arange(count)[:, None], unused)


def _distance_from_tours(count: int) -> Cost:
    """Zero on tours. From any other string, some flip of one bit lowers it by at least 1.

    Counting repeated cities has no such slope, because the missing city may be several flips away.
    So put a charge of +1 on the number that each place holds, and −1 on each city's number. This is
    their electrostatic energy on the cube of numbers: a surplus always has a way downhill.
    """
    width = _width(count)
    numbers = binary(np.arange(1 << width), width).astype(int)
    modes = 1 - 2 * (numbers @ numbers[1:].T % 2)
    # A common multiple of the modes' orders keeps every entry whole.
    unit = math.lcm(*range(1, width + 1))
    potential = (modes * (unit // numbers[1:].sum(axis=1))) @ modes.T
    of_cities = potential[:, :count].sum(axis=1)
    energy = _lookups(count, _all_pairs(count), 2 * potential) + _lookups(
        count, np.arange(count)[:, None], potential[0, 0] + of_cities[:count].mean() - 2 * of_cities
    )
    return energy * (width / (4 * unit))


def require_room_for_cities(count: int) -> None:
    require_memory(
        80 * _width(count) * count**2, f"A tour of {count:,} cities", "Use fewer cities."
    )


def _without_diagonal(distances: MatrixLike) -> MatrixLike:
    """A table often marks the way from a city to itself as infinite or blank."""
    if hasattr(distances, "columns"):
        same = np.equal.outer(
            *(np.array(own, object) for own in (distances.index, distances.columns))
        )
        by_label = same.any(axis=1).all()
        return distances.mask(same if by_label else np.eye(*distances.shape) > 0, 0)
    try:
        table = np.asarray(distances)
    except ValueError:  # ragged rows, which the caller explains
        return distances
    if table.ndim != 2 or table.dtype.kind != "f":
        return distances
    return np.where(np.eye(*table.shape), 0, table)


class TSP(Problem):
    """The shortest round trip. A solution lists the cities in tour order.

    Place k of the tour holds a city's number in ⌈log₂ n⌉ bits, and a move swaps two places.

    Args:
        distances: A square matrix, from row to column. It need not be symmetric, and its
            diagonal is ignored.
        labels: The cities' names; a frame's columns, or 0, 1, … by default.

    >>> TSP([[0, 1, 9], [9, 0, 2], [3, 9, 0]]).value([0, 1, 2])
    6.0
    """

    name = "tsp"
    objective = "length"
    default_start = "two-opt"
    reads = "distances"
    moves_keep_feasibility = True
    requirement = "a tour visits every city once"
    window_qubits = 21

    def __init__(self, distances: MatrixLike, *, labels: Iterable[Hashable] | None = None) -> None:
        distances = _without_diagonal(distances)
        matrix, names = labelled_matrix("A distance matrix", distances, labels)
        count = len(names)
        require_room_for_cities(count)
        self.distances = matrix.toarray()
        np.fill_diagonal(self.distances, 0)
        legs = np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
        super().__init__(_lookups(count, legs, self.distances), names, _not_a_tour(count))

    def describe(self) -> str:
        symmetric = np.array_equal(self.distances, self.distances.T)
        return f"{len(self.labels)} cities" + ("" if symmetric else ", asymmetric")

    def encode(self, solution: Solution) -> Bits:
        tour = self._positions(solution)
        if len(tour) != len(self.labels):
            raise InputError(f"A tour lists all {len(self.labels)} cities once, not {len(tour)}.")
        return self.bits_of(tour)

    def decode(self, bits: ArrayLike) -> list[Hashable]:
        tour = self.tours_of(self._row(bits))
        if sorted(tour) != list(range(len(tour))):
            raise InputError("These bits are not a tour: a city is missing.")
        return [self.labels[city] for city in tour]

    def moves(self, start: Bits) -> Moves:
        return self._moves

    def random_bits(self, rng: np.random.Generator, count: int) -> Bits:
        return self.bits_of(rng.permuted(np.tile(np.arange(len(self.labels)), (count, 1)), axis=1))

    @cached_property
    def _moves(self) -> Moves:
        return swaps(_all_pairs(len(self.labels)), _width(len(self.labels)))

    def bits_of(self, tours: Array) -> Bits:
        """The bits of tours, each given as the positions of its cities."""
        return binary(tours, _width(len(self.labels))).reshape(*tours.shape[:-1], -1)

    def tours_of(self, bits: Bits) -> Array:
        """The inverse of `bits_of`."""
        return from_binary(bits.reshape(*bits.shape[:-1], len(self.labels), -1))

    def penalty(self, violation: Cost, weight: float) -> Cost:
        # A window's violation is that of a shorter tour.
        count = next(k for k in range(1, violation.size + 1) if k * _width(k) == violation.size)
        return _distance_from_tours(count) * weight

    def component_starts(self) -> Bits:
        return self.bits_of(np.arange(len(self.labels))[None, :])

    def greedy_starts(self, rng: np.random.Generator, count: int) -> Bits:
        """Nearest neighbour, from a random city."""
        tours = np.empty((count, len(self.labels)), dtype=np.int64)
        tours[:, 0] = rng.integers(len(self.labels), size=count)
        barred = np.zeros(tours.shape)
        for place in range(1, len(self.labels)):
            barred[np.arange(count), tours[:, place - 1]] = np.inf
            tours[:, place] = (self.distances[tours[:, place - 1]] + barred).argmin(axis=1)
        return self.bits_of(tours)

    def choose_window(self, start: Bits, width: int, rng: np.random.Generator) -> Array:
        """Places rather than bits: a stretch of the tour, or the cities near the ends of a long leg."""
        tour, count = self.tours_of(start), len(self.labels)
        room = max((k for k in range(2, count + 1) if k * _width(k) <= width), default=0)
        if not room:
            raise InputError(
                f"A window of {width} qubit holds no move. Use a window of at least 2."
            )
        legs = self.distances[tour, np.roll(tour, -1)]
        # With Gumbel noise, the highest score is a draw with chances in proportion to the excess.
        excess = legs - legs.min() + (np.ptp(legs) or 1) / _LONGEST_OVER_SHORTEST
        centre = int((np.log(excess) + rng.gumbel(size=count)).argmax())
        if rng.random() < _STRETCH_SHARE:
            return np.sort((centre - rng.integers(room) + np.arange(room)) % count)
        both_ways = self.distances + self.distances.T
        distance = np.minimum(*both_ways[[tour[centre], tour[(centre + 1) % count]]])[tour]
        blurred = distance * rng.lognormal(0, _DISTANCE_NOISE, count)
        return np.sort(np.argsort(blurred, kind="stable")[:room])

    def window(self, start: Bits, free: Array | None = None) -> Window:
        """The window's cities are numbered afresh, so k places need k·⌈log₂ k⌉ qubits."""
        if free is None:
            return super().window(start)
        tour, count = self.tours_of(start), len(free)
        cities, place = tour[free], dict(zip(free.tolist(), range(count), strict=True))
        inner = [(k, place[p]) for k, p in enumerate((free + 1) % len(tour)) if p in place]
        cost = _lookups(
            count, np.array(inner, int).reshape(-1, 2), self.distances[np.ix_(cities, cities)]
        )
        for k, position in enumerate(free):
            before, after = (position - 1) % len(tour), (position + 1) % len(tour)
            outer = self.distances[tour[before], cities] * (before not in place)
            outer = outer + self.distances[cities, tour[after]] * (after not in place)
            cost += _lookups(count, np.array([[k]]), outer)
        own_start = binary(np.arange(count), _width(count)).ravel()
        cost = Cost(cost.size, cost.terms, self.cost(start) - cost(own_start))
        moves = swaps(_all_pairs(count), _width(count))
        return _Places(cost, _not_a_tour(count), moves, own_start, free, start, self)


@dataclass(frozen=True, eq=False)
class _Places(Window):
    """A window whose ``free`` are places of the tour."""

    problem: TSP

    def lift(self, bits: Bits) -> Bits:
        tour = self.problem.tours_of(self.around)
        tours = np.tile(tour, (len(bits), 1))
        tours[:, self.free] = tour[self.free][
            from_binary(bits.reshape(len(bits), len(self.free), -1))
        ]
        return self.problem.bits_of(tours)
