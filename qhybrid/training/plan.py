"""How one stage of training goes, and why it or a whole run stopped."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from qhybrid.support.checks import whole_number
from qhybrid.support.lazy import optax
from qhybrid.training.adam import Adam


class StopReason(StrEnum):
    """Results and checkpoints store these texts, so they never change."""

    #: A stage took all of its steps.
    STEPS = "steps"
    #: Its loss fell by less than the tolerances.
    CONVERGED = "converged"
    #: A search took all of its rounds.
    ROUNDS = "rounds"
    #: Its rounds stopped gaining, and there was no other start to take.
    STALLED = "stalled"
    #: No solution can be better than the one that it found.
    BOUND = "bound"
    MAX_CIRCUITS = "max_circuits"
    TIME_LIMIT = "time_limit"


@dataclass(frozen=True)
class Plan:
    """How one stage trains. The user's ``steps``, ``optimizer`` and tolerances override these.

    >>> import optax
    >>> import qhybrid as qh
    >>> qh.Plan(40, optax.adam(0.1), rtol=1e-3).patience
    10
    """

    #: The most steps.
    steps: int
    #: Any optax transformation.
    optimizer: optax.GradientTransformation | Adam
    #: The optimiser sees each parameter divided by its entry here, so that one step size suits all.
    units: Mapping[str, float] = field(default_factory=dict)
    #: It sees the loss divided by this.
    loss_unit: float = 1.0
    #: Training stops when ``patience`` steps gained no more than atol + rtol · loss_unit. It never
    #: does if both are None, or if the loss comes from shots.
    atol: float | None = None
    #: See ``atol``.
    rtol: float | None = None
    #: See ``atol``.
    patience: int = 10
    #: A constant that the losses of `Run.minimise` lack, and that the history adds to them.
    offset: float = 0.0
    #: The same for decoded costs.
    cost_offset: float = 0.0
    #: Whether the loss follows a schedule, which must then hurry if time runs short.
    is_scheduled: bool = False
    # Tolerances that the user gave also stop a noisy loss, where a small change proves little.
    stops_if_noisy: bool = False

    def __post_init__(self) -> None:
        whole_number("steps", self.steps)
        whole_number("patience", self.patience, 1)
