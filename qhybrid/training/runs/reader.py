"""A run's readings of circuits, within its budget and kept in its journal."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.support.types import Array, Counts, Params, Record
from qhybrid.training.models.model import Model
from qhybrid.training.models.readout import Reading
from qhybrid.training.models.repair import repaired
from qhybrid.training.runs.parts import Parts


class Reader:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts

    def admit(self, model: Model) -> None:
        """Refuse a circuit that cannot be sampled, or warn of it, before it is trained."""
        parts = self.parts
        sampled = model.on(parts.sampler)
        if parts.sampler.applies_templates and parts.sampler is not parts.backend:
            parts.tally.note_if_estimated(sampled, is_exact=sampled.runner.is_loss_exact)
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
                # Repair begins from the samples, even if the answer was rounded.
                is_exact = reading.is_exact and not (repair and reading.are_samples_estimates)
                reading = replace(reading, repair=repair, is_exact=is_exact)
            return vars(reading)

        return Reading(**self._measured(model, work))

    def correlations(self, model: Model, params: Params, cost: Cost) -> tuple[Array, Counts | None]:
        """Run the circuit: the mean of each product in ``correlated(cost)``, and any samples."""

        def work() -> Record:
            self.parts.budget.require_room_to_sample(len(model.circuit.bases))
            runner = model.runner
            if runner.by_means and model.backend.shots is None:
                is_exact = runner.are_means_exact(cost)
                model.backend.spend(1, track=runner.device)
                return {"means": runner.means(params, cost), "is_exact": is_exact}
            output = runner.measure(params)[-1]
            means = output.values.means(correlated(cost)[0])
            return {"means": means, "counts": output.counts(), "is_exact": output.is_exact}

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
        self.parts.tally.note_place(model)
        self.parts.tally.note_if_estimated(model, is_exact=found.get("is_exact", True))
        return found
