"""CBQOA's circuit for one start, and the first stage of its training."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid import templates
from qhybrid._typing import Params
from qhybrid.algorithms._deferred import loop
from qhybrid.algorithms.amplification import AmplificationModel
from qhybrid.algorithms.sampling import Register
from qhybrid.problems.base import Problem
from qhybrid.problems.revisions import least_gain
from qhybrid.problems.window import Window

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.loop import Plan
    from qhybrid.training.run import Run

# Training begins from the best of a small grid, because the loss has several minima in t.
#: The expected number of moves that the walk makes.
_REACHES = (1.5, 0.6, 3.5)
#: θ times the mean size of the gains.
_SHARPNESSES = (1.2, 0.3, 3.0)


class Walk:
    """The walk from a window's start, and the scales that suit it."""

    def __init__(self, problem: Problem, window: Window, trotter_steps: int) -> None:
        self.window, self._steps = window, trotter_steps
        gains = window.moves.gains(window.cost, window.start)
        least = least_gain(problem, window.cost, window.cost._varying(window.start))
        self._gains = np.where(np.abs(gains) > least, gains, 0.0)
        sizes = np.abs(self._gains[self._gains != 0])
        #: The size of a typical gain: the unit of 1/θ and of the loss. Penalties do not sway it.
        self.gain = float(np.median(sizes)) if len(sizes) else 1.0
        self._acting = window.moves._acting(window.start)

    def __call__(self, params: Params, wires: Any) -> Any:
        time, theta = params["time"], params["theta"]
        return templates.QuantumWalk(
            time, theta, self.window.moves, wires, self._gains, self._steps
        )

    def point(self, reach: float = 1.5, sharpness: float = 1.2) -> Params:
        """Parameters with which the walk makes about ``reach`` moves, as Σ (w_i·t)² estimates."""
        weights = (1 + np.tanh(sharpness * self._gains[self._acting] / self.gain / 2)) / 2
        if not len(weights):
            return {"time": 1.0, "theta": sharpness / self.gain}
        time = min(
            np.sqrt(reach) / np.linalg.norm(weights).clip(1e-3), 1.4 / weights.max().clip(1e-3)
        )
        return {"time": time, "theta": sharpness / self.gain}

    def points(self) -> list[Params]:
        """The grid, with its middle first."""
        return [self.point(reach, sharpness) for reach in _REACHES for sharpness in _SHARPNESSES]

    def plan(self) -> Plan:
        units = {"time": self.point()["time"], "theta": 3 / self.gain}
        return loop.Plan(40, loop.adam(0.08, b1=0.7), units, self.gain, rtol=2e-3, patience=4)


class WalkModel(AmplificationModel):
    """CBQOA from one start. Its parameters are ``time``, ``theta``, ``gamma`` and ``beta``."""

    def __init__(
        self, problem: Problem, backend: Backend, walk: Walk, alpha: float, layers: int, whole: bool
    ) -> None:
        window, self._walk = walk.window, walk
        register = Register(window.cost, window.violation, window.lift, whole, window.start)
        shapes = {"time": (), "theta": ()}
        super().__init__(problem, backend, register, alpha, layers, walk, shapes, window.start)

    def _initial(self, rng: np.random.Generator) -> Params:
        point = self._walk.point(1.5 * rng.uniform(0.8, 1.2), 1.2 * rng.uniform(0.8, 1.2))
        return point | self._schedule(1.5 * self._walk.gain).points(self._layers, rng)[0]

    def _points(self, given: Params | None) -> list[Params]:
        return [{name: given[name] for name in ("time", "theta")}] if given else self._walk.points()

    def _fit_preparation(self, run: Run, given: Params | None) -> tuple[Params, str]:
        points, reserve = self._points(given), 1 + bool(self._layers)
        state = self._descend(run, "walk", self._prepared, points, self._walk.plan(), reserve)
        return state.best_params, str(state.reason)

    def _circuits(self, run: Run) -> tuple[int, int, str | None]:
        points = self._points(run.params)
        circuits, gradient = self._descent_circuits(run, self._prepared, points, self._walk.plan())
        return circuits + self._trains_layers(run), 1, gradient
