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
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.cost import Cost
from qhybrid.simulator.simulation import Options, Simulation
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Tensor, Wires
from qhybrid.templates.tournament import Tournament


def is_modelled(operations: Sequence[Operator], read: Wires) -> bool:
    """Whether the circuit is one tournament from |0…0⟩, of which only the winner is ``read``."""
    if len(operations) != 1 or type(operations[0]) is not Tournament:
        return False
    return set(read) <= set(operations[0].wires[: operations[0].hyperparameters["cost"].size])


class TournamentSimulation(Simulation):
    """The winner's probabilities. Its inherited ``state`` is that of one register beforehand."""

    has_final_state = False

    def __init__(self, tournament: Tournament, options: Options) -> None:
        settings = tournament.hyperparameters
        wires = tournament.wires[: settings["cost"].size]
        with qml.QueuingManager.stop_recording():
            flips = [
                qml.X([wire]) for wire, bit in zip(wires, settings["start"], strict=True) if bit
            ]
            prepared = [*flips, settings["preparation"].make(tournament.data, wires)]
        super().__init__(prepared, wires, options)
        self._rounds, readings = settings["levels"], 1 << settings["precision"]
        spectrum = self.space.spectrum(settings["cost"].varying)
        costs = spectrum.floors if spectrum.exact else spectrum.costs
        self._levels: Array = spectrum.levels if spectrum.exact else np.arange(len(costs))
        require_memory(
            16 * len(costs) * readings,
            f"Comparing {len(costs):,} costs with {settings['precision']} ancillas",
            "Use a lower precision or a smaller problem.",
        )
        odd = np.arange(1, readings, 2)
        self._weights = -4 * (readings - odd) / readings**2 / np.tan(np.pi * odd / readings)
        phases = np.outer(costs - costs.min(), odd / settings["scale"])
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

    def probabilities(self, data: Tensor, bases: str = "Z", *, plain: bool = False) -> list[Tensor]:
        if isinstance(data, np.ndarray) and self.options.compiled and not plain:
            return self.run(data)[0]
        first = super().probabilities(data, bases, plain=plain)[0].astype(float)
        return [jnp.abs(jax.lax.fori_loop(0, self._rounds, lambda _, p: self._level(p), first))]

    def run(self, data: Array, bases: str = "Z") -> tuple[list[Array], Callable[..., Array]]:
        stages, pull_register = super().run(data, bases)
        for _ in range(self._rounds):
            stages.append(self._level(stages[-1]))

        def pull(derivatives: Sequence[Array]) -> Array:
            (derivative,) = derivatives
            for before in reversed(stages[:-1]):  # A is antisymmetric
                derivative = derivative * (1 + self._advantage(before)) - self._advantage(
                    before * derivative
                )
            return pull_register([derivative])

        return [np.abs(stages[-1])], pull  # rounding may leave a hopeless string below zero

    def mean(self, data: Tensor, cost: Cost) -> Tensor:
        return (self.probabilities(data)[0] * self.space.spectrum(cost).costs).sum()

    def cvar(self, data: Array, cost: Cost, alpha: float) -> None:
        return None
