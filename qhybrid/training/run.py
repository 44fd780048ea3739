"""One call of ``solve``, as an algorithm sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.comparing import is_in_space
from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.costs.products import correlated
from qhybrid.costs.terms import as_bits
from qhybrid.devices.backend import Backend
from qhybrid.devices.drivers.approximations import approximation
from qhybrid.support.checks import whole_number
from qhybrid.support.types import Array, Bits, Layout, Params, Record
from qhybrid.training import loop
from qhybrid.training.answer import Answer
from qhybrid.training.bookkeeping import Bookkeeping, OutOfCircuitsError
from qhybrid.training.chips import Chips
from qhybrid.training.choices import Choices
from qhybrid.training.journal import Journal
from qhybrid.training.loop import Objective, Plan, State
from qhybrid.training.model import Model
from qhybrid.training.objectives import CircuitObjective, SPSAObjective
from qhybrid.training.readout import Reading, cost_spread

#: Parameter shift gives way to SPSA when a step would take more circuits than this.
MOST_SHIFT_CIRCUITS = 64
#: The rounds of a search that only the time limit ends.
ENDLESS = 10**12
#: Adam's step for a model with no plan of its own: angles settle in about a hundred steps.
_DEFAULT_STEP_SIZE = 0.05
#: Losses this close, as a share of their scale, tie. The earlier point then wins on every device.
_LOSS_ROUNDING = 1e-9
#: What a search within another keeps to itself.
_OF_ONE_SEARCH = (
    "problem",
    "_make_model",
    "best",
    "_lowest",
    "starts",
    "stop_reason",
    "by_round",
    "restarts",
)


class Searching(Protocol):
    """What a run needs of an algorithm."""

    name: ClassVar[str]

    def search(self, problem: Problem, run: Run) -> None: ...

    def labelled_model(self, problem: Problem, layout: Layout) -> Model: ...


class Run(Bookkeeping):
    """One call of `solve`: its devices, its cap on circuits, its checkpoint and its counts.

    An algorithm's ``search`` gets one. A search that takes its circuits from `train` and `sample`
    and its random numbers from `rng` obeys the cap, resumes from a checkpoint and has a dry run.

    >>> import qhybrid as qh
    >>> class Twice(qh.QAOA):
    ...     def search(self, problem, run):
    ...         for _ in run.rounds(2):
    ...             model = run.build(self.layout(problem, run.rng()))
    ...             run.sample(model, run.train(model, steps=3))
    ...         run.note("Two tries.")
    >>> result = qh.solve(qh.MaxCut([(0, 1), (1, 2), (2, 0)]), Twice())
    >>> result.rounds, result.value, result.notes
    (2, 2.0, ('Two tries.',))
    """

    def __init__(
        self,
        problem: Problem,
        make_model: Callable[[Layout], Model],
        backends: tuple[Backend, Backend],
        journal: Journal,
        choices: Choices,
    ) -> None:
        self.problem, self._make_model = problem, make_model
        #: The device that trains, and the one that is sampled.
        self.backend, self.sampler = backends
        super().__init__(journal, choices, self.backend.ledger)
        self.chips = Chips(backends, journal)
        for backend in backends:
            backend.sends_together &= not journal.keeps_first_rules
        #: The best `Answer` so far, or None before the first sample.
        self.best: Answer | None = None
        #: The classical starts that were used.
        self.starts: list[Bits] = []
        #: The lowest cost of a feasible answer by round, and the rounds that took a new start.
        self.by_round: dict[int, float] = {}
        self.restarts: list[int] = []
        #: Rows of (stage, round, loss, the decoded cost or None).
        self.history: list[tuple[str, int, float, float | None]] = []
        #: The gradient methods that ran, in order of first use.
        self.gradients: list[str] = []
        self.samples = self.infeasible_samples = self.qubits = self.rounds_begun = 0
        #: Why the search asked to stop.
        self.stop_reason: str | None = None
        #: Whether no estimate has stood in for a simulation; and what the result is to say.
        self.is_exact, self.notes = True, list[str]()
        self._lowest, self._stage_reason, self._circuits_a_sample = np.inf, "steps", 1
        self._shift_limit = MOST_SHIFT_CIRCUITS

    def build(self, layout: Layout) -> Model:
        """The algorithm's model for a layout. A saved result builds it again from the same."""
        model = self._make_model(layout).on(self.backend)
        self._admit(model)
        if not self.starts and "start" in layout:
            self.starts.append(np.array(layout["start"], dtype=np.uint8))
        return model

    def train(
        self,
        model: Model,
        params: Params | None = None,
        *,
        steps: int = 150,
        stage: str = "training",
    ) -> Params:
        """Descend a model's loss, and return the best parameters seen.

        Args:
            params: Where to begin; by default the model's initial parameters.
            steps: The most steps, unless the user of `solve` chose their number.
            stage: Its name in the history and in progress reports.
        """
        point = model.checked(model.initial(self.rng()) if params is None else params)
        if not point:
            return point
        self._admit(model)
        optimizer, unit = loop.adam(_DEFAULT_STEP_SIZE), cost_spread(model.problem)
        plan = Plan(whole_number("steps", steps), optimizer, model.units, unit, rtol=1e-4)
        return self.train_best_of(model, [point], plan, stage)

    def sample(self, model: Model, params: Params) -> Answer:
        """Run the circuit, on the sample device if there is one, and take its best sample."""
        model, rng = model.on(self.sampler), self.rng()
        params = model.checked(params)
        self._admit(model)
        self.report("reading the answer")
        return self.count(self._read(model, params, rng), model, params)

    def correlations(self, model: Model, params: Params) -> dict[tuple[int, ...], float]:
        """Run the circuit: the mean of Z on each bit, and of each product of Z in the model's cost.

        The keys are tuples of bits. Unlike samples, these can be simulated at any width.
        """
        model, cost = model.on(self.sampler), model.problem.penalised_cost()
        self._admit(model)
        means = self._correlations(model, model.checked(params), cost)
        self.count(Reading(None, 0), model, params, competes=False)
        return dict(zip(correlated(cost)[0].tuples(), means.tolist(), strict=True))

    def solve(self, problem: Problem, algorithm: Searching) -> Answer | None:
        """The best answer of another algorithm's search, on a part of your problem.

        It shares this run's devices, cap and checkpoint. It is None if the cap left no room.
        """
        outer = {name: vars(self)[name] for name in _OF_ONE_SEARCH}
        self.problem, self._make_model = problem, partial(algorithm.labelled_model, problem)
        self.best, self._lowest, self.starts = None, np.inf, []
        self.by_round, self.restarts = {}, []
        try:
            with suppress(OutOfCircuitsError):
                algorithm.search(problem, self)
            if self.starts:
                self.note(f"{algorithm.name} began each part from a classical start")
            return self.best
        finally:
            vars(self).update(outer)

    def answer(self, bits: ArrayLike, model: Model, params: Params) -> Answer:
        """Offer a solution that you put together from the output of several circuits.

        Args:
            model: With ``params``, the circuit that the result keeps.
        """
        row = as_bits(bits, self.problem.size).reshape(self.problem.size)
        reading = Reading(row if is_in_space(self.problem, row) else None, 0)
        return self.count(reading, model.on(self.sampler), model.checked(params), competes=True)

    def note(self, text: str) -> None:
        """Add a line to the result's notes, such as what a classical step contributed."""
        self.notes += [text] * (text not in self.notes)

    def rounds(self, most: int) -> Iterator[int]:
        """Count from 1 to ``most``. The loop ends early at the cap on circuits, or after `stop`.

        Use it for every loop that samples, so that the dry run knows how long it can be.
        """
        self.stop_reason = None
        for number in range(1, whole_number("most", most, 1) + 1):
            if number > 1 and not self._goes_on():
                return
            self.rounds_begun += 1
            self.report("round", number, most * (most < ENDLESS))
            yield number

    def stop(self, reason: str) -> None:
        """Make this round the last. Unlike ``break``, this lets a dry run count the later rounds."""
        self.stop_reason = reason

    # The rest serves qhybrid's own algorithms, and is not released.

    def rounds_or_endless(self, default: int, asked: int | None) -> int:
        return asked or (ENDLESS if self.is_timed else default)

    def has_time_for_more(self) -> bool:
        """Whether a search that has ended should begin again, with new random streams."""
        return (
            self.is_timed
            and self.stop_reason != "bound"
            and not self.capped
            and self._stop_unless_room(self._circuits_a_sample)
        )

    def train_best_of(
        self, model: Model, points: Sequence[Params], plan: Plan, stage: str, histograms: int = 0
    ) -> Params:
        """Try each point with one circuit, and train from the best.

        Under the cap it leaves room for a sample, and for the ``histograms`` that will follow.
        """
        model, reserve = model.on(self.backend), len(model.circuit.bases) + histograms
        best, lowest = points[0], np.inf
        is_tried = len(points) > 1 and self.choices.steps != 0
        losses = self._losses(model, points, reserve) if is_tried else []
        for point, loss in zip(points, losses, strict=False):
            if loss is not None and loss < lowest - _LOSS_ROUNDING * plan.loss_unit:
                best, lowest = point, loss
        plan = replace(plan, offset=model.readout.offset)
        return self.minimise(self._objective(model, plan), [best], plan, stage, reserve).best_params

    def train_and_decode(self, model: Model, points: Sequence[Params], plan: Plan) -> Answer:
        """For a model that decodes a solution at every step: train all points, and keep the best."""
        is_sampled_here, spent = self.sampler is self.backend, self._ledger.answered
        objective = self._objective(model, plan)
        reserve = 0 if is_sampled_here else len(model.circuit.bases)
        state = self.minimise(objective, points, plan, "training", reserve)
        if state.best_bits is None or not is_sampled_here:
            return self.sample(model, state.best_params)
        decodings = (self._ledger.answered - spent) // objective.circuits
        decodings *= 2 if objective.gradient == "spsa" else 1  # on both sides of a point
        return self.count(Reading(state.best_bits, decodings), model, state.best_params)

    def histogram(self, model: Model, params: Params, cost: Cost) -> Record:
        """One circuit's ``costs`` and their ``mass``. It is empty if the cap leaves only the sample."""

        def work() -> Record:
            if not self._stop_unless_room(2):
                return {}
            # Where the cost itself holds the penalty, the layers must see the strings that pay it.
            costs, mass = model.histogram(params, cost, feasible_only=False)
            return {"costs": costs, "mass": mass}

        return self.once(work)

    def minimise(
        self,
        objective: Objective,
        points: Sequence[Params],
        plan: Plan,
        stage: str,
        reserve: int = 0,
    ) -> State:
        """Train all the points at once, leaving ``reserve`` circuits under the cap."""
        plan = self.choices.applied_to(plan)
        first = loop.first_state(plan, points)
        state = first.restored(
            self.once(
                partial(self._steps, objective, plan, first, stage, reserve, self.backend.is_own)
            )
        )
        if state.step and objective.gradient and objective.gradient not in self.gradients:
            self.gradients.append(objective.gradient)
        number = max(self.rounds_begun, 1)
        self.history += [
            (stage, number, loss + plan.offset, None if cost is None else cost + plan.cost_offset)
            for loss, cost in zip(state.losses, state.costs, strict=True)
        ]
        self._stage_reason = str(state.reason)
        return state

    def count(
        self, reading: Reading, model: Model | None, params: Params, competes: bool | None = None
    ) -> Answer:
        """Add a reading to the counts, and keep its answer if it is the best.

        By default it competes for that if its model is one of this problem.
        """
        answer = Answer(reading.bits, params, model, reading, self._stage_reason)
        self.samples += reading.samples
        self.infeasible_samples += reading.infeasible_samples
        if model is not None:
            self.qubits = max(self.qubits, model.qubits + len(model.placement.work))
            self._circuits_a_sample = len(model.circuit.bases)
        if (model is None or model.problem is self.problem) if competes is None else competes:
            cost = self.problem.cost.varying
            reached = np.inf if reading.bits is None else cost(reading.bits)
            if self.best is None or reached + cost.tolerance(reached) < self._lowest:
                self.best, self._lowest = answer, reached
            if reading.bits is not None and self.problem.feasible(reading.bits):
                number, found = max(self.rounds_begun, 1), float(reached + self.problem.cost.offset)
                self.by_round[number] = min(self.by_round.get(number, np.inf), found)
        return answer

    def note_estimate_unless(self, is_exact: bool) -> None:
        """Record whether our own simulator had an exact method for a circuit."""
        if not is_exact:
            self.is_exact = False
            self.note("no exact simulation fits, so the circuit's figures are estimates")

    def _goes_on(self) -> bool:
        if self.stop_reason or self.capped:
            return False
        return self._stop_unless_room(self._circuits_a_sample)

    def _admit(self, model: Model) -> None:
        """Refuse a circuit that cannot be sampled, or warn of it, before it is trained."""
        self._require_sampling(model)
        self.chips.admit(model)

    def _require_sampling(self, model: Model) -> None:
        sampled = model.on(self.sampler)
        if self.sampler.is_own and self.sampler is not self.backend:
            self._note_runner(sampled)

    def _losses(self, model: Model, points: Sequence[Params], reserve: int) -> list[float | None]:
        """The loss at each point, as far as the cap allows."""
        if self.backend.sends_together:
            return list(self.once(lambda: {"losses": self._try(model, points, reserve)})["losses"])

        def alone(point: Params) -> Record:
            return {"loss": next(iter(self._try(model, [point], reserve)), None)}

        return [self.once(partial(alone, point))["loss"] for point in points]

    def _try(self, model: Model, points: Sequence[Params], reserve: int) -> list[float]:
        if not self._stop_unless_room(len(points) + reserve):
            points = points[: max(len(points) + int(self._ledger.slack), 0)]
        return [at.loss for at in model.runner.losses(model.readout.loss, points, 0.0)]

    def _read(self, model: Model, params: Params, rng: np.random.Generator) -> Reading:
        def work() -> Record:
            self._require_room(model)
            return vars(model.read(params, self.choices.samples, rng))

        reading = Reading(**self.once(work))
        self._note_runner(model)
        return reading

    def _correlations(self, model: Model, params: Params, cost: Cost) -> Array:
        def work() -> Record:
            self._require_room(model)
            return {"means": model.runner.correlations(params, cost)}

        means = self.once(work)["means"]
        self._note_runner(model)
        return means

    def _note_runner(self, model: Model) -> None:
        placement = model.placement
        if model.backend.is_own:
            self.note_estimate_unless(model.runner.is_exact)
        elif how := approximation(placement.device, model.qubits + len(placement.work)):
            self.is_exact = False
            self.note(f"{model.backend.name} {how}, so the circuit's figures are estimates")

    def _objective(self, model: Model, plan: Plan) -> Objective:
        """The model's loss, with its runner's gradient or with SPSA."""
        runner, loss = model.runner, model.readout.loss
        self._note_runner(model)
        by_spsa = self.backend.gradient == "spsa"
        if self.backend.gradient == "auto" and self.backend.shots is not None:
            is_wide = 2 * model.qubits > MOST_SHIFT_CIRCUITS
            by_spsa = is_wide or not runner.takes_at_most(self._shift_limit)
            # No later step costs more than the first, so that a dry run's count is a bound.
            self._shift_limit = 0 if by_spsa else runner.circuits_per_gradient
        return (
            SPSAObjective(runner, loss, plan.units) if by_spsa else CircuitObjective(runner, loss)
        )
