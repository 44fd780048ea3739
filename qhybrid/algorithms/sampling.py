"""Models whose draws are solutions: the loss is CVaR, and the answer is the best draw."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._limits import require_memory
from qhybrid._numbers import root_mean_square
from qhybrid._typing import Array, Bits, Params
from qhybrid.algorithms._deferred import losses, measurements
from qhybrid.algorithms.base import Reading
from qhybrid.algorithms.model import Model, as_batch
from qhybrid.errors import TooLargeError
from qhybrid.problems.base import Problem
from qhybrid.problems.cost import Cost
from qhybrid.problems.revisions import for_training
from qhybrid.training.circuit import Circuit, Distribution

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.loop import Plan, State
    from qhybrid.training.run import Run
    from qhybrid.training.runner import Runner


@dataclass(frozen=True)
class Register:
    """What the measured bits mean."""

    cost: Cost
    #: At least 1 on infeasible strings, and 0 on the others.
    violation: Cost | None
    #: Turns rows of measured bits into rows of the problem's.
    lift: Callable[[Bits], Bits] = lambda bits: bits
    #: Whether the circuit searches the whole problem, so that its optimum is the problem's.
    whole: bool = True
    #: A string to move away from when others tie with it.
    start: Bits | None = None
    #: Whether our device holds only the feasible strings of a circuit that keeps to them.
    confines: bool = True

    @classmethod
    def of(cls, problem: Problem) -> Register:
        return cls(problem.cost, problem._violation)


class SamplingModel(Model):
    """``penalised`` replaces the cost in the loss of a circuit that may leave the feasible set."""

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        circuit: Circuit,
        shapes: Mapping[str, Any],
        register: Register,
        alpha: float,
        penalised: Cost | None = None,
    ) -> None:
        super().__init__(problem, backend, circuit, shapes)
        self._register, self._alpha = register, alpha
        # Our device keeps such a circuit feasible. Elsewhere, noise may not.
        self._stays_feasible = backend.is_own and penalised is None and register.confines
        trained_on, self._offset = for_training(problem, penalised or self._ranking)
        self._loss = losses.CVaR(trained_on, alpha)

    @cached_property
    def _ranking(self) -> Cost:
        """The cost, with every infeasible string behind all feasible ones: it is never a reward."""
        cost, violation = self._register.cost, self._register.violation
        if violation is None or self._stays_feasible or not self.problem._confined:
            return cost
        return cost + violation * (1.01 * float(np.ptp(cost._varying._bounds)) or 1.0)

    def _feasible(self, bits: Bits) -> Array:
        violation = self._register.violation
        return np.ones(len(bits), dtype=bool) if violation is None else violation(bits) < 0.5

    def _read(self, params: Params, samples: int, rng: np.random.Generator) -> Reading:
        (output,) = self._runner.measure(params)
        if output.shots is None:
            require_memory(32 * samples, f"Drawing {samples:,} samples", "Ask for fewer.")
            draws = measurements.draw(output.probabilities, samples, rng)
            positions, counts = np.unique(draws, return_counts=True)
        else:
            positions = np.arange(output.space.size)
            counts = np.rint(output.probabilities * output.shots).astype(int)
        drawn = output.space.bits(positions)
        feasible = self._feasible(drawn)
        # Where the cost itself holds the penalty, the least bad string is an answer, marked as such.
        usable = drawn[feasible] if feasible.any() or self.problem._confined else drawn
        known = {} if output.shots else self._optimum(output)
        return Reading(
            best_draw(self._register, usable, rng) if len(usable) else None,
            int(counts.sum()),
            int(counts[~feasible].sum()),
            self._feasible_probability(output),
            **known,
        )

    def _costs_drawn(self, params: Params) -> tuple[Array, Array]:
        cost, (output,) = self._register.cost, self._runner.measure(params)
        costs, mass = self._feasible_histogram(output, cost._varying, self._register.violation)
        return costs + cost._offset, mass

    def _feasible_histogram(
        self, output: Distribution, cost: Cost, violation: Cost | None
    ) -> tuple[Array, Array]:
        """The probability of each cost level, without the strings that ``violation`` rules out."""
        space, probabilities, _ = output
        if violation is not None:
            probabilities = probabilities * (space.spectrum(violation).costs < 0.5)
        return space.spectrum(cost).histogram(probabilities)

    def _feasible_probability(self, output: Distribution) -> float:
        violation = self._register.violation
        if violation is None or (self._stays_feasible and self.problem._confined):
            return 1.0
        mass = output.probabilities[output.space.spectrum(violation).costs < 0.5].sum()
        return min(float(mass), 1.0)

    def _optimum(self, output: Distribution) -> dict[str, Any]:
        """The optimum and its probability. They are reported, and never used for the answer."""
        if not self._register.whole:
            return {}
        lowest = output.space.spectrum(self._ranking._varying).lowest()
        best = output.space.bits(lowest[:1])
        if not self._feasible(best)[0]:
            return {}
        problem, bits = self.problem, self._register.lift(best)[0]
        chance = min(float(output.probabilities[lowest].sum()), 1.0)
        if len(problem._anchors()) > 1:  # the circuit may have seen only one part of the space
            try:
                strings = problem._search_space(limit=2**20)
            except TooLargeError:
                return {}
            cost = problem.cost._varying
            costs = cost(strings)
            if costs.min() + cost._tolerance(costs.min()) < cost(bits):
                bits, chance = strings[costs.argmin()], 0.0
        return {"optimum_bits": bits, "optimum_probability": chance}

    def _descend(
        self,
        run: Run,
        stage: str,
        runner: Runner,
        points: list[Params],
        plan: Plan,
        reserve: int = 1,
    ) -> State:
        """Try each initial point with one circuit, and train from the best."""

        def loss_at(point: Params) -> dict[str, float | None]:
            if not run.affords(1 + reserve):
                return {"loss": None}
            return {"loss": self._loss.evaluate(runner.measure(point), 0.0).loss}

        best, lowest = points[0], np.inf
        for point in _to_try(run, points):
            loss = run.once(partial(loss_at, point))["loss"]
            if (
                loss is not None and loss < lowest - 1e-9 * plan.loss_unit
            ):  # rounding settles no tie
                best, lowest = point, loss
        objective = run.objective(runner, self._loss, dict(plan.units))
        return run.train(
            stage, objective, as_batch(best), replace(plan, offset=self._offset), reserve
        )

    def _descent_circuits(
        self, run: Run, runner: Runner, points: list[Params], plan: Plan
    ) -> tuple[int, str]:
        """The most circuits that ``_descend`` runs, and its gradient method."""
        objective = run.objective(runner, self._loss, dict(plan.units))
        return len(_to_try(run, points)) + run.plan(
            plan
        ).steps * objective.circuits, objective.gradient


def best_draw(register: Register, drawn: Bits, rng: np.random.Generator) -> Bits:
    """The cheapest of distinct draws, as the problem's bits. Among ties, any but the start."""
    cost = register.cost._varying
    costs = cost(drawn)
    ties = drawn[costs <= costs.min() + cost._tolerance(costs.min())]
    if len(ties) > 1 and register.start is not None:
        ties = ties[(ties != register.start).any(axis=1)]
    return register.lift(ties[[rng.integers(len(ties))]])[0]


def cost_spread(problem: Problem) -> float:
    """The cost's standard deviation over random solutions: the scale of losses and of 1/γ."""
    cost = problem.cost._varying
    costs = cost(problem.random_bits(np.random.default_rng(0), 512))
    spread = root_mean_square(costs - costs.mean())
    return spread if spread > cost._tolerance(costs.mean()) else 1.0


def _to_try(run: Run, points: list[Params]) -> list[Params]:
    return points if len(points) > 1 and run.steps != 0 else []
