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
from qhybrid.simulator.method import Options
from qhybrid.simulator.spaces import Space
from qhybrid.simulator.statevector.simulation import Simulation
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Tensor


class TournamentSimulation(Simulation):
    """The winner's probabilities. Its inherited ``state`` is that of one register beforehand."""

    has_final_state = False

    def __init__(self, circuit: ParsedCircuit, options: Options, tournament: Knockout) -> None:
        super().__init__(circuit, options)
        self._rounds, readings = tournament.levels, 1 << tournament.precision
        spectrum = self.space.spectrum(tournament.cost.varying)
        costs = spectrum.floors if spectrum.exact else spectrum.costs
        self._levels: Array = spectrum.levels if spectrum.exact else np.arange(len(costs))
        require_memory(
            16 * len(costs) * readings,
            f"Comparing {len(costs):,} costs with {tournament.precision} ancillas",
            "Use a lower precision or a smaller problem.",
        )
        odd = np.arange(1, readings, 2)
        self._weights = -4 * (readings - odd) / readings**2 / np.tan(np.pi * odd / readings)
        phases = np.outer(costs - costs.min(), odd / tournament.scale)
        self._cosines, self._sines = np.cos(phases), np.sin(phases)

    def _advantage(self, weights: Tensor) -> Tensor:
        """A·weights."""
        mass: Tensor
        if isinstance(weights, np.ndarray):
            mass = np.bincount(self._levels, weights, len(self._sines))
        else:
            mass = jnp.zeros(len(self._sines)).at[self._levels].add(weights)
        by_cosine, by_sine = (
            self._weights * (mass @ table) for table in (self._cosines, self._sines)
        )
        return (self._sines @ by_cosine - self._cosines @ by_sine)[self._levels]

    def _level(self, probabilities: Tensor) -> Tensor:
        return probabilities * (1 + self._advantage(probabilities))

    def probabilities(self, data: Tensor, *, plain: bool = False) -> list[Tensor]:
        if isinstance(data, np.ndarray) and self.options.compiled and not plain:
            return self.output(data)[1]
        first = super().probabilities(data, plain=plain)[0].astype(float)
        return [jnp.abs(jax.lax.fori_loop(0, self._rounds, lambda _, p: self._level(p), first))]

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

    def mean(self, data: Tensor, cost: Cost) -> Tensor:
        return (self.probabilities(data)[0] * self.space.spectrum(cost).costs).sum()

    def cvar(self, data: Array, cost: Cost, alpha: float) -> None:
        return None
