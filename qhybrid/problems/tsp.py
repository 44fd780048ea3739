"""The travelling salesperson problem."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.content import problem_digest
from qhybrid.costs.cost import Cost
from qhybrid.costs.matrix import dense_matrix
from qhybrid.costs.moves import Moves, swaps
from qhybrid.costs.places import (
    all_pairs,
    bits_per_place,
    content_of_not_a_tour,
    distance_from_tours,
    lookups,
    not_a_tour,
)
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import as_bits, binary, from_binary
from qhybrid.errors import InputError
from qhybrid.support.checks import require_untraced
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, MatrixLike, Solution, Tensor


def require_room_for_cities(count: int) -> None:
    """The distances with two copies on the way, and the cost's table, whose side is a power of two."""
    need = 24 * count**2 + 8 * 4 ** bits_per_place(count)
    require_memory(need, f"A tour of {count:,} cities", "Use fewer cities.")


def _without_diagonal(distances: MatrixLike) -> MatrixLike:
    """A table often marks the way from a city to itself as infinite or blank."""
    if hasattr(distances, "columns"):
        same = np.equal.outer(
            *(np.array(axis, object) for axis in (distances.index, distances.columns))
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
    window_qubits = 25  # six cut legs

    def __init__(self, distances: MatrixLike, *, labels: Iterable[Hashable] | None = None) -> None:
        require_untraced("distances", distances)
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

    @cached_property
    def content_hash(self) -> str:
        constraints = content_of_not_a_tour(len(self.labels))
        return problem_digest(self.name, self.labels, self.cost, constraints)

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
        return swaps(all_pairs(len(self.labels)), bits_per_place(len(self.labels)))

    def bits_of(self, tours: Array) -> Bits:
        """The bits of tours, each given as the positions of its cities."""
        return binary(tours, bits_per_place(len(self.labels))).reshape(*tours.shape[:-1], -1)

    def tours_of(self, bits: Bits) -> Array:
        """The inverse of `bits_of`."""
        return from_binary(
            bits.reshape(*bits.shape[:-1], len(self.labels), bits_per_place(len(self.labels)))
        )

    def penalty(self, violation: Cost, weight: float) -> Cost:
        # A window's violation is that of a shorter tour.
        count = next(
            k for k in range(1, violation.size + 1) if k * bits_per_place(k) == violation.size
        )
        return distance_from_tours(count) * weight

    def component_starts(self) -> Bits:
        return self.bits_of(np.arange(len(self.labels))[None, :])
