"""The exact model of a tournament, on one register instead of 2^p and their ancillas.

Each step is diagonal or a permutation on the registers, so probabilities suffice. With q(x→y) the
chance that a support y replaces a target x, one level is

    P′(x) = P(x)·(1 + (A·P)(x)),  where  A[x, y] = q(y→x) − q(x→y).

Phase estimation makes q a trigonometric polynomial in f(x) − f(y), of the odd frequencies m < 2^t:

    A[x, y] = −4 Σ_m (2^t − m)/4^t · cot(πm/2^t) · sin(m·(f(x) − f(y))/M).

Expanding the sine, A·P costs (cost levels × 2^t), and the comparator's errors are all in it.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.nodes import Knockout, ParsedCircuit
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.simulator.bridge import HostFunction
from qhybrid.simulator.method import Options
from qhybrid.simulator.spaces import Space
from qhybrid.simulator.statevector.simulation import Simulation
from qhybrid.simulator.tables import WeightedCost, tables_of
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Tensor


class TournamentSimulation(Simulation):
    """The winner's probabilities. Its inherited ``state`` is that of one register beforehand."""

    has_final_state = False

    def __init__(self, circuit: ParsedCircuit, options: Options, tournament: Knockout) -> None:
        super().__init__(circuit, options)
        self._tournament = tournament
        self._rounds, readings = tournament.levels, 1 << tournament.precision
        cost = tournament.cost.varying
        #: Only JAX follows coefficients through the comparisons.
        self.has_kernels = isinstance(cost, Cost)
        self._levels: Array = np.arange(self.space.size)
        costs = self._levels
        if isinstance(cost, Cost):
            spectrum = self.space.spectrum(cost)
            costs = spectrum.floors if spectrum.exact else spectrum.costs
            self._levels = spectrum.levels if spectrum.exact else self._levels
        require_memory(
            (16 if self.has_kernels else 64) * len(costs) * readings,
            f"Comparing {len(costs):,} costs with {tournament.precision} ancillas",
            "Use a lower precision or a smaller problem.",
        )

        self._odd = odd = np.arange(1, readings, 2)
        self._weights = -4 * (readings - odd) / readings**2 / np.tan(np.pi * odd / readings)
        self._waves = self._waves_of(costs) if self.has_kernels else ()

    def _waves_of(self, costs: Tensor) -> tuple[Tensor, ...]:
        """The cosines and the sines, for each cost and frequency."""
        xp = costs.__array_namespace__()
        phases = xp.outer(costs - costs.min(), self._odd / self._tournament.scale)
        return xp.cos(phases), xp.sin(phases)

    def _advantage(self, weights: Tensor, waves: tuple[Tensor, ...] = ()) -> Tensor:
        """A·weights."""
        cosines, sines = waves or self._waves
        mass: Tensor
        if isinstance(weights, np.ndarray):
            mass = np.bincount(self._levels, weights, len(sines))
        else:
            mass = jnp.zeros(len(sines)).at[self._levels].add(weights)
        by_cosine, by_sine = (self._weights * (mass @ table) for table in (cosines, sines))
        return (sines @ by_cosine - cosines @ by_sine)[self._levels]

    def _level(self, probabilities: Tensor, waves: tuple[Tensor, ...] = ()) -> Tensor:
        return probabilities * (1 + self._advantage(probabilities, waves))

    def probabilities(self, data: Tensor, *, plain: bool = False) -> list[Tensor]:
        if (
            isinstance(data, np.ndarray)
            and self.options.compiled
            and self.has_kernels
            and not plain
        ):
            return self.output(data)[1]
        first = super().probabilities(data, plain=plain)[0].astype(float)
        cost, waves = self._tournament.cost.varying, self._waves
        if not isinstance(cost, Cost):
            weighted = WeightedCost(cost, self._tournament.coefficients)
            waves = self._waves_of(self.costs(jnp.asarray(data), weighted))
        return [
            jnp.abs(jax.lax.fori_loop(0, self._rounds, lambda _, p: self._level(p, waves), first))
        ]

    def output(
        self, data: Array, *unused: object
    ) -> tuple[Space, list[Array], Callable[..., Array]]:
        space, stages, vjp_register = super().output(data)
        for _ in range(self._rounds):
            stages.append(self._level(stages[-1]))

        def vjp(derivatives: Sequence[Array]) -> Array:
            (derivative,) = derivatives
            for before in reversed(stages[:-1]):  # A is antisymmetric
                derivative = derivative * (1 + self._advantage(before)) - self._advantage(
                    before * derivative
                )
            return vjp_register([derivative])

        # Rounding may leave a hopeless string below zero.
        return space, [np.abs(stages[-1])], vjp

    def mean(self, data: Tensor, cost: Cost | WeightedCost) -> Tensor:
        return (self.probabilities(data)[0] * self.costs(data, cost)).sum()

    def weighted_cvar(
        self, cost: WeightedCost, alpha: float, plain: Callable[[Tensor], Tensor]
    ) -> Callable[[Tensor], Tensor]:
        return plain

    def in_batches(self, function: HostFunction, cost: Cost, alpha: float) -> HostFunction:
        return function

    def term_means(self, data: Tensor, cost: LinearCost) -> Tensor:
        return tables_of(self.space, cost).plain_transposed(self.probabilities(data)[0])

    def cvar(self, data: Array, cost: Cost, alpha: float) -> None:
        return None
