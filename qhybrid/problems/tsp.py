"""The travelling salesperson problem."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.content import InPieces
from qhybrid.costs.cost import Cost
from qhybrid.costs.matrix import dense_matrix
from qhybrid.costs.moves import Moves, swaps
from qhybrid.costs.places import (
    all_pairs,
    bits_a_place,
    content_of_not_a_tour,
    distance_from_tours,
    lookups,
    not_a_tour,
)
from qhybrid.costs.problem import Problem
from qhybrid.costs.segments import Segments, choose_cuts, qubits_for
from qhybrid.costs.terms import as_bits, binary, from_binary
from qhybrid.costs.window import Window
from qhybrid.errors import InputError
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, MatrixLike, Solution, Tensor

#: A narrower window is for a chip, where swaps of places take far fewer gates than reversals.
_FEWEST_CUTS = 5
#: The qubits of a default window before revision 3.
_EARLIER_WINDOW = 21
#: A window of places forms around a leg. The longest is about this many times as likely as
#: the shortest.
_LONGEST_OVER_SHORTEST = 10
#: The share of windows that are a stretch of the tour. The others join cities that are close on the
#: map, which can undo a crossing.
_STRETCH_SHARE = 1 / 3
#: Distances are blurred by about e^±this, so that one leg gives many different windows.
_DISTANCE_NOISE = 0.6


def require_room_for_cities(count: int) -> None:
    """The distances with two copies on the way, and the cost's table, whose side is a power of two."""
    need = 24 * count**2 + 8 * 4 ** bits_a_place(count)
    require_memory(need, f"A tour of {count:,} cities", "Use fewer cities.")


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
    return np.where(np.eye(len(table), table.shape[1], dtype=bool), 0, table)


class TSP(Problem):
    """The shortest round trip. A solution lists the cities in tour order.

    Place k of the tour holds a city's number in ⌈log₂ n⌉ bits, and a move swaps two places.

    Args:
        distances: A square matrix, from row to column. It need not be symmetric, and its
            diagonal is ignored.
        labels: The cities' names; a frame's columns, or 0, 1, … by default.

    >>> import qhybrid as qh
    >>> qh.TSP([[0, 1, 9], [9, 0, 2], [3, 9, 0]]).value([0, 1, 2])
    6.0
    """

    name = "tsp"
    objective = "length"
    default_start = "two-opt"
    reads = "distances"
    moves_keep_feasibility = True
    requirement = "a tour visits every city once"
    window_qubits = qubits_for(6)

    def __init__(self, distances: MatrixLike, *, labels: Iterable[Hashable] | None = None) -> None:
        require_room_for_cities(max(getattr(distances, "shape", ()), default=0))
        self.distances, names = dense_matrix(
            "A distance matrix", _without_diagonal(distances), labels
        )
        count = len(names)
        np.fill_diagonal(self.distances, 0)
        legs = np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
        super().__init__(lookups(count, legs, self.distances), names)
        del self.violation  # it is far larger than the cost, so it waits until a circuit needs it

    @cached_property
    def violation(self) -> Cost:  # type: ignore[override]
        return not_a_tour(len(self.labels))

    def feasible(self, bits: ArrayLike) -> Tensor:
        tours = self.tours_of(as_bits(bits, self.size))
        return (np.sort(tours) == np.arange(len(self.labels))).all(axis=-1)

    def violation_content(self) -> Iterable[ArrayLike | InPieces]:
        return content_of_not_a_tour(len(self.labels))

    def describe(self) -> str:
        symmetric = np.array_equal(self.distances, self.distances.T)
        return f"{len(self.labels)} cities" + ("" if symmetric else ", asymmetric")

    def encode(self, solution: Solution) -> Bits:
        if isinstance(solution, Mapping | set | frozenset):
            raise InputError(
                f"A tour is a list of the cities in order, not a {type(solution).__name__}."
            )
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
        return swaps(all_pairs(len(self.labels)), bits_a_place(len(self.labels)))

    def bits_of(self, tours: Array) -> Bits:
        """The bits of tours, each given as the positions of its cities."""
        return binary(tours, bits_a_place(len(self.labels))).reshape(*tours.shape[:-1], -1)

    def tours_of(self, bits: Bits) -> Array:
        """The inverse of `bits_of`."""
        return from_binary(
            bits.reshape(*bits.shape[:-1], len(self.labels), bits_a_place(len(self.labels)))
        )

    def penalty(self, violation: Cost, weight: float) -> Cost:
        # A window's violation is that of a shorter tour.
        count = next(
            k for k in range(1, violation.size + 1) if k * bits_a_place(k) == violation.size
        )
        return distance_from_tours(count) * weight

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

    def default_window(self) -> int:
        return self.window_qubits if self.revision >= 3 else _EARLIER_WINDOW

    def choose_window(self, start: Bits, width: int, rng: np.random.Generator) -> Array:
        """Legs to cut, in two columns; or where too few would fit, places whose cities may swap."""
        cuts = max(
            (k for k in range(2, min(len(self.labels), width) + 1) if qubits_for(k) <= width),
            default=0,
        )
        if cuts < _FEWEST_CUTS or self.revision < 3:
            return self._choose_places(start, width, rng)
        return choose_cuts(self.distances, self.tours_of(start), cuts, rng)

    def _choose_places(self, start: Bits, width: int, rng: np.random.Generator) -> Array:
        """A stretch of the tour, or the cities near the ends of a long leg."""
        tour, count = self.tours_of(start), len(self.labels)
        room = max((k for k in range(2, count + 1) if k * bits_a_place(k) <= width), default=0)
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
        ends = tour[[centre, (centre + 1) % count]]
        distance = (self.distances[ends] + self.distances.T[ends]).min(axis=0)[tour]
        blurred = distance * rng.lognormal(0, _DISTANCE_NOISE, count)
        return np.sort(np.argsort(blurred, kind="stable")[:room])

    def window(self, start: Bits, free: Array | None = None) -> Window:
        """The window's cities are numbered afresh, so k places need k·⌈log₂ k⌉ qubits."""
        if free is None:
            return super().window(start)
        if np.ndim(free) == 2:
            return Segments.of(self.distances, self.tours_of(start), free, self.bits_of)
        tour, count = self.tours_of(start), len(free)
        cities, place = tour[free], dict(zip(free.tolist(), range(count), strict=True))
        inner = [(k, place[p]) for k, p in enumerate((free + 1) % len(tour)) if p in place]
        cost = lookups(
            count, np.array(inner, int).reshape(-1, 2), self.distances[np.ix_(cities, cities)]
        )
        for k, position in enumerate(free):
            before, after = (position - 1) % len(tour), (position + 1) % len(tour)
            outer = self.distances[tour[before], cities] * (before not in place)
            outer = outer + self.distances[cities, tour[after]] * (after not in place)
            cost += lookups(count, np.array([[k]]), outer)
        own_start = binary(np.arange(count), bits_a_place(count)).ravel()
        cost = Cost(cost.size, cost.terms, self.cost(start) - cost(own_start))
        moves = swaps(all_pairs(count), bits_a_place(count))
        return _Places(cost, not_a_tour(count), moves, own_start, free, start, problem=self)


@dataclass(frozen=True, eq=False, kw_only=True)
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
