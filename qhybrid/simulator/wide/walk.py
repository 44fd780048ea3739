"""CBQOA with free flips, at any width, by sampling.

The walk is a product state: move i is made with the chance sin²(w_i·t). The layers multiply each
amplitude by a factor g of its cost, which follows from the walk's histogram of costs. That histogram
is sampled, and this is the only error.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid import templates
from qhybrid.costs import reach
from qhybrid.costs.cost import Cost
from qhybrid.costs.terms import row_entries, row_owners
from qhybrid.errors import TooLargeError
from qhybrid.simulator.angles import Slots, WalkAngles
from qhybrid.simulator.kernels import flips, levels
from qhybrid.simulator.lowering import DataTable
from qhybrid.simulator.spaces import Space
from qhybrid.simulator.wide.means import ALLOW_ESTIMATES
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, Tensor, Wires

#: The histogram behind N samples has this many times N draws, within these limits. Its error is
#: then small beside the samples' own.
_DRAWS_A_SAMPLE, _FEWEST_DRAWS, _MOST_DRAWS = 32, 2**15, 2**21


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

    def _costs(self, cost: Cost) -> Array:
        return cost(self._start) + self.changes(cost)


@dataclass(frozen=True, eq=False)
class SampledWalk:
    start: Bits
    #: The bit and the angle of each move.
    targets: Array
    angles: WalkAngles
    #: The layers' cost, and the slots of their angles; None and none for the walk alone.
    cost: Cost | None
    gamma: Array
    beta: Array

    def require_allowed(self, *, approximate: bool) -> None:
        if not approximate:
            raise TooLargeError(
                f"{len(self.start):,} qubits do not fit a state vector. Use a window; or sampling the "
                f"walk can give an estimate. {ALLOW_ESTIMATES}"
            )

    def run(
        self, data: Array, count: int, rng: np.random.Generator
    ) -> tuple[Space, Array, Callable[[Array], Array]]:
        """Draws of the walk, weighted as the layers would; and from dL/dp on them to the gradient."""
        space, mass = self._draws(data, count, rng), np.full(count, 1 / count)
        costs = np.zeros(count) if self.cost is None else space.changes(self.cost)
        layers = costs, mass, data[self.gamma], data[self.beta]
        factors = levels.amplify(*layers)
        gains = np.abs(factors) ** 2

        def pull(derivatives: Array) -> Array:
            by_gamma, by_beta = np.empty((2, len(self.gamma)))
            weights = 2 * derivatives * mass * factors.conj()
            gradient = np.zeros(len(data))
            by_mass = (
                levels.unamplify(*layers, factors, weights, by_gamma, by_beta) + derivatives * gains
            )
            # Making a move raises the derivative of a string's log-probability by 4/sin 2φ.
            made = space.sums((by_mass - by_mass.mean()) / count)[self.targets]
            sines = np.sin(2 * self.angles(data, 0))
            by_angle = np.divide(4 * made, sines, out=np.zeros(len(made)), where=abs(sines) > 1e-7)
            self.angles.pull(data, 0, by_angle, gradient)
            np.add.at(gradient, np.append(self.gamma, self.beta), np.append(by_gamma, by_beta))
            return gradient

        return space, mass * gains, pull

    def sample(self, data: Array, count: int, rng: np.random.Generator) -> Bits:
        """Independent samples of the circuit: a draw of the walk is kept in proportion to |g|²."""
        require_memory(10 * count * len(self.start), f"Drawing {count:,} samples", "Ask for fewer.")
        if self.cost is None:
            return self._draws(data, count, rng).bits(np.arange(count))
        size = int(np.clip(_DRAWS_A_SAMPLE * count, _FEWEST_DRAWS, _MOST_DRAWS))
        costs, counts = np.unique(
            self._draws(data, size, rng).changes(self.cost), return_counts=True
        )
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
            costs, which = np.unique(space.changes(self.cost), return_inverse=True)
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
        return FlippedSpace(self.start, starts, self.targets[moves])


def as_walk(operations: Sequence[Operator], wires: Wires, table: DataTable) -> SampledWalk | None:
    """A basis state, a walk of free flips, and perhaps layers that reflect about them; or None."""
    rest = list(operations)
    start = np.zeros(len(wires), np.uint8)
    if not rest or any(op.wires != wires for op in rest):
        return None
    if type(rest[0]) is qml.BasisState and not isinstance(rest[0].data[0], jax.core.Tracer):
        start = np.asarray(rest.pop(0).data[0]).astype(np.uint8)
    match rest:
        case [templates.QuantumWalk() as walk]:
            cost = None
            gamma = np.empty(0, int)
            beta = np.empty(0, int)
        case [templates.QuantumWalk() as walk, layers] if _reflects_about(layers, walk, start):
            cost, gamma, beta = layers.hyperparameters["cost"], *map(table.slots, layers.data[:2])
        case _:
            return None
    moves, gains = walk.hyperparameters["moves"], np.array(walk.hyperparameters["gains"])
    if not moves.are_free_flips:
        return None
    time, theta = (Slots(table.slots(datum)) for datum in walk.data)
    return SampledWalk(
        start, moves.arrays.targets, WalkAngles(time, theta, gains), cost, gamma, beta
    )


def _reflects_about(layers: Operator, walk: templates.QuantumWalk, start: Bits) -> bool:
    if not isinstance(layers, templates.AlternatingLayers) or np.ndim(layers.data[0]) != 1:
        return False
    mixer = layers.hyperparameters["mixer"]
    expected = {"preparation": walk.blueprint, "start": tuple(start.tolist())}
    is_reflection = mixer.kind is templates.ReflectionMixer and dict(mixer.settings) == expected
    return is_reflection and all(map(_is_same, layers.data[2:], walk.data))


def _is_same(first: Tensor, second: Tensor) -> bool:
    is_traced = isinstance(first, jax.core.Tracer) or isinstance(second, jax.core.Tracer)
    return first is second or (not is_traced and bool(first == second))
