"""What a run has done so far: the counts, the history and the notes that its result reports."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from qhybrid.devices.drivers.approximations import approximation
from qhybrid.support.types import Counts, Params
from qhybrid.training.loop import State
from qhybrid.training.models.model import Model
from qhybrid.training.plan import Plan, StopReason
from qhybrid.training.runs.answer import Answer


@dataclass
class Tally:
    samples: int = 0
    infeasible_samples: int = 0
    #: The width of the widest circuit, with its work wires.
    qubits: int = 0
    rounds_begun: int = 0
    #: Rows of (stage, round, loss, the decoded cost or None).
    history: list[tuple[str, int, float, float | None]] = field(default_factory=list)
    #: The gradient methods that ran, in order of first use.
    gradients: list[str] = field(default_factory=list)
    #: Why the last stage of training stopped.
    stage_reason: StopReason = StopReason.STEPS
    #: Whether no estimate has stood in for a simulation.
    is_exact: bool = True
    notes: list[str] = field(default_factory=list)
    #: The last samples of each circuit that an answer may yet be put together from.
    _counts: dict[Hashable, Counts | None] = field(default_factory=dict)

    @property
    def round(self) -> int:
        """The number of the current round. A search without rounds has one."""
        return max(self.rounds_begun, 1)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def add_gradient(self, method: str | None) -> None:
        if method and method not in self.gradients:
            self.gradients.append(method)

    def add_stage(self, stage: str, state: State, plan: Plan) -> None:
        """Add the steps of a stage of training that has ended."""
        for loss, cost in zip(state.losses, state.costs, strict=True):
            decoded = None if cost is None else cost + plan.cost_offset
            self.history.append((stage, self.round, loss + plan.offset, decoded))
        self.stage_reason = StopReason(str(state.reason))

    def add_answer(self, answer: Answer) -> None:
        self.samples += answer.reading.samples
        self.infeasible_samples += answer.reading.infeasible_samples
        if answer.model is not None:
            self.qubits = max(self.qubits, answer.model.qubits + len(answer.model.placement.work))

    def keep_counts(self, model: Model, params: Params, counts: Counts | None) -> None:
        self._counts[_circuit_key(model, params)] = counts

    def counts_of(self, model: Model, params: Params) -> Counts | None:
        return self._counts.get(_circuit_key(model, params))

    def note_place(self, model: Model) -> None:
        if model.backend.applies_templates and model.runner.place:
            self.note(f"circuits were simulated on {model.runner.place}")

    def note_if_estimated(self, model: Model, *, is_exact: bool) -> None:
        """Record it if an outcome was an estimate, or if another package's simulator truncates."""
        placement = model.placement
        how = approximation(placement.device, model.qubits + len(placement.work))
        cause = (how and f"{model.backend.name} {how}") if is_exact else "no exact simulation fits"
        if cause:
            self.is_exact = False
            self.note(f"{cause}, so the circuit's figures are estimates")


def _circuit_key(model: Model, params: Params) -> Hashable:
    """A search may build a circuit anew, so it is known by its width and its parameters."""
    return model.qubits, *((name, params[name].tobytes()) for name in sorted(params))
