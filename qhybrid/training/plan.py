"""How one stage of training goes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from qhybrid.support.checks import whole_number
from qhybrid.support.lazy import optax
from qhybrid.training.adam import Adam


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
