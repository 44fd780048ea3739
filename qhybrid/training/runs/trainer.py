"""A run's stages of training, within its budget and kept in its journal."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qhybrid.errors import InputError
from qhybrid.support.types import Params, Record
from qhybrid.training import loop
from qhybrid.training.loop import Objective, State
from qhybrid.training.models.model import Model
from qhybrid.training.models.readout import Reading
from qhybrid.training.objectives import CircuitObjective, SPSAObjective
from qhybrid.training.optimizers import named_optimizer, needs_of, takes_metric
from qhybrid.training.plan import Plan, StopReason
from qhybrid.training.request import report
from qhybrid.training.runs.parts import Parts

#: Parameter shift gives way to SPSA when a step would take more circuits than this.
_MOST_SHIFT_CIRCUITS = 64
#: Losses this close, as a share of their scale, tie. The earlier point then wins on every device.
_LOSS_ROUNDING = 1e-9
#: A schedule that has to hurry ends at this share of its time, so that its last steps still run.
_SCHEDULE_SHARE = 0.97


class Trainer:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        #: The most circuits that a step of parameter shift may take from now on.
        self.shift_limit = _MOST_SHIFT_CIRCUITS

    def train(
        self, model: Model, points: Sequence[Params], plan: Plan, stage: str, reserve: int
    ) -> Params:
        """Try each point with one circuit, and train from the best.

        Under the cap it leaves room for a sample, and for ``reserve`` more circuits.
        """
        reserve += len(model.circuit.bases)
        self.check_optimizer(plan, points[0], noisy=self.parts.backend.shots is not None)
        self._require_metric(model, plan, points[0])
        best, lowest = points[0], np.inf
        is_tried = len(points) > 1 and self.parts.request.steps != 0
        losses = self._losses(model, points, reserve) if is_tried else []
        for point, loss in zip(points, losses, strict=False):
            if loss is not None and loss < lowest - _LOSS_ROUNDING * plan.loss_unit:
                best, lowest = point, loss
        plan = replace(plan, offset=model.readout.offset)
        return self.minimise(self.objective(model, plan), [best], plan, stage, reserve).best_params

    def train_and_decode(
        self, model: Model, points: Sequence[Params], plan: Plan
    ) -> tuple[Params, Reading | None]:
        """Train all points at once. The reading is None if the best must still be sampled."""
        ledger = self.parts.backend.ledger
        is_sampled_here = self.parts.sampler is self.parts.backend
        answered_before = ledger.answered
        self._require_metric(model, plan, points[0])
        objective = self.objective(model, plan)
        reserve = 0 if is_sampled_here and model.readout.decodes_steps else len(model.circuit.bases)
        state = self.minimise(objective, points, plan, "training", reserve)
        if state.best_bits is None or reserve:
            return state.best_params, None
        circuits = self.circuits_per_step(objective, self.as_requested(plan), points[0])
        decodings = -((answered_before - ledger.answered) // circuits)
        if objective.gradient == "spsa":
            decodings *= 2  # on both sides of a point
        return state.best_params, Reading(state.best_bits, decodings, counts=state.best_counts)

    def minimise(
        self, objective: Objective, points: Sequence[Params], plan: Plan, stage: str, reserve: int
    ) -> State:
        """Train all the points at once, leaving ``reserve`` circuits under the cap."""
        self.check_optimizer(plan, points[0], noisy=objective.noisy)
        plan = self.as_requested(plan)
        first = loop.first_state(plan, points)
        work = partial(self._take_steps, objective, plan, first, stage, reserve)
        state = first.restored(self.parts.journal.once(work))
        if state.step:
            self.parts.tally.add_gradient(objective.gradient)
        self.parts.tally.add_stage(stage, state, plan)
        return state

    def as_requested(self, plan: Plan) -> Plan:
        """An algorithm's plan as the user wants it. Asking for steps gets them all."""
        request = self.parts.request
        if request.steps is not None or request.atol is not None or request.rtol is not None:
            plan = replace(plan, atol=request.atol, rtol=request.rtol, stops_if_noisy=True)
        steps = plan.steps if request.steps is None else request.steps
        chosen = request.optimizer
        optimizer = named_optimizer(chosen.lower()) if isinstance(chosen, str) else chosen
        return replace(plan, steps=steps, optimizer=optimizer or plan.optimizer)

    def circuits_per_step(self, objective: Objective, plan: Plan, point: Params) -> int:
        """For one point. A metric takes one for each parameter."""
        has_metric = objective.circuits and takes_metric(plan, point)
        return objective.circuits + (sum(map(np.size, point.values())) if has_metric else 0)

    def _require_metric(self, model: Model, plan: Plan, point: Params) -> None:
        if takes_metric(self.as_requested(plan), point):
            _ = model.runner.metric

    def check_optimizer(self, plan: Plan, point: Params, *, noisy: bool) -> None:
        """Refuse a line search that could not be counted, before any circuit is paid for."""
        plan = self.as_requested(plan)
        is_exact = self.parts.backend.is_cheap and not noisy
        # A single step only evaluates the loss, and moves nothing.
        if plan.steps < 2 or (is_exact and self.parts.request.max_circuits is None):
            return
        if needs_of(plan.optimizer, point).line_search:
            raise InputError(
                "This optimiser searches along a line, which needs exact losses on "
                "qhybrid.qubit with no circuit cap. Use one such as optax.adam."
            )

    def objective(self, model: Model, plan: Plan) -> Objective:
        """The model's loss, with its runner's gradient or with SPSA."""
        backend = self.parts.backend
        runner = model.runner
        self.parts.tally.note_place(model)
        self.parts.tally.note_if_estimated(model, is_exact=runner.is_loss_exact)
        by_spsa = backend.gradient == "spsa"
        if backend.gradient == "auto" and backend.shots is not None:
            is_wide = 2 * model.qubits > _MOST_SHIFT_CIRCUITS
            by_spsa = is_wide or not runner.takes_at_most(self.shift_limit)
            # No later step costs more than the first, so that a dry run's count is a bound.
            self.shift_limit = 0 if by_spsa else runner.circuits_per_gradient
        if by_spsa:
            return SPSAObjective(runner, model.readout.loss, plan.units)
        return CircuitObjective(runner, model.readout.loss)

    def try_points(self, model: Model, points: Sequence[Params], reserve: int) -> list[float]:
        """The loss at each point, as far as the budget allows."""
        points = points[: self.parts.budget.allowed_of(len(points), reserve)]
        return [at.loss for at in model.runner.losses(model.readout.loss, points, 0.0)]

    def _losses(self, model: Model, points: Sequence[Params], reserve: int) -> list[float | None]:
        """Each job is one piece of work in the journal."""

        def together() -> Record:
            return {"losses": self.try_points(model, points, reserve)}

        def alone(point: Params) -> Record:
            return {"loss": next(iter(self.try_points(model, [point], reserve)), None)}

        journal = self.parts.journal
        if self.parts.backend.sends_together:
            return list(journal.once(together)["losses"])
        return [journal.once(partial(alone, point))["loss"] for point in points]

    def _take_steps(
        self, objective: Objective, plan: Plan, state: State, stage: str, reserve: int
    ) -> Record:
        parts = self.parts
        if stored := parts.journal.resume_progress():
            state = state.restored(stored)
        points = len(next(iter(state.scaled.values())))
        circuits = points * self.circuits_per_step(objective, plan, state.best_params)
        began = time.perf_counter()
        allowed = max(_SCHEDULE_SHARE * (parts.budget.deadline - began), 1e-9)
        steps = loop.train(
            objective,
            plan,
            state,
            partial(parts.streams.for_step, parts.journal.position),
            time_used=lambda: min((time.perf_counter() - began) / allowed, 1.0),
        )
        while state.reason is None:
            if plan.steps == 0:
                state = replace(state, reason=StopReason.STEPS)
            elif parts.budget.is_out_of_time():
                state = replace(state, reason=StopReason.TIME_LIMIT)
            elif circuits and not parts.budget.allows(circuits + reserve):
                state = replace(state, reason=StopReason.MAX_CIRCUITS)
            else:
                state = next(steps)
                parts.journal.keep_progress(partial(state.stored, resumable=True))
                report(parts.request, stage, state.step, plan.steps)
        return state.stored(resumable=False)
