"""Stage 1 of CBQOA: the weighted quantum walk from the start, and its training."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from qhybrid import templates, training
from qhybrid.algorithms.cbqoa.gains import Gains
from qhybrid.costs.comparing import least_gain
from qhybrid.costs.moves import Moves
from qhybrid.costs.problem import Problem
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Params, Tensor, Wires
from qhybrid.windows.window import Window

if TYPE_CHECKING:
    from pennylane.operation import Operator

_walk = LazyModule("qhybrid.templates.walk")

#: Makes a template from the parameters and the wires.
Preparation: TypeAlias = "Callable[[Params, Wires], Operator]"

# The loss has several minima in the time, so training begins from the best point of a small grid.
# The middle of each axis comes first.
#: The expected number of moves that the walk makes.
_MOVES_MADE = (1.5, 0.6, 3.5)
#: θ times the typical gain: from nearly even weights to nearly only the moves that gain.
_SHARPNESSES = (1.2, 0.3, 3.0)
#: A move is made with the chance sin²(w·t), which falls again past w·t = π/2.
_LARGEST_ANGLE = 1.4
#: Keeps the time finite where every move loses so much that its weight is nearly zero.
_LEAST_WEIGHT = 1e-3
#: ``model.init`` varies the middle point by up to this share, so that seeds differ.
_JITTER = 0.2


class Walk:
    """|ψ⟩ = (∏ exp(i·w_i·H_i·t/N))^N |z⟩, with w_i = sigmoid(θ·gain_i), and the scales that suit it."""

    def __init__(self, problem: Problem, window: Window, trotter_steps: int) -> None:
        self._moves, self._steps = window.moves, trotter_steps
        gains = window.moves.gains(window.cost, window.start)
        least = least_gain(problem, window.cost, window.cost.varying(window.start))
        self._gains = np.where(np.abs(gains) > least, gains, 0.0)
        sizes = np.abs(self._gains[self._gains != 0])
        #: The unit of 1/θ and of the loss. It is a median, so that penalties do not sway it.
        self.typical_gain = float(np.median(sizes)) if len(sizes) else 1.0
        #: A guess at the standard deviation of the cost in |ψ⟩.
        self.spread = _MOVES_MADE[0] * self.typical_gain
        self._acting = window.moves.acting(window.start)
        self._weighted_gains = Gains(window)

    def __call__(self, params: Params, wires: Wires) -> Operator:
        time, theta = params["time"], params["theta"]
        return templates.QuantumWalk(time, theta, self._moves, wires, self._gains, self._steps)

    def for_instance(self, coefficients: Tensor, start: Tensor) -> Preparation:
        """Its gains are computed once, so a device knows the mixer's walk for the first one."""
        gains = self._weighted_gains(coefficients, start)
        return walk_with(self._moves, gains, self._steps, start)

    def point(self, moves_made: float, sharpness: float) -> Params:
        """Parameters with which the walk makes about that many moves, as Σ (w_i·t)² estimates."""
        theta = sharpness / self.typical_gain
        weights = (1 + np.tanh(sharpness * self._gains[self._acting] / self.typical_gain / 2)) / 2
        if not len(weights):
            return {"time": 1.0, "theta": theta}
        wanted = np.sqrt(moves_made) / np.linalg.norm(weights).clip(_LEAST_WEIGHT)
        return {
            "time": min(wanted, _LARGEST_ANGLE / weights.max().clip(_LEAST_WEIGHT)),
            "theta": theta,
        }

    def points(self) -> list[Params]:
        """The grid."""
        return [self.point(moves, sharpness) for moves in _MOVES_MADE for sharpness in _SHARPNESSES]

    def random_point(self, rng: np.random.Generator) -> Params:
        """Near the middle of the grid."""
        first, second = rng.uniform(1 - _JITTER, 1 + _JITTER, 2)
        return self.point(_MOVES_MADE[0] * first, _SHARPNESSES[0] * second)

    @property
    def units(self) -> Params:
        time = self.point(_MOVES_MADE[0], _SHARPNESSES[0])["time"]
        return {"time": time, "theta": max(_SHARPNESSES) / self.typical_gain}

    def plan(self) -> training.Plan:
        """Two parameters that begin near a minimum need few steps, and little momentum."""
        return training.Plan(
            steps=40,
            optimizer=training.Adam(0.08, b1=0.7),
            units=self.units,
            loss_unit=self.typical_gain,
            rtol=2e-3,
            patience=4,
        )


def walk_with(moves: Moves, gains: Tensor, steps: int, start: Tensor) -> Preparation:
    """The walk with those gains, and with a ``start`` that is data unless it is None."""
    made_first = None if start is None else start[moves.arrays.targets]
    return lambda params, wires: _walk.walk_from(
        made_first, params["time"], params["theta"], moves, wires, gains, steps
    )


def for_instance(prepare: Preparation, coefficients: Tensor, start: Tensor) -> Preparation:
    """A preparation as it is for other numbers. Only a walk depends on them."""
    depends = coefficients is not None and hasattr(prepare, "for_instance")
    return cast(Walk, prepare).for_instance(coefficients, start) if depends else prepare


def train_walk(
    walk: Walk, model: training.Model, run: training.Run, given: Params | None, histograms: int
) -> Params:
    """Minimise the CVaR of ``model``, the walk alone, over its time and θ.

    Under the cap, it leaves room for the ``histograms`` that will follow.
    """
    points = [{name: given[name] for name in ("time", "theta")}] if given else walk.points()
    return run.train(model, points, plan=walk.plan(), stage="walk", reserve=histograms)
