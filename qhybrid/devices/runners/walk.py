"""Runs CBQOA with free flips without its state, by sampling the walk."""

from collections.abc import Callable, Iterable, Sequence

import jax.numpy as jnp
import numpy as np

from qhybrid.devices.outcomes import Derivatives, Distribution, Loss, Outcome
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.devices.runners.flat_data import FlatData
from qhybrid.simulator import bridge
from qhybrid.simulator.program import ValueAndPull
from qhybrid.simulator.wide.walk import SampledWalk
from qhybrid.support.types import Array, Params, Tensor

#: The draws behind a step of training, whose errors average out; and behind a figure that is kept.
_DRAWS_A_STEP, _DRAWS = 2**10, 2**15


class WalkRunner(Runner):
    """The gradient by the walk's angles is the score function of its draws."""

    is_exact = False

    def __init__(self, placed: PlacedCircuit, data: FlatData[SampledWalk]) -> None:
        super().__init__(placed)
        self._data = data
        self._walk = data.lowered
        self.gradient = "score-function"
        self._walk.require_allowed(approximate=self.device.options.approximate)

    @property
    def is_noisy(self) -> bool:
        return True

    def takes_at_most(self, circuits: int) -> bool:
        """With shots, only samples count, and SPSA is the way to a gradient."""
        return False

    def measure(self, params: Params) -> Outcome:
        if self.backend.shots:
            return self.sample(params, self.backend.shots)
        return self._run(self._data(params), _DRAWS, self._spend())[0]

    def measure_all(self, points: Sequence[Params]) -> Iterable[Outcome]:
        if self.backend.shots:
            return super().measure_all(points)
        return (self.differentiate(point)[0] for point in points)

    def sample(self, params: Params, count: int) -> Outcome:
        drawn = self._walk.sample(self._data(params), self.backend.shots or count, self._spend())
        return [Distribution.of_samples(drawn)]

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        outcome, pull = self._run(self._data(params), _DRAWS_A_STEP, self._spend())
        return outcome, lambda derivatives: self._data.pull(
            params, pull(derivatives(0, outcome[0]))
        )

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        seed = self.backend.next_seed()  # one for all calls, as a JAX function must be pure

        def evaluate(data: Array) -> ValueAndPull:
            outcome, pull = self._run(data.astype(float), _DRAWS, np.random.default_rng(seed))
            at = loss.evaluate(outcome, 1.0)
            return at.loss, lambda: pull(at.derivatives(0, outcome[0]))

        return bridge.pulled_function(evaluate, bridge.first_derivatives_only)(
            self._data(params, jnp)
        )

    def _spend(self) -> np.random.Generator:
        rng = np.random.default_rng(self.backend.next_seed())
        self.backend.spend(1, track=self.device)
        return rng

    def _run(
        self, data: Array, draws: int, rng: np.random.Generator
    ) -> tuple[Outcome, Callable[[Array], Array]]:
        space, probabilities, pull = self._walk.run(data, draws, rng)
        return [Distribution(space, probabilities)], pull
