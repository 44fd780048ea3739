"""Windows of a tour: legs to cut, or places whose cities may swap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.moves import swaps
from qhybrid.costs.places import (
    all_pairs,
    bits_per_place,
    lookups,
    not_a_tour,
)
from qhybrid.costs.revision import replaceable
from qhybrid.costs.terms import binary, from_binary
from qhybrid.errors import InputError
from qhybrid.problems.tsp import TSP
from qhybrid.support.types import Array, Bits
from qhybrid.windows.choice import choose_window
from qhybrid.windows.segments import Segments, choose_cuts, qubits_for
from qhybrid.windows.window import Window, window_at, window_of_bits

#: A narrower window is for a chip, where swaps of places take far fewer gates than reversals.
_FEWEST_CUTS = 5
#: A window of places forms around a leg. The longest is about this many times as likely as
#: the shortest.
_LONGEST_OVER_SHORTEST = 10
#: The share of windows that are a stretch of the tour. The others join cities that are close on the
#: map, which can undo a crossing.
_STRETCH_SHARE = 1 / 3
#: Distances are blurred by about e^±this, so that one leg gives many different windows.
_DISTANCE_NOISE = 0.6


@choose_window.register(TSP)
@replaceable
def choose_in_tour(problem: TSP, start: Bits, width: int, rng: np.random.Generator) -> Array:
    """Legs to cut, in two columns; or where too few would fit, places whose cities may swap."""
    cuts = max(
        (k for k in range(2, min(len(problem.labels), width) + 1) if qubits_for(k) <= width),
        default=0,
    )
    if cuts < _FEWEST_CUTS:
        return choose_places(problem, start, width, rng)
    return choose_cuts(problem.distances, problem.tours_of(start), cuts, rng)


def choose_places(problem: TSP, start: Bits, width: int, rng: np.random.Generator) -> Array:
    """A stretch of the tour, or the cities near the ends of a long leg."""
    tour, count = problem.tours_of(start), len(problem.labels)
    room = max((k for k in range(2, count + 1) if k * bits_per_place(k) <= width), default=0)
    if not room:
        raise InputError(f"A window of {width} qubit holds no move. Use a window of at least 2.")
    legs = problem.distances[tour, np.roll(tour, -1)]
    # With Gumbel noise, the highest score is a draw with chances in proportion to the excess.
    excess = legs - legs.min() + (np.ptp(legs) or 1) / _LONGEST_OVER_SHORTEST
    centre = int((np.log(excess) + rng.gumbel(size=count)).argmax())
    if rng.random() < _STRETCH_SHARE:
        return np.sort((centre - rng.integers(room) + np.arange(room)) % count)
    ends = tour[[centre, (centre + 1) % count]]
    distance = (problem.distances[ends] + problem.distances.T[ends]).min(axis=0)[tour]
    blurred = distance * rng.lognormal(0, _DISTANCE_NOISE, count)
    return np.sort(np.argsort(blurred, kind="stable")[:room])


@window_at.register(TSP)
def _window_of_tour(problem: TSP, start: Bits, free: Array | None = None) -> Window:
    """The window's cities are numbered afresh, so k places need k·⌈log₂ k⌉ qubits."""
    if free is None:
        return window_of_bits(problem, start, None)
    if np.ndim(free) == 2:
        return Segments.of(problem.distances, problem.tours_of(start), free, problem.bits_of)
    tour = problem.tours_of(start)
    count = len(free)
    cities, place = tour[free], dict(zip(free.tolist(), range(count), strict=True))
    inner = [(k, place[p]) for k, p in enumerate((free + 1) % len(tour)) if p in place]
    cost = lookups(
        count, np.array(inner, int).reshape(-1, 2), problem.distances[np.ix_(cities, cities)]
    )
    for k, position in enumerate(free):
        before, after = (position - 1) % len(tour), (position + 1) % len(tour)
        outer = problem.distances[tour[before], cities] * (before not in place)
        outer = outer + problem.distances[cities, tour[after]] * (after not in place)
        cost += lookups(count, np.array([[k]]), outer)
    window_start = binary(np.arange(count), bits_per_place(count)).ravel()
    cost = Cost(cost.size, cost.terms, problem.cost(start) - cost(window_start))
    moves = swaps(all_pairs(count), bits_per_place(count))
    return _Places(cost, not_a_tour(count), moves, window_start, free, start, problem=problem)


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
