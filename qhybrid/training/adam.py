"""Adam on NumPy arrays, which is the optimiser of every default plan.

It takes the steps of ``optax.adam`` and has the same state. But nothing is compiled for it, and on
a small circuit a call into JAX would take longer than the gradient.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qhybrid.support.types import Array, Params

_EPSILON = 1e-8


class AdamState(NamedTuple):
    """Each array has a row for each point."""

    steps: Array
    means: Params
    squares: Params


@dataclass(frozen=True)
class Adam:
    step_size: float
    b1: float = 0.9
    b2: float = 0.999

    def initialise(self, batch: Params) -> AdamState:
        zeros = {name: np.zeros_like(rows) for name, rows in batch.items()}
        points = len(next(iter(batch.values())))
        return AdamState(np.zeros(points, np.int32), zeros, zeros)

    def update(
        self, batch: Params, state: AdamState, gradients: Params
    ) -> tuple[Params, AdamState]:
        moved, after = {}, AdamState(state.steps + 1, {}, {})
        steps = int(after.steps[0])
        for name, gradient in gradients.items():
            mean = after.means[name] = self.b1 * state.means[name] + (1 - self.b1) * gradient
            square = after.squares[name] = (
                self.b2 * state.squares[name] + (1 - self.b2) * gradient**2
            )
            size = np.sqrt(square * (1 / (1 - self.b2**steps))) + _EPSILON
            moved[name] = batch[name] - self.step_size / (1 - self.b1**steps) * mean / size
        return moved, after
