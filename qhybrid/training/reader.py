"""A run's readings of circuits, within its budget and kept in its journal."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.support.types import Array, Counts, Params, Record
from qhybrid.training.model import Model
from qhybrid.training.parts import Parts
from qhybrid.training.readout import Reading
from qhybrid.training.repair import repaired


class Reader:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts

    def admit(self, model: Model) -> None:
        """Refuse a circuit that cannot be sampled, or warn of it, before it is trained."""
        parts = self.parts
        sampled = model.on(parts.sampler)
        if parts.sampler.is_own and parts.sampler is not parts.backend:
            parts.tally.note_if_estimated(sampled)
        self.route(model)

    def route(self, model: Model) -> None:
        self.parts.chips.admit(model)

    def read(self, model: Model, params: Params, rng: np.random.Generator) -> Reading:
        """Run the circuit, and read a solution from it."""

        def work() -> Record:
            self.parts.budget.require_room_to_sample(len(model.circuit.bases))
            reading = model.read(params, self.parts.request.samples, rng)
            if self.parts.request.repair:
                repair = repaired(model.readout, reading, rng, self.parts.budget.deadline)
                reading = replace(reading, repair=repair)
                if repair and reading.are_samples_estimates:  # even if the answer was rounded
                    model.runner.is_exact = False
            return vars(reading) | _exactness(model)

        found = self._measured(model, work)
        return Reading(**{key: value for key, value in found.items() if key != "is_exact"})

    def correlations(self, model: Model, params: Params, cost: Cost) -> tuple[Array, Counts | None]:
        """Run the circuit: the mean of each product in ``correlated(cost)``, and any samples."""

        def work() -> Record:
            self.parts.budget.require_room_to_sample(len(model.circuit.bases))
            if model.backend.shots is None:
                return {"means": model.runner.correlations(params, cost)} | _exactness(model)
            output = model.runner.measure(params)[-1]
            return {"means": output.means(correlated(cost)[0]), "counts": output.counts()}

        found = self._measured(model, work)
        return found["means"], found.get("counts")

    def histogram(self, model: Model, params: Params, cost: Cost) -> tuple[Array, Array] | None:
        """Run the circuit, unless the budget leaves only the sample that must follow."""

        def work() -> Record:
            if not self.parts.budget.allows(2):
                return {}
            costs, mass = model.histogram(params, cost)
            return {"costs": costs, "mass": mass}

        found = self.parts.journal.once(work)
        return (found["costs"], found["mass"]) if np.sum(found.get("mass", 0)) else None

    def _measured(self, model: Model, work: Callable[[], Record]) -> Record:
        found = self.parts.journal.once(work)
        if not found.get("is_exact", True):
            model.runner.is_exact = (
                False  # it learns that only by running, and a replay runs nothing
            )
        self.parts.tally.note_if_estimated(model)
        return found


def _exactness(model: Model) -> Record:
    return {} if model.runner.is_exact else {"is_exact": False}
