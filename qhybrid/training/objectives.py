"""A loss and its gradient, as the training loop asks for them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from qhybrid.devices.outcomes import Evaluation, Loss, RememberingLoss
from qhybrid.devices.runners.base import Runner
from qhybrid.errors import InputError
from qhybrid.support.types import Array, Bits, Params
from qhybrid.training.loop import Point

#: SPSA's step to each side, in the units that the optimiser works in. It must stand out of the shot
#: noise, and still be small beside the radian over which a loss turns.
_PERTURBATION = 0.15
#: More angles than this, each moved by a full step, would scramble the state. They share the length.
_MOST_FULL_STEPS = 16


#: From a batch of parameters and the share of the training done, to the fields of a `Point`.
ClassicalLoss = Callable[[Params, float], tuple[Any, ...]]


class Minimum(NamedTuple):
    """What `Run.minimise` found."""

    #: The best parameters seen.
    params: Params
    #: The best solution that the function decoded; None if it decoded none.
    bits: Bits | None
    #: The steps that were taken.
    steps: int


class ClassicalObjective:
    """A function that runs no circuit, and gives its own gradient."""

    circuits = 0
    gradient = None
    noisy = False

    def __init__(self, function: ClassicalLoss) -> None:
        self._function = function

    def __call__(self, batch: Params, fraction: float, rng: object, memory: object) -> Point:
        losses, gradients, *decoded = self._function(batch, fraction)
        if not decoded:
            return Point(np.asarray(losses), gradients)
        costs, bits = map(np.asarray, decoded)
        return Point(np.asarray(losses), gradients, costs, bits)

    def metric(self, params: Params) -> Array:
        """A function that stands for a circuit may have that circuit's metric as a method."""
        if not hasattr(self._function, "metric"):
            raise InputError(
                "The natural gradient needs the metric of a state, and this stage of training has no "
                "circuit. Use an optimiser such as Adam."
            )
        return np.asarray(self._function.metric(params))


class CircuitObjective:
    """With the runner's own gradient."""

    def __init__(self, runner: Runner, loss: Loss) -> None:
        self._runner, self._loss = runner, loss
        self.noisy = runner.is_noisy

    @property
    def gradient(self) -> str:
        return self._runner.gradient

    @property
    def circuits(self) -> int:
        return self._runner.circuits_per_gradient

    def __call__(
        self,
        batch: Params,
        fraction: float,
        rng: Callable[[], np.random.Generator],
        memory: Array | None,
    ) -> Point:
        points = [dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True)]
        found, gradients = zip(*self._evaluate(points, fraction, rng, memory), strict=True)
        stacked = {name: np.array([gradient[name] for gradient in gradients]) for name in batch}
        losses = np.array([at.loss for at in found])
        if found[0].bits is None:
            return Point(
                losses, stacked, sampled_part=found[0].sampled_part if len(found) == 1 else None
            )
        return Point(
            losses,
            stacked,
            np.array([at.cost for at in found]),
            np.array([at.bits for at in found]),
            [at.sampled for at in found],
            memory=None if found[0].memory is None else np.array([at.memory for at in found]),
        )

    def metric(self, params: Params) -> Array:
        """Its derivative by each parameter counts as a circuit."""
        runner = self._runner
        runner.backend.spend(sum(map(np.size, params.values())), track=runner.device)
        return np.asarray(runner.metric(params))

    def _evaluate(
        self,
        points: list[Params],
        fraction: float,
        rng: Callable[[], np.random.Generator],
        memory: Array | None,
    ) -> list[tuple[Evaluation, Params]]:
        losses = [self._loss] * len(points)
        if memory is not None:
            losses = [cast(RememberingLoss, self._loss).recalling(row) for row in memory]
        return [
            self._runner.loss_and_gradient(loss, point, fraction)
            for loss, point in zip(losses, points, strict=True)
        ]


class SPSAObjective(CircuitObjective):
    """With a gradient estimated from the two sides of one random direction."""

    def __init__(self, runner: Runner, loss: Loss, units: Mapping[str, float]) -> None:
        super().__init__(runner, loss)
        self._units, self.noisy = units, True

    @property
    def gradient(self) -> str:
        return "spsa"

    @property
    def circuits(self) -> int:
        return 2 * len(self._runner.circuit.bases)

    def _evaluate(
        self,
        points: list[Params],
        fraction: float,
        rng: Callable[[], np.random.Generator],
        memory: Array | None,
    ) -> list[tuple[Evaluation, Params]]:
        generator = rng()
        directions = [self._direction(point, generator) for point in points]
        sides = [
            {name: point[name] + sign * damping * shifts[name] for name in point}
            for point, (shifts, damping) in zip(points, directions, strict=True)
            for sign in (1, -1)
        ]
        found = self._runner.losses(self._loss, sides, fraction)
        return [_between(next(found), next(found), *direction) for direction in directions]

    def _direction(self, point: Params, rng: np.random.Generator) -> tuple[Params, float]:
        """A full step for every parameter, and the share of it that is taken."""
        shifts = {
            name: _PERTURBATION * self._units.get(name, 1.0) * rng.choice([-1, 1], np.shape(value))
            for name, value in point.items()
        }
        angles = sum(map(np.size, shifts.values()))
        return shifts, min(1.0, np.sqrt(_MOST_FULL_STEPS) / np.sqrt(angles))


def _between(
    above: Evaluation, below: Evaluation, shifts: Params, damping: float
) -> tuple[Evaluation, Params]:
    rise = (above.loss - below.loss) / (2 * damping)
    best = min(above, below, key=lambda side: side.cost or 0.0)
    # Neither side is the point itself, so a loss learns nothing from them.
    mean = best._replace(loss=(above.loss + below.loss) / 2, memory=None)
    return mean, {name: rise / shift for name, shift in shifts.items()}
