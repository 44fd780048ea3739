"""What the user asked of a run."""

from dataclasses import dataclass, replace

import optax

from qhybrid.support.types import Layout, Params, Progress
from qhybrid.training.loop import Plan


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Arguments of ``solve``. Those on training override an algorithm's own."""

    seed: int
    steps: int | None
    optimizer: optax.GradientTransformation | None
    atol: float | None
    rtol: float | None
    samples: int
    max_circuits: int | None
    #: The seconds of ``time_limit``.
    time_limit: float | None
    progress: Progress | None
    #: Parameters to begin from, and the classical choices of the circuit that they belong to.
    params: Params | None
    layout: Layout | None

    def applied_to(self, plan: Plan) -> Plan:
        """An algorithm's plan as the user wants it. Asking for steps gets them all."""
        if self.steps is not None or self.atol is not None or self.rtol is not None:
            plan = replace(plan, atol=self.atol, rtol=self.rtol, stops_if_noisy=True)
        steps = plan.steps if self.steps is None else self.steps
        return replace(plan, steps=steps, optimizer=self.optimizer or plan.optimizer)
