"""A run that sends nothing, and counts the most that the same search could send."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.support.types import Array, Params, Record
from qhybrid.training import loop
from qhybrid.training.answer import Answer
from qhybrid.training.loop import Objective, Plan, Point, State
from qhybrid.training.model import Model
from qhybrid.training.readout import Reading
from qhybrid.training.run import Run


@dataclass(frozen=True)
class _DearestStep:
    """Stands for the objective of a circuit that the samples of a real run would choose."""

    circuits: int
    gradient: str | None
    noisy = True

    def __call__(self, batch: Params, fraction: float, rng: object) -> Point:
        raise AssertionError("A dry run evaluates nothing.")


class DryRun(Run):
    """Every stage takes all its steps and every loop all its rounds. No sample gains anything."""

    #: The circuits for the device that trains, and for the one that is sampled.
    training = sampling = 0
    #: The rounds that the search asked for.
    most_rounds = 0
    #: False if the search may choose other circuits by its samples than those that were counted.
    is_bound = True
    #: The widest circuit that was sampled; among those, the first with the most parameters.
    largest: Answer | None = None
    _open_loops = 0

    is_timed = False  # it counts one search of the usual length

    def is_out_of_time(self) -> bool:
        return False

    def rounds(self, most: int) -> Iterator[int]:
        self.most_rounds += most
        self._open_loops += 1
        try:
            yield from super().rounds(most)
        finally:
            self._open_loops -= 1

    def finish(self) -> None:
        """Count the rounds that a ``break`` skipped, at the mean of the others."""
        if 0 < self.rounds_begun < self.most_rounds:
            self.is_bound, share = False, self.most_rounds / self.rounds_begun
            self.training, self.sampling = (
                int(share * own) for own in (self.training, self.sampling)
            )

    def histogram(self, model: Model, params: Params, cost: Cost) -> Record:
        self.training += 1
        return {}

    def minimise(
        self,
        objective: Objective,
        points: Sequence[Params],
        plan: Plan,
        stage: str,
        reserve: int = 0,
    ) -> State:
        self._note_work()
        plan = self.choices.applied_to(plan)
        self.training += plan.steps * len(points) * objective.circuits
        if plan.steps and objective.gradient and objective.gradient not in self.gradients:
            self.gradients.append(objective.gradient)
        decoded = self.problem.component_starts()[0] if plan.steps else None
        return replace(loop.first_state(plan, points), best_bits=decoded)

    def count(
        self, reading: Reading, model: Model | None, params: Params, competes: bool | None = None
    ) -> Answer:
        answer = super().count(reading, model, params, competes)
        self.largest = max(self.largest or answer, answer, key=_size)
        return answer

    def _goes_on(self) -> bool:
        return True

    def _admit(self, model: Model) -> None:
        """The first circuit chooses the layout, as in a real run. The largest is routed at the end."""
        self._require_sampling(model)
        for backend in self.chips.backends:
            model.on(backend).placement.settle(model.circuit, model.example)

    def _try(self, model: Model, points: Sequence[Params], reserve: int) -> list[float]:
        self.training += len(points)
        return []

    def _read(self, model: Model, params: Params, rng: np.random.Generator) -> Reading:
        self._note_work()
        self.sampling += len(model.circuit.bases)
        start = (model.layout or {}).get("start", model.problem.component_starts()[0])
        return Reading(np.array(start, dtype=np.uint8), samples=1)

    def _correlations(self, model: Model, params: Params, cost: Cost) -> Array:
        self._note_work()
        self.sampling += 1
        return -correlated(cost)[1]

    def _objective(self, model: Model, plan: Plan) -> Objective:
        if self.largest is None:  # no sample can have steered the search yet
            return super()._objective(model, plan)
        if self.backend.gradient == "auto" and self.backend.shots is not None:
            # The real run may take another circuit here, but it keeps to this limit.
            by_spsa = 2 * len(model.circuit.bases)
            return _DearestStep(
                max(self._shift_limit, by_spsa), "parameter-shift" if self._shift_limit else "spsa"
            )
        objective = super()._objective(model, plan)
        self.is_bound &= objective.gradient != "parameter-shift"
        return objective

    def _note_work(self) -> None:
        """Outside ``rounds``, nothing says how much work may follow a sample."""
        self.is_bound &= self.largest is None or self._open_loops > 0


def _size(answer: Answer) -> tuple[int, int]:
    return answer.model.qubits if answer.model else 0, sum(map(np.size, answer.params.values()))
