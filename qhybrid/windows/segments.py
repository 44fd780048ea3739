"""A window of a tour: cut it at k legs, then order the pieces and turn any of them round.

That is the whole k-opt neighbourhood of those legs. The piece that holds the tour's first place stays
put. Each other place holds a piece's number, and then two bits: 01 if the piece runs forwards, and 10
if backwards. Reversing a stretch of pieces, which is a 2-opt move, is then one swap of registers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.moves import Moves, Swap
from qhybrid.costs.places import bits_per_place, distance_from_tours, lookups, not_a_tour
from qhybrid.costs.terms import binary, from_binary
from qhybrid.support.types import Array, Bits
from qhybrid.windows.chains import draw_by_rank
from qhybrid.windows.window import Window

#: A new leg from a city leads to one of this many nearest others.
_NEIGHBOURS = 8


def qubits_for(cuts: int) -> int:
    return (cuts - 1) * (bits_per_place(cuts - 1) + 2)


def choose_cuts(distances: Array, tour: Array, count: int, rng: np.random.Generator) -> Array:
    """Rows of the two places of each leg to cut.

    As in Lin and Kernighan's search, it begins with a long leg. Each next one is a long leg at a city
    near a loose end, and its other city is the next loose end.
    """
    size, place_of = len(tour), np.argsort(tour)
    legs = distances[tour, np.roll(tour, -1)]
    # A leg far above the median length is the likeliest, and every leg has a chance.
    chances = legs - legs.min() + (np.median(legs) - legs.min() or 1)
    cuts = [int(rng.choice(size, p=chances / chances.sum()))]
    ends = [tour[cuts[0]], tour[(cuts[0] + 1) % size]]
    while len(cuts) < count:
        side = int(rng.integers(2))
        lengths = (distances[ends[side]] + distances[:, ends[side]]) / 2
        lengths[ends[side]] = np.inf
        near = np.argsort(lengths, kind="stable")[: min(_NEIGHBOURS + count, size - 1)]
        cities = np.tile(near, 2)
        places = np.concatenate([place_of[near], (place_of[near] - 1) % size])
        others = np.concatenate([tour[(place_of[near] + 1) % size], tour[place_of[near] - 1]])
        is_new = ~np.isin(places, cuts) & (others != ends[side])
        if not is_new.any():
            is_new = ~np.isin(places, cuts)
        drawn = draw_by_rank((legs[places] - lengths[cities])[is_new], rng)
        cuts.append(int(places[is_new][drawn]))
        ends[side] = others[is_new][drawn]
    return (np.sort(cuts)[:, None] + [0, 1]) % size


@cache
def _fixed_parts(count: int) -> tuple[Array, Moves, Cost, Cost]:
    """For that many pieces: the bits of each place, the reversals, the violation and the penalty."""
    width = bits_per_place(count)
    places = np.arange(count * (width + 2)).reshape(count, -1)
    numbers, (backwards, forwards) = places[:, :width], places[:, width:].T
    moves = []
    for first, last in sorted(
        combinations_with_replacement(range(count), 2), key=lambda ends: ends[1] - ends[0]
    ):
        stretch, half = np.arange(first, last + 1), (last + 1 - first) // 2
        ours = [*numbers[stretch[:half]].ravel(), *backwards[stretch]]
        moves.append(Swap(ours, [*numbers[stretch[::-1][:half]].ravel(), *forwards[stretch[::-1]]]))
    one_way = Cost.from_equations(
        places.size, [{a: 1, b: 1, (): -1} for a, b in places[:, width:].tolist()]
    )
    violation, penalty = (
        build(count).placed(numbers.ravel(), places.size) + one_way
        for build in (not_a_tour, distance_from_tours)
    )
    return places, Moves(moves), violation, penalty


@dataclass(frozen=True, eq=False, kw_only=True)
class Segments(Window):
    """A window whose ``free`` are the legs that were cut."""

    tour: Array
    bits_of: Callable[[Array], Bits]

    @classmethod
    def of(
        cls, distances: Array, tour: Array, cuts: Array, bits_of: Callable[[Array], Bits]
    ) -> Segments:
        count, at = len(cuts) - 1, cuts[:, 0]
        places, moves, violation, _ = _fixed_parts(count)
        following = np.roll(tour, -1)
        # Entry 2·piece is the piece forwards, and the next one is the piece backwards.
        entries = np.column_stack([tour[at[:-1] + 1], tour[at[1:]]])
        entries, exits = entries.ravel(), entries[:, ::-1].ravel()
        reversal_costs = np.concatenate(
            [[0], np.cumsum(distances[following, tour] - distances[tour, following])]
        )
        reversed_extra = np.column_stack(
            [np.zeros(count), reversal_costs[at[1:]] - reversal_costs[at[:-1] + 1]]
        ).ravel()
        order = np.arange(count)
        tables = (
            (
                np.column_stack([order[:-1], order[1:]]),
                distances[np.ix_(exits, entries)] + reversed_extra,
            ),
            (order[:1, None], distances[tour[at[0]], entries] + reversed_extra),
            (order[-1:, None], distances[exits, following[at[-1]]]),
        )
        read = places[:, :-1].ravel()
        parts = [
            lookups(count, rows, table, places.shape[1] - 1).placed(read, places.size)
            for rows, table in tables
        ]
        cost = sum(parts[1:], parts[0])
        start = (
            np.column_stack([binary(order, places.shape[1] - 2), np.tile([0, 1], (count, 1))])
            .astype(np.uint8)
            .ravel()
        )
        cost = Cost(cost.size, cost.terms, distances[tour, following].sum() - cost(start))
        return cls(cost, violation, moves, start, cuts, bits_of(tour), tour=tour, bits_of=bits_of)

    def lift(self, bits: Bits) -> Bits:
        before, *pieces, after = np.split(self.tour, self.free[:, 0] + 1)
        tours = np.empty((len(bits), len(self.tour)), np.int64)
        for tour, places in zip(tours, bits.reshape(len(bits), len(pieces), -1), strict=True):
            placed = zip(from_binary(places[:, :-2]), places[:, -2], strict=True)
            tour[:] = np.concatenate(
                [before, *(pieces[k][:: -1 if back else 1] for k, back in placed), after]
            )
        return self.bits_of(tours)

    def penalty(self) -> Cost:
        return _fixed_parts(len(self.free) - 1)[3]
