"""One call of ``solve``, as an algorithm sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.devices.backend import Backend
from qhybrid.errors import InputError
from qhybrid.support.checks import whole_number
from qhybrid.support.turns import giving_way
from qhybrid.support.types import Bits, Layout, Params, Record
from qhybrid.training import loop
from qhybrid.training.answer import Answer
from qhybrid.training.chips import Chips
from qhybrid.training.choices import Choices
from qhybrid.training.journal import Journal
from qhybrid.training.loop import Objective, Plan, State
from qhybrid.training.model import Model
from qhybrid.training.objectives import CircuitObjective, SPSAObjective
from qhybrid.training.readout import Reading, cost_spread

#: Parameter shift gives way to SPSA when a step would take more circuits than this.
MOST_SHIFT_CIRCUITS = 64
#: Adam's step for a model with no plan of its own: angles settle in about a hundred steps.
_DEFAULT_STEP_SIZE = 0.05
#: Losses this close, as a share of their scale, tie. The earlier point then wins on every device.
_LOSS_ROUNDING = 1e-9


class OutOfCircuitsError(InputError):
    """A search wants a sample that the cap leaves no room for. ``solve`` ends the search there."""


class Run:
    """All that has a memory: devices, the cap on circuits, the checkpoint, random streams, counts.

    An algorithm's ``search`` gets one. A search that takes its circuits from `train` and `sample`
    and its chance from `rng` obeys the cap, resumes from a checkpoint and has a dry run.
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
        self.journal, self.choices, self._ledger = journal, choices, self.backend.ledger
        self.chips = Chips(backends, journal)
        for backend in backends:
            backend.sends_together &= not journal.keeps_first_rules
        #: The best `Answer` so far, or None before the first sample.
        self.best: Answer | None = None
        #: The classical starts that were used.
        self.starts: list[Bits] = []
        #: Rows of (stage, round, loss, the decoded cost or None).
        self.history: list[tuple[str, int, float, float | None]] = []
        #: The gradient methods that ran, in order of first use.
        self.gradients: list[str] = []
        self.samples = self.infeasible_samples = self.qubits = self.rounds_begun = 0
        #: Why the search asked to stop, and whether the cap cut it short.
        self.stop_reason: str | None = None
        self.capped = False
        self._lowest, self._stage_reason, self._circuits_a_sample = np.inf, "steps", 1
        self._streams, self._position, self._shift_limit = 0, 0, MOST_SHIFT_CIRCUITS

    def rng(self) -> np.random.Generator:
        """A new random generator. It does not matter how much of the earlier ones was used."""
        self._streams += 1
        return np.random.default_rng([self.choices.seed, self._streams - 1])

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

    def rounds(self, most: int) -> Iterator[int]:
        """Count from 1 to ``most``. The loop ends early at the cap on circuits, or after `stop`.

        Use it for every loop that samples, so that the dry run knows how long it can be.
        """
        self.stop_reason = None
        for number in range(1, whole_number("most", most, 1) + 1):
            if number > 1 and not self._goes_on():
                return
            self.rounds_begun += 1
            self.report("round", number, most)
            yield number

    def stop(self, reason: str) -> None:
        """Make this round the last. Unlike ``break``, this lets a dry run count the later rounds."""
        self.stop_reason = reason

    # The rest serves qhybrid's own algorithms, and is not released.

    def report(self, stage: str, done: int = 0, total: int = 0) -> None:
        """Tell the user of progress. Calls in other threads get their turn meanwhile."""
        with giving_way():
            if self.choices.progress is not None:
                self.choices.progress(stage, done, total)

    def once(self, work: Callable[[], Record]) -> Record:
        """The outcome of a piece of work, which a resumed run does not do again."""
        journal, ledger = self.journal, self._ledger
        if self._position == len(journal.finished):
            entry = {"outcome": work(), "spent": ledger.stored()}
            journal.unfinished = None
            journal.finished.append(entry)
            journal.write(when_due=True)
        stored = journal.finished[self._position]
        self._position += 1
        ledger.restore(stored["spent"])
        return stored["outcome"]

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
            costs, mass = model.histogram(params, cost, model.problem.moves_keep_feasibility)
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
            self.once(partial(self._steps, objective, plan, first, stage, reserve))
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

    def count(self, reading: Reading, model: Model | None, params: Params) -> Answer:
        """Add a reading to the counts, and keep its answer if it is the best."""
        answer = Answer(reading.bits, params, model, reading, self._stage_reason)
        self.samples += reading.samples
        self.infeasible_samples += reading.infeasible_samples
        if model is not None:
            self.qubits = max(self.qubits, model.qubits + len(model.placement.work))
            self._circuits_a_sample = len(model.circuit.bases)
        if model is None or model.problem is self.problem:
            cost = self.problem.cost.varying
            reached = np.inf if reading.bits is None else cost(reading.bits)
            if self.best is None or reached + cost.tolerance(reached) < self._lowest:
                self.best, self._lowest = answer, reached
        return answer

    def _goes_on(self) -> bool:
        if self.stop_reason or self.capped:
            return False
        return self._stop_unless_room(self._circuits_a_sample)

    def _admit(self, model: Model) -> None:
        """Refuse a circuit that cannot be sampled, or warn of it, before it is trained."""
        model.on(self.sampler)
        self.chips.admit(model)

    def _stop_unless_room(self, circuits: int) -> bool:
        """Whether the cap leaves room. If not, save the run as it is, for a higher cap to resume."""
        self._ledger.slack = (
            (self.choices.max_circuits or np.inf) - self._ledger.circuits - circuits
        )
        if self._ledger.slack >= 0:
            return True
        self.journal.write()
        self.capped = self.journal.closed = True
        return False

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
        outcomes = model.runner.measure_all(points)
        return [model.readout.loss.evaluate(outcome, 0.0).loss for outcome in outcomes]

    def _read(self, model: Model, params: Params, rng: np.random.Generator) -> Reading:
        def work() -> Record:
            if not self._stop_unless_room(circuits := len(model.circuit.bases)):
                raise OutOfCircuitsError(
                    f"Reading an answer takes {circuits} circuits. Raise max_circuits."
                )
            return vars(model.readout.read(model.runner.measure(params), self.choices.samples, rng))

        return Reading(**self.once(work))

    def _objective(self, model: Model, plan: Plan) -> Objective:
        """The model's loss, with its runner's gradient or with SPSA."""
        runner, loss = model.runner, model.readout.loss
        by_spsa = self.backend.gradient == "spsa"
        if self.backend.gradient == "auto" and self.backend.shots is not None:
            is_wide = 2 * model.qubits > MOST_SHIFT_CIRCUITS
            by_spsa = is_wide or not runner.takes_at_most(self._shift_limit)
            # No later step costs more than the first, so that a dry run's count is a bound.
            self._shift_limit = 0 if by_spsa else runner.circuits_per_gradient
        return (
            SPSAObjective(runner, loss, plan.units) if by_spsa else CircuitObjective(runner, loss)
        )

    def _steps(
        self, objective: Objective, plan: Plan, state: State, stage: str, reserve: int
    ) -> Record:
        journal, ledger, position = self.journal, self._ledger, self._position
        if journal.unfinished:
            stored = journal.unfinished()
            state = state.restored(stored["state"])
            ledger.restore(stored["spent"])
        circuits = objective.circuits * len(next(iter(state.scaled.values())))
        is_free = self.backend.is_own and not objective.noisy and self.choices.max_circuits is None

        def rng(step: int) -> np.random.Generator:
            return np.random.default_rng([self.choices.seed, position, step, 1])

        steps = loop.train(objective, plan, state, rng, line_search=is_free)
        while state.reason is None:
            if plan.steps == 0:
                state = replace(state, reason="steps")
            elif circuits and not self._stop_unless_room(circuits + reserve):
                state = replace(state, reason="max_circuits")
            else:
                state = next(steps)
                journal.unfinished = partial(_unfinished, state, ledger.stored())
                journal.write(when_due=True)
                self.report(stage, state.step, plan.steps)
        return state.stored(resumable=False)


def _unfinished(state: State, spent: list[int]) -> Record:
    return {"state": state.stored(resumable=True), "spent": spent}
