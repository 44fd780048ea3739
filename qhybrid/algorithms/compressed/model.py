"""The model of the family: a circuit whose statistics, not its draws, spell the solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._lazy import jax, jnp
from qhybrid._typing import Array, Bits, Params, Tensor
from qhybrid.algorithms._deferred import loop
from qhybrid.algorithms.base import Reading
from qhybrid.algorithms.compressed.encodings import TINY, Encoding
from qhybrid.algorithms.compressed.losses import CutLoss
from qhybrid.algorithms.model import Model, as_batch
from qhybrid.classical.roundings import highest
from qhybrid.problems._graph import Graph
from qhybrid.problems._quadratic import bits_of_cut
from qhybrid.problems.base import Problem
from qhybrid.problems.revisions import for_training
from qhybrid.training.circuit import Circuit, Distribution, Evaluation, Outcome

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.loop import Plan, State
    from qhybrid.training.run import Run


@dataclass(frozen=True)
class Recipe:
    """How the family trains, unless the user says otherwise."""

    steps: int
    step_size: float
    #: Initial points trained at once, where there are no shots to pay for.
    points: int = 1
    #: Initial angles are uniform from 0 to this, in their units.
    spread: float = 1.0


class NodeLoss:
    """A loss of the nodes' signals, as a loss of the circuit's output. It also decodes."""

    def __init__(self, problem: Problem, graph: Graph, encoding: Encoding, loss: CutLoss) -> None:
        self._problem, self._graph, self._encoding, self.loss = problem, graph, encoding, loss
        self._first, self._second = np.ascontiguousarray(graph.ends.T)
        cost, self.cost_offset = for_training(problem, problem.cost)
        self._uncut_cost = float(cost(np.zeros(problem.size)))

    def over(self, steps: int) -> NodeLoss:
        """The loss to descend in a training of that many steps."""
        loss = self.loss.over(steps)
        if loss is self.loss:
            return self
        return NodeLoss(self._problem, self._graph, self._encoding, loss)

    def traced(self, space: Any, probabilities: Sequence[Tensor], fraction: Any) -> Tensor:
        return self.loss(self._encoding.signals(self._sums(probabilities)), fraction)

    def _sums(self, probabilities: Sequence[Tensor]) -> Tensor:
        return self._encoding.sums([self._encoding.summand(own) for own in probabilities])

    def _of_sums(self, sums: Tensor, fraction: Any) -> tuple[Tensor, Tensor]:
        signals = self._encoding.signals(sums)
        return self.loss.trained(signals, fraction), self.loss.margins(signals)

    def _of_probabilities(self, probabilities: Sequence[Tensor], fraction: Any) -> Any:
        return self._of_sums(self._sums(probabilities), fraction)

    @cached_property
    def _exact(self) -> Any:
        return jax.jit(jax.value_and_grad(self._of_probabilities, has_aux=True))

    @cached_property
    def _sampled(self) -> Any:
        return jax.jit(jax.value_and_grad(self._of_sums, has_aux=True))

    def evaluate(self, outcome: Outcome, fraction: float) -> Evaluation:
        if outcome[0].shots is None:
            (value, margins), exact = self._exact([own.probabilities for own in outcome], fraction)
            decoded = self._decode(np.asarray(margins))
            return Evaluation(float(value), lambda basis, _: np.asarray(exact[basis]), *decoded)

        def members(basis: int, drawn: Distribution) -> Any:
            return self._encoding.members(basis, drawn.space.bits(np.arange(drawn.space.size)))

        summand = np.log1p if self._encoding.geometric else None
        sums = sum(
            (summand(own.probabilities / TINY) if summand else own.probabilities)
            @ members(basis, own)
            for basis, own in enumerate(outcome)
        )
        (value, margins), by_sum = self._sampled(jnp.asarray(sums, float), fraction)

        def slopes(basis: int, drawn: Distribution) -> Array:
            linear = members(basis, drawn) @ np.asarray(by_sum)
            return linear * _log_slopes(outcome[basis], drawn) if summand else linear

        return Evaluation(float(value), slopes, *self._decode(np.asarray(margins)))

    def _decode(self, margins: Array) -> tuple[Bits, float]:
        """By sign, or by rank where the number of ones is fixed."""
        ones = self._problem._ones
        sides = margins > 0 if ones is None else highest(margins, ones)
        cut = (self._graph.weights * (sides[self._first] != sides[self._second])).sum()
        return bits_of_cut(sides, self._problem.size), self._uncut_cost - float(cut)


def _log_slopes(own: Distribution, other: Distribution) -> Array:
    """1/p for the strings of ``other``. One that ``own`` never drew says nothing of the slope."""
    known = dict(zip(map(bytes, own.space.words), 1 / own.probabilities, strict=True))
    return np.array([known.get(bytes(word), 0.0) for word in other.space.words])


class NodeModel(Model):
    """It decodes a solution at every step of training, and keeps the best."""

    _loss: NodeLoss

    def __init__(
        self,
        problem: Problem,
        backend: Backend,
        circuit: Circuit,
        shapes: Any,
        units: Params,
        loss: NodeLoss,
        recipe: Recipe,
    ) -> None:
        super().__init__(problem, backend, circuit, shapes)
        self._units, self._loss, self._recipe = units, loss, recipe

    def _initial(self, rng: np.random.Generator) -> Params:
        return {
            name: rng.random(shape) * self._recipe.spread * self._units.get(name, 1.0)
            for name, shape in self._shapes.items()
        }

    def _read(self, params: Params, samples: int, rng: np.random.Generator) -> Reading:
        return Reading(self._loss.evaluate(self._runner.measure(params), 1.0).bits, samples=1)

    def _plan(self) -> Plan:
        optimizer = loop.adam(
            self._recipe.step_size, b2=0.99
        )  # PennyLane's b2, as QEMC's authors used
        return loop.Plan(
            self._recipe.steps,
            optimizer,
            self._units,
            self._loss.loss.unit,
            cost_offset=self._loss.cost_offset,
        )

    def _points(self, run: Run) -> int:
        return self._recipe.points if run.backend.shots is None and run.params is None else 1

    def _train(self, run: Run, reserve: int) -> tuple[State, int]:
        """The final state, and the number of solutions decoded on the way."""
        rng, spent = run.rng(), run.backend.ledger.circuits
        points = [self._initial(rng) for _ in range(self._points(run))]
        batch = as_batch(*points if run.params is None else [self._checked(run.params)])
        loss = self._loss.over(run.plan(self._plan()).steps)
        objective = run.objective(self._runner, loss, self._units)
        state = run.train("training", objective, batch, self._plan(), reserve)
        evaluations = (run.backend.ledger.circuits - spent) // objective.circuits
        # SPSA decodes on both sides of a point.
        return state, evaluations * (2 if objective.gradient == "spsa" else 1)

    def _fit(self, run: Run) -> tuple[Params, str]:
        state, _ = self._train(run, reserve=len(self._circuit.bases))
        return state.best_params, str(state.reason)

    def _fit_and_read(self, run: Run, readout: Model) -> tuple[Params, str, Reading]:
        run.require(len(self._circuit.bases))
        if readout is not self:
            return super()._fit_and_read(run, readout)
        state, decoded = self._train(run, reserve=0)  # every step reads an answer
        if state.best_bits is None:
            return state.best_params, str(state.reason), self._final_reading(run, state.best_params)
        return state.best_params, str(state.reason), Reading(state.best_bits, samples=decoded)

    def _circuits(self, run: Run) -> tuple[int, int, str | None]:
        objective, steps = (
            run.objective(self._runner, self._loss, self._units),
            run.plan(self._plan()).steps,
        )
        reads = len(self._circuit.bases) * (run.sampler is not run.backend or not steps)
        return steps * self._points(run) * objective.circuits, reads, objective.gradient
