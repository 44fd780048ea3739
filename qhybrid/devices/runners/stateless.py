"""What runners without a state share: exact means, and samples where those are needed."""

from __future__ import annotations

import zlib
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from jax.flatten_util import ravel_pytree

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.devices.outcomes import (
    Derivatives,
    Distribution,
    Evaluation,
    Loss,
    Outcome,
    TailLoss,
    no_derivatives,
)
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.errors import TooLargeError
from qhybrid.simulator import bridge
from qhybrid.simulator.program import ValueAndPull
from qhybrid.support.types import Array, Bits, Params, Tensor

#: The samples behind one estimate of how far CVaR lies below the mean: as many as take about so many
#: seconds, within these bounds.
_TAIL_SECONDS = 0.05
_FEWEST_TAIL_SAMPLES = 32
_MOST_TAIL_SAMPLES = 512
#: The step to each side for that distance's gradient, as a share of a parameter's typical size.
_PERTURBATION = 0.3


class StatelessRunner(Runner):
    """CVaR is the exact mean, less the distance that samples show between their mean and their tail.

    Most of its gradient is that of the mean, which is exact. Only the distance's is estimated, by SPSA
    with the same random numbers on both sides. With shots, a loss comes from those shots alone.
    """

    #: Whether an answer is read from a state after all.
    has_state = False

    def __init__(self, placed: PlacedCircuit, loss: Loss) -> None:
        super().__init__(placed)
        self._loss = loss
        self._alpha = loss.alpha if isinstance(loss, TailLoss) else 1.0
        self.gradient = "adjoint" if self._alpha == 1 else "adjoint with spsa"

    @abstractmethod
    def means(self, params: Params, cost: Cost) -> Array:
        """The mean of each product in ``correlated(cost)``. Like `draw`, it counts no circuit."""

    @abstractmethod
    def are_means_exact(self, cost: Cost) -> bool:
        """It raises if there are none."""

    @abstractmethod
    def draw(self, params: Params, count: int, rng: np.random.Generator, basis: int = 0) -> Bits:
        """Samples of the measured wires."""

    @abstractmethod
    def are_samples_exact(self) -> bool:
        """It raises if there are none."""

    @abstractmethod
    def samples_within(self, seconds: float) -> float:
        """About how many samples take that long; 0 if there are none."""

    @abstractmethod
    def _mean_and_gradient(self, params: Params) -> tuple[float, Params]:
        """Of the loss's cost."""

    @abstractmethod
    def _traced_mean(self, params: Params) -> Tensor: ...

    @cached_property
    def is_loss_exact(self) -> bool:
        if self.backend.shots:
            return self.are_samples_exact()
        are_means_exact = self.are_means_exact(self._cost)
        return (self._alpha == 1 or self.are_samples_exact()) and are_means_exact

    @property
    def is_noisy(self) -> bool:
        return self._alpha < 1 or super().is_noisy

    def takes_at_most(self, circuits: int) -> bool:
        """With shots, only samples count, and SPSA is the way to a gradient."""
        return False

    def losses(self, loss: Loss, points: Sequence[Params], fraction: float) -> Iterator[Evaluation]:
        if self.backend.shots:
            yield from super().losses(loss, points, fraction)
            return
        for point in points:
            self.backend.spend(1, track=self.device)
            yield Evaluation(self._mean(point) - self._tail(point), no_derivatives)

    def loss_and_gradient(
        self, loss: Loss, params: Params, fraction: float
    ) -> tuple[Evaluation, Params]:
        self.backend.spend(1, track=self.device)
        mean, gradient = self._mean_and_gradient(params)
        if self._alpha == 1:
            return Evaluation(mean, no_derivatives), gradient
        tail, by_tail = self._tail_and_gradient(params)
        at = Evaluation(mean - tail, no_derivatives, rough=-tail)
        return at, {name: gradient[name] - by_tail[name] for name in gradient}

    def traced_loss(self, loss: Loss, params: Params, fraction: Tensor) -> Tensor:
        if self._alpha == 1:
            return self._traced_mean(params)
        names = sorted(params)
        cuts = np.cumsum([np.size(self.example[name]) for name in names])[:-1]

        def tail(flat: Array) -> ValueAndPull:
            pieces = zip(names, np.split(flat.astype(float), cuts), strict=True)
            point = {name: piece.reshape(np.shape(self.example[name])) for name, piece in pieces}

            def pull() -> Array:
                gradient = self._tail_and_gradient(point)[1]
                return np.concatenate([np.ravel(gradient[name]) for name in names])

            return self._tail(point), pull

        below = bridge.pulled_function(tail, bridge.first_derivatives_only)(ravel_pytree(params)[0])
        return self._traced_mean(params) - below

    def correlations(self, params: Params, cost: Cost) -> Array:
        if self.backend.shots:
            return super().correlations(params, cost)
        self.is_exact &= self.are_means_exact(cost)
        self.backend.spend(1, track=self.device)
        return self.means(params, cost)

    def sample(self, params: Params, count: int) -> Outcome:
        self.is_exact &= self.are_samples_exact()
        bases = range(len(self.circuit.bases))
        rng = np.random.default_rng(self.backend.next_seed())
        self.backend.spend(len(bases), track=self.device)
        count = self.backend.shots or count
        return [Distribution.of_samples(self.draw(params, count, rng, basis)) for basis in bases]

    def measure(self, params: Params) -> Outcome:
        if self.backend.shots is None:
            raise self._no_probabilities()
        return self.sample(params, self.backend.shots)

    def differentiate(self, params: Params) -> tuple[Outcome, Callable[[Derivatives], Params]]:
        raise self._no_probabilities()

    def require_gradient(self) -> None:
        """Refuse a method that needs a state, or a circuit for each shifted gate."""
        offered = ("auto", "spsa") if self.backend.shots else ("auto", "adjoint", "spsa")
        if self.backend.gradient not in offered:
            raise TooLargeError(
                f"At {self.circuit.qubits:,} qubits, {self.backend.name} has no "
                f"{self.backend.gradient} gradient. Choose from: {', '.join(offered)}."
            )

    def mean_cost(self, params: Params, cost: Cost) -> float:
        return (
            float(correlated(cost)[1] @ self.means(params, cost.varying)) + cost.polynomial.constant
        )

    @cached_property
    def _cost(self) -> Cost:
        if not isinstance(self._loss, TailLoss):
            raise self._no_probabilities()
        return self._loss.cost

    def _mean(self, params: Params) -> float:
        return self.mean_cost(params, self._cost)

    def _no_probabilities(self) -> TooLargeError:
        return TooLargeError(
            f"The state of {self.circuit.qubits:,} qubits does not fit {self.backend.name}, and this "
            "needs the probability of every string. Give shots, or use a window."
        )

    @cached_property
    def _tail_samples(self) -> int:
        affordable = self.samples_within(_TAIL_SECONDS)
        return int(np.clip(affordable, _FEWEST_TAIL_SAMPLES, _MOST_TAIL_SAMPLES))

    def _seeds(self, params: Params) -> list[int]:
        """Each point has its own, or training would fit the noise of one set of samples."""
        arrays = (np.asarray(params[name], float) for name in sorted(params))
        return [*self.backend.seeds, *(zlib.crc32(array.tobytes()) for array in arrays)]

    def _tail(self, params: Params, seeds: Sequence[int] | None = None) -> float:
        """How far CVaR lies below the mean."""
        if self._alpha == 1:
            return 0.0
        rng = np.random.default_rng(seeds or self._seeds(params))
        drawn = self.draw(params, self._tail_samples, rng)
        costs = np.sort(self._cost(drawn))
        shares = np.clip(self._alpha * len(costs) - np.arange(len(costs)), 0, 1)
        return float(costs.mean() - shares @ costs / shares.sum())

    def _tail_and_gradient(self, params: Params) -> tuple[float, Params]:
        seeds = self._seeds(params)
        arrays = {name: np.asarray(value, float) for name, value in sorted(params.items())}
        rng = np.random.default_rng([*seeds, 1])
        count = sum(array.size for array in arrays.values())
        size = _PERTURBATION / np.sqrt(max(count / 2, 1))
        shifts = {
            name: size * np.mean(self.example[name]) * rng.choice([-1, 1], array.shape)
            for name, array in arrays.items()
        }
        above, below = (
            self._tail({name: arrays[name] + sign * shifts[name] for name in arrays}, seeds)
            for sign in (1, -1)
        )
        return (above + below) / 2, {name: (above - below) / (2 * shifts[name]) for name in shifts}
