"""Monte Carlo simulation of CBQOA with free flips, at any width, with score-function gradients.

The walk is a product state: move i is made with the chance sin²(w_i·t). The layers multiply each
amplitude by a factor g of its cost, which follows from the walk's histogram of costs. That histogram
is sampled, and this is the only error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from qhybrid.circuit.angles import DataTable, Slots, WalkAngles
from qhybrid.circuit.nodes import PLUS, Block, Layers, ParsedCircuit, Reflection, Walk
from qhybrid.costs import reach
from qhybrid.costs.cost import Cost
from qhybrid.costs.kernels import term_changes
from qhybrid.costs.linear import term_values
from qhybrid.costs.terms import row_entries, row_owners
from qhybrid.simulator.method import Method
from qhybrid.simulator.spaces import Space
from qhybrid.simulator.statevector.kernels import levels
from qhybrid.simulator.tables import Tables, WeightedCost
from qhybrid.simulator.wide.kernels import flips
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits

#: The histogram behind N samples has this many times N draws, within these limits. Its error is
#: then small beside the samples' own.
_DRAWS_PER_SAMPLE, _FEWEST_DRAWS, _MOST_DRAWS = 32, 2**15, 2**21


class FlippedSpace(Space):
    """Strings that each differ from one start in a few bits. They need not be distinct."""

    def __init__(self, start: Bits, starts: Array, flipped: Array) -> None:
        super().__init__(len(start), len(starts) - 1)
        self._start, self._starts, self._flipped = start, starts, flipped

    @property
    def words(self) -> Array:
        return reach.pack(self.bits(np.arange(self.size)))

    def bits(self, positions: Array) -> Bits:
        rows, lengths = np.tile(self._start, (len(positions), 1)), np.diff(self._starts)[positions]
        owners = np.repeat(np.arange(len(positions)), lengths)
        rows[owners, self._flipped[row_entries(self._starts, positions)]] ^= 1
        return rows

    def changes(self, cost: Cost) -> Array:
        """Each string's cost, less that of the start."""
        at_start = self._start.copy(), cost.forms(self._start)
        return flips.changes(cost.terms, cost.incidence, *at_start, self._starts, self._flipped)

    def sums(self, values: Array) -> Array:
        """For each bit, the sum of the values of the strings in which it is flipped."""
        return np.bincount(self._flipped, values[row_owners(self._starts)], self.qubits)

    def costs(self, cost: Cost) -> Array:
        return cost(self._start) + self.changes(cost)

    def term_sums(self, cost: Cost, values: Array) -> Array:
        at_start, rows = (self._start, cost.forms(self._start)), (self._starts, self._flipped)
        changes = term_changes(cost.terms, cost.incidence, *at_start, rows, values)
        return term_values(cost, self._start[None])[:, 0] * values.sum() + changes


@dataclass(frozen=True, eq=False)
class SampledWalk(Method):
    start: Bits
    #: The bit and the angle of each move.
    targets: Array
    angles: WalkAngles
    #: The layers' cost, and the slots of their angles; None and none for the walk alone.
    cost: Cost | WeightedCost | None
    gamma: Array
    beta: Array
    #: Only the samples of the walk alone are exact.
    is_exact: bool = False
    #: The slots that say which moves are made before the walk, if those are data.
    made_first: Slots | None = None

    @property
    def read(self) -> range:
        return range(len(self.start))

    def output(
        self, data: Array, count: int, seed: int
    ) -> tuple[Space, list[Array], Callable[..., Array]]:
        """Draws of the walk, weighted as the layers would; and from dL/dp on them to the gradient."""
        space, mass = (
            self._draws(data, count, np.random.default_rng(seed)),
            np.full(count, 1 / count),
        )
        costs = np.zeros(count) if self.cost is None else space.changes(self._cost_at(data))
        layers = costs, mass, data[self.gamma], data[self.beta]
        factors = levels.amplify(*layers)
        gains = np.abs(factors) ** 2

        def vjp(of_each_basis: Sequence[Array]) -> Array:
            (derivatives,) = of_each_basis
            by_gamma, by_beta = np.empty((2, len(self.gamma)))
            weights = 2 * derivatives * mass * factors.conj()
            gradient = np.zeros(len(data))
            by_cost = np.zeros(count) if isinstance(self.cost, WeightedCost) else None
            by_mass = levels.unamplify(*layers, factors, weights, by_gamma, by_beta, by_cost)
            by_mass += derivatives * gains
            if isinstance(self.cost, WeightedCost) and by_cost is not None:
                by_coefficient = Tables(space, self.cost.cost).transposed(by_cost)
                self.cost.coefficients.vjp(data, 0, by_coefficient, gradient)
            # Making a move raises the derivative of a string's log-probability by 4/sin 2φ.
            made = space.sums((by_mass - by_mass.mean()) / count)[self.targets]
            sines = np.sin(2 * self.angles(data, 0))
            by_angle = np.divide(4 * made, sines, out=np.zeros(len(made)), where=abs(sines) > 1e-7)
            self.angles.vjp(data, 0, by_angle, gradient)
            np.add.at(gradient, np.append(self.gamma, self.beta), np.append(by_gamma, by_beta))
            return gradient

        return space, [mass * gains], vjp

    def sample(self, data: Array, count: int, rng: np.random.Generator) -> Bits:
        """Independent samples of the circuit: a draw of the walk is kept in proportion to |g|²."""
        data = np.asarray(data, float)
        if self.cost is None:
            return self._draws(data, count, rng).bits(np.arange(count))
        cost = self._cost_at(data)
        size = int(np.clip(_DRAWS_PER_SAMPLE * count, _FEWEST_DRAWS, _MOST_DRAWS))
        costs, counts = np.unique(self._draws(data, size, rng).changes(cost), return_counts=True)
        gammas = data[self.gamma]
        factors = np.ones(len(costs), complex)
        shifts = []
        for gamma, beta in zip(gammas, data[self.beta], strict=True):
            factors *= np.exp(-1j * gamma * costs)
            shifts.append((np.exp(-1j * beta) - 1) * (counts @ factors) / size)
            factors += shifts[-1]
        bound = (1 + np.abs(shifts).sum()) ** 2
        kept = list[Bits]()
        while (missing := count - sum(map(len, kept))) > 0:
            space = self._draws(data, min(int(1.1 * bound * missing) + 16, size), rng)
            costs, which = np.unique(space.changes(cost), return_inverse=True)
            factors = np.ones(len(costs), complex)
            for gamma, shift in zip(gammas, shifts, strict=True):
                factors = factors * np.exp(-1j * gamma * costs) + shift
            is_kept = bound * rng.random(space.size) < np.abs(factors[which]) ** 2
            kept.append(space.bits(np.flatnonzero(is_kept)[:missing]))
        return np.concatenate(kept)

    def _draws(self, data: Array, count: int, rng: np.random.Generator) -> FlippedSpace:
        if not np.isfinite(data).all():
            raise ValueError("The probabilities are not finite. Check the circuit's parameters.")
        chances = np.sin(self.angles(data, 0)) ** 2
        require_memory(40 * count * chances.sum(), "Sampling the walk", "Use a shorter time.")
        starts, moves = flips.draw(chances, count, rng)
        start = self.start.copy()
        if self.made_first is not None:
            start[self.targets] ^= self.made_first(data, 0) > 0.5
        return FlippedSpace(start, starts, self.targets[moves])

    def _cost_at(self, data: Array) -> Cost:
        if isinstance(self.cost, WeightedCost):
            return self.cost.cost.at(self.cost.coefficients(data, 0))
        return cast(Cost, self.cost)


def as_walk(circuit: ParsedCircuit) -> SampledWalk | None:
    """A basis state, a walk of free flips, and perhaps layers that reflect about them; or None."""
    cost: Cost | WeightedCost | None
    match circuit.nodes:
        case [Walk() as walk]:
            cost, gamma, beta = None, np.empty(0, int), np.empty(0, int)
        case [Walk() as walk, Layers(_, angles, given, Reflection() as mixer, weights)] if (
            angles.index.ndim == 1
            and mixer.start == circuit.origin.states
            and _is_same(walk, mixer.preparation, circuit.table)
        ):
            gamma, beta = angles.index, mixer.beta.index
            cost = given if isinstance(given, Cost) else WeightedCost(given, weights)
        case _:
            return None
    start = np.array(circuit.origin.states, np.uint8)
    if not (walk.spans(circuit.qubits) and walk.moves.are_free_flips) or PLUS in start:
        return None
    targets, angles = walk.moves.arrays.targets, replace(walk.angles, start=None)
    return SampledWalk(start, targets, angles, cost, gamma, beta, made_first=walk.start)


def _is_same(walk: Walk, other: Block, table: DataTable) -> bool:
    """Two parameters may be equal numbers without being one object."""

    def values(walk: Walk) -> list[object]:
        return [table.numbers.get(slots.index, slots) for slots in (walk.time, walk.theta)]

    is_alike = isinstance(other, Walk) and replace(other, time=walk.time, theta=walk.theta) == walk
    return is_alike and values(walk) == values(cast(Walk, other))
