"""Workers that send nothing, and count the most that the same search could send."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.devices.runners.base import CIRCUITS_AT_ONCE
from qhybrid.support.types import Array, Counts, Params
from qhybrid.training import loop
from qhybrid.training.loop import Objective, Point, State
from qhybrid.training.models.model import Model
from qhybrid.training.models.readout import Reading
from qhybrid.training.plan import Plan
from qhybrid.training.runs.answer import Answer
from qhybrid.training.runs.budget import OutOfCircuitsError
from qhybrid.training.runs.parts import Parts
from qhybrid.training.runs.reader import Reader
from qhybrid.training.runs.run import Workers
from qhybrid.training.runs.search import Rounds, SearchState
from qhybrid.training.runs.tally import Tally
from qhybrid.training.runs.trainer import Trainer


@dataclass
class Forecast(Tally):
    """The tally of a dry run, in which every stage takes all its steps and every loop all its rounds."""

    #: The circuits for the device that trains, and for the one that is sampled.
    training: int = 0
    sampling: int = 0
    #: The lists of circuits that go out together, for each of the two.
    training_jobs: int = 0
    sampling_jobs: int = 0
    #: The rounds that the search asked for, and the loops over rounds that it is now within.
    most_rounds: int = 0
    open_loops: int = 0
    #: False if the search may choose other circuits by its samples than those that were counted.
    is_bound: bool = True
    #: The widest circuit that was sampled; among those, the first with the most parameters.
    largest: Answer | None = None

    def add_answer(self, answer: Answer) -> None:
        super().add_answer(answer)
        self.largest = max(self.largest or answer, answer, key=_size)

    def add_work(self, training: int = 0, sampling: int = 0, jobs: int = 1) -> None:
        """Outside a loop over rounds, nothing says how much work may follow a sample."""
        self.is_bound &= self.largest is None or self.open_loops > 0
        self.training += training
        self.sampling += sampling
        self.training_jobs += jobs if training else 0
        self.sampling_jobs += jobs if sampling else 0

    def add_skipped_rounds(self) -> None:
        """Count the rounds that a ``break`` skipped, at the mean of the others."""
        if 0 < self.rounds_begun < self.most_rounds:
            factor = self.most_rounds / self.rounds_begun
            self.training = int(factor * self.training)
            self.sampling = int(factor * self.sampling)
            self.training_jobs = int(factor * self.training_jobs)
            self.sampling_jobs = int(factor * self.sampling_jobs)
            self.is_bound = False


def _size(answer: Answer) -> tuple[int, int]:
    return answer.model.qubits if answer.model else 0, sum(map(np.size, answer.params.values()))


def dry_workers(parts: Parts, forecast: Forecast) -> Workers:
    """``forecast`` must be the tally of ``parts``."""
    return Workers(
        _DryTrainer(parts, forecast), _DryReader(parts, forecast), _DryRounds(parts, forecast)
    )


@dataclass(frozen=True)
class _DearestStep:
    """Stands for the objective of a circuit that the samples of a real run would choose."""

    circuits: int
    gradient: str | None
    noisy = True

    def __call__(self, batch: Params, fraction: float, rng: object, memory: object) -> Point:
        raise AssertionError("A dry run evaluates nothing.")

    def metric(self, params: Params) -> Array:
        raise AssertionError("A dry run evaluates nothing.")


class _DryTrainer(Trainer):
    def __init__(self, parts: Parts, forecast: Forecast) -> None:
        super().__init__(parts)
        self._forecast = forecast

    def train_and_decode(
        self, model: Model, points: Sequence[Params], plan: Plan
    ) -> tuple[Params, Reading | None]:
        params, _ = super().train_and_decode(model, points, plan)
        is_decoded = model.readout.decodes_steps and self.as_requested(plan).steps > 0
        if is_decoded and self.parts.sampler is self.parts.backend:
            return params, Reading(model.problem.component_starts()[0], 0)
        return params, None

    def minimise(
        self, objective: Objective, points: Sequence[Params], plan: Plan, stage: str, reserve: int
    ) -> State:
        self.check_optimizer(plan, points[0], noisy=objective.noisy)
        plan = self.as_requested(plan)
        circuits = self.circuits_per_step(objective, plan, points[0])
        evaluations = plan.steps * len(points)
        jobs = evaluations * ceil(circuits / CIRCUITS_AT_ONCE)
        self._forecast.add_work(training=evaluations * circuits, jobs=jobs)
        if plan.steps:
            self._forecast.add_gradient(objective.gradient)
        return loop.first_state(plan, points)

    def objective(self, model: Model, plan: Plan) -> Objective:
        if self._forecast.largest is None:  # no sample can have steered the search yet
            return super().objective(model, plan)
        backend = self.parts.backend
        if backend.gradient == "auto" and backend.shots is not None:
            # The real run may take another circuit here, but it keeps to this limit.
            circuits = max(self.shift_limit, 2 * len(model.circuit.bases))
            return _DearestStep(circuits, "parameter-shift" if self.shift_limit else "spsa")
        objective = super().objective(model, plan)
        self._forecast.is_bound &= objective.gradient != "parameter-shift"
        return objective

    def try_points(self, model: Model, points: Sequence[Params], reserve: int) -> list[float]:
        self._forecast.training += len(points)
        self._forecast.training_jobs += 1
        return []


class _DryReader(Reader):
    """No sample gains anything."""

    def __init__(self, parts: Parts, forecast: Forecast) -> None:
        super().__init__(parts)
        self._forecast = forecast

    def route(self, model: Model) -> None:
        """The first circuit chooses the layout, as in a real run. The largest is routed at the end."""
        circuits = len(model.circuit.bases)
        if self._forecast.largest is None and circuits > (self.parts.request.max_circuits or inf):
            raise OutOfCircuitsError.of_sample(circuits)  # a real run would end without an answer
        for backend in self.parts.chips.backends:
            model.on(backend).placement.settle(model.circuit, model.example)

    def read(self, model: Model, params: Params, rng: np.random.Generator) -> Reading:
        self._forecast.add_work(sampling=len(model.circuit.bases))
        start = (model.layout or {}).get("start", model.problem.component_starts()[0])
        return Reading(np.array(start, dtype=np.uint8), samples=1)

    def correlations(self, model: Model, params: Params, cost: Cost) -> tuple[Array, Counts | None]:
        self._forecast.add_work(sampling=1)
        return -correlated(cost)[1], None

    def histogram(self, model: Model, params: Params, cost: Cost) -> None:
        self._forecast.training += 1
        self._forecast.training_jobs += 1


class _DryRounds(Rounds):
    def __init__(self, parts: Parts, forecast: Forecast) -> None:
        super().__init__(parts)
        self._forecast = forecast

    def numbers(self, search: SearchState, most: int | None) -> Iterator[int]:
        self._forecast.most_rounds += most or 0
        self._forecast.open_loops += 1
        try:
            yield from super().numbers(search, most)
        finally:
            self._forecast.open_loops -= 1

    def goes_on(self, search: SearchState) -> bool:
        return True
