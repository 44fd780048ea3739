"""One call of ``solve`` as an algorithm sees it: devices, seeds, budget, history and journal."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import jax
import numpy as np

from qhybrid._turns import giving_way
from qhybrid._typing import Params
from qhybrid.errors import InputError
from qhybrid.training import loop
from qhybrid.training.backend import Backend
from qhybrid.training.checkpoint import Journal
from qhybrid.training.circuit import Loss
from qhybrid.training.loop import Objective, Plan, State
from qhybrid.training.runner import CircuitObjective, Runner

#: Parameter shift gives way to SPSA when a step would take more circuits than this.
MOST_SHIFT_CIRCUITS = 64


@dataclass
class Run:
    """The user's choices, which override an algorithm's own, and the state of the run."""

    backend: Backend
    #: Where the answer is drawn.
    sampler: Backend
    journal: Journal
    seed: int = 0
    steps: int | None = None
    optimizer: Any = None
    atol: float | None = None
    rtol: float | None = None
    samples: int = 1024
    max_circuits: int | None = None
    progress: Callable[[str, int, int], None] | None = None
    #: Saved parameters to begin from, and the classical choices of the circuit that they belong to.
    params: Params | None = None
    layout: dict[str, Any] | None = None

    #: Rows of (stage, round, loss, the decoded cost or None).
    history: list[tuple[str, int, float, float | None]] = field(default_factory=list)
    #: The gradient methods that ran, in order of first use.
    gradients: list[str] = field(default_factory=list)
    #: What the user should know of how the options were taken.
    notes: list[str] = field(default_factory=list)
    round: int = 1
    capped: bool = False
    _streams: int = 0
    _position: int = 0
    _shift_limit: int = MOST_SHIFT_CIRCUITS

    def rng(self) -> np.random.Generator:
        """A new generator. It does not matter how much of the earlier ones was used."""
        self._streams += 1
        return np.random.default_rng([self.seed, self._streams - 1])

    def report(self, stage: str, done: int = 0, total: int = 0) -> None:
        with giving_way():
            if self.progress is not None:
                self.progress(stage, done, total)

    def affords(self, circuits: int) -> bool:
        """Whether the cap leaves room. Once it does not, the checkpoint stays as it is."""
        cap = math.inf if self.max_circuits is None else self.max_circuits
        if self.backend.ledger.circuits + circuits <= cap:
            return True
        self.journal.write()
        self.capped = self.journal.closed = True
        return False

    def require(self, circuits: int) -> None:
        """Refuse a cap that leaves no room even to read an answer."""
        if self.max_circuits is not None and self.max_circuits < circuits:
            raise InputError(f"Reading an answer takes {circuits} circuits. Raise max_circuits.")

    def once(self, work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """The outcome of a piece of work, from the journal if it was done before."""
        journal, ledger = self.journal, self.backend.ledger
        if self._position == len(journal.finished):
            entry: dict[str, Any] = {"outcome": work(), "spent": [ledger.circuits, ledger.shots]}
            journal.unfinished = None
            journal.finished.append(entry)
            journal.write(when_due=True)
        entry = journal.finished[self._position]
        self._position += 1
        ledger.circuits, ledger.shots = entry["spent"]
        return entry["outcome"]

    def objective(self, runner: Runner, loss: Loss, units: Params) -> CircuitObjective:
        """``loss`` of a circuit, by its runner's gradient or by SPSA."""
        spsa = self.backend.gradient == "spsa"
        if self.backend.gradient == "auto" and self.backend.shots is not None:
            # A wide circuit has too many gates, and counting them would take long.
            wide = 2 * runner.circuit.qubits > MOST_SHIFT_CIRCUITS
            spsa = wide or runner.circuits_per_gradient > self._shift_limit
            # No later step costs more than the first, so that a dry run's count is a bound.
            self._shift_limit = 0 if spsa else runner.circuits_per_gradient
        return CircuitObjective(runner, loss, units if spsa else None)

    def plan(self, own: Plan) -> Plan:
        """An algorithm's plan with the user's choices applied. Asking for steps gets them all."""
        if self.steps is not None or self.atol is not None or self.rtol is not None:
            own = replace(own, atol=self.atol, rtol=self.rtol, stops_if_noisy=True)
        steps = own.steps if self.steps is None else self.steps
        return replace(own, steps=steps, optimizer=self.optimizer or own.optimizer)

    def train(self, stage: str, objective: Any, batch: Params, own: Plan, reserve: int) -> State:
        """Train from each row of ``batch``, leaving ``reserve`` circuits under the cap."""
        plan = self.plan(own)
        first = loop.first_state(plan, batch)
        outcome = self.once(lambda: self._train(stage, objective, plan, first, reserve))
        state = _restored(first, outcome)
        if state.step and objective.circuits and objective.gradient not in self.gradients:
            self.gradients.append(objective.gradient)
        self.history += [
            (
                stage,
                self.round,
                loss + plan.offset,
                None if cost is None else cost + plan.cost_offset,
            )
            for loss, cost in zip(state.losses, state.costs, strict=True)
        ]
        return state

    def _train(
        self, stage: str, objective: Objective, plan: Plan, state: State, reserve: int
    ) -> dict[str, Any]:
        journal, ledger, position = self.journal, self.backend.ledger, self._position
        if journal.unfinished:
            stored = journal.unfinished()
            state = _restored(state, stored["state"])
            ledger.circuits, ledger.shots = stored["spent"]
        circuits = objective.circuits * len(next(iter(state.scaled.values())))
        line_search = self.backend.is_own and not objective.noisy and self.max_circuits is None

        def rng(step: int) -> np.random.Generator:
            return np.random.default_rng([self.seed, position, step, 1])

        def remember(state: State, spent: list[int]) -> None:
            journal.unfinished = lambda: {"state": _stored(state, resumable=True), "spent": spent}

        steps = loop.train(objective, plan, state, rng, line_search)
        while state.reason is None:
            if plan.steps == 0:
                state = replace(state, reason="steps")
            elif circuits and not self.affords(circuits + reserve):
                state = replace(state, reason="max_circuits")
            else:
                state = next(steps)
                remember(state, [ledger.circuits, ledger.shots])
                journal.write(when_due=True)
                self.report(stage, state.step, plan.steps)
        return _stored(state, resumable=False)


def _stored(state: State, resumable: bool) -> dict[str, Any]:
    stored = {entry.name: getattr(state, entry.name) for entry in fields(state)}
    stored["optimizer_state"] = jax.tree.leaves(state.optimizer_state)
    if not resumable:
        del stored["optimizer_state"], stored["scaled"]
    return stored


def _restored(first: State, stored: dict[str, Any]) -> State:
    values: dict[str, Any] = dict(
        stored, losses=tuple(stored["losses"]), costs=tuple(stored["costs"])
    )
    if "optimizer_state" in stored:
        structure = jax.tree.structure(first.optimizer_state)
        values["optimizer_state"] = jax.tree.unflatten(structure, stored["optimizer_state"])
    return replace(first, **values)
