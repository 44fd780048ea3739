"""The QAOA family: an initial state, then layers of a phase separator and a mixer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid import templates
from qhybrid._numbers import root_mean_square
from qhybrid._typing import Bits, Params
from qhybrid.algorithms._deferred import loop
from qhybrid.algorithms.base import Algorithm
from qhybrid.algorithms.sampling import Register, SamplingModel, cost_spread
from qhybrid.algorithms.schedules import ANGLES_HELP, Schedule, check_angles
from qhybrid.algorithms.settings import ALPHA_HELP, LAYERS_HELP, at_least, setting, share
from qhybrid.problems.base import Problem
from qhybrid.problems.cost import Cost
from qhybrid.problems.moves import Moves
from qhybrid.training.circuit import Circuit

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.loop import Plan, State
    from qhybrid.training.run import Run
    from qhybrid.training.runner import Runner

MULTI_ANGLE_HELP = "Whether each term and each move has angles of its own."
_SCALES = ((1, 1), (0.5, 1), (0.5, 0.5), (1, 0.5), (0.25, 0.7), (1.5, 1.5))


@dataclass(frozen=True, kw_only=True)
class Layered(Algorithm):
    """The settings that the family shares. Its parameters are ``gamma`` and ``beta``."""

    layers: int = setting(3, at_least(1), LAYERS_HELP)
    alpha: float = setting(0.5, share, ALPHA_HELP)
    angles: Any = setting("ramp", check_angles, ANGLES_HELP)

    _replaced_by_params = ("angles",)


@dataclass(frozen=True)
class Parts:
    """What tells the members apart."""

    register: Register
    #: Applies the initial state to the wires.
    initial: Callable[[Any], Any]
    #: Makes the mixer from β and the wires.
    mixer: Callable[[Any, Any], Any]
    #: The sizes of a good γ and β.
    gamma: float
    beta: float = np.pi / 8
    #: The cost with a penalty, where the mixer ignores constraints.
    penalised: Cost | None = None
    #: For multi-angle layers, the number of the mixer's angles.
    mixer_angles: int | None = None


def inverse_step(cost: Cost, rows: Bits, moves: Callable[[Bits], Moves]) -> float:
    """1 over the typical change of the cost in one move. A γ of this size turns a move by a radian."""
    gains = np.concatenate([(own := moves(row)).gains(cost, row)[own._acting(row)] for row in rows])
    return 1 / root_mean_square(gains) if gains.any() else 1.0


class LayeredModel(SamplingModel):
    def __init__(self, problem: Problem, backend: Backend, settings: Layered, parts: Parts) -> None:
        cost = (parts.penalised or parts.register.cost)._varying

        def gates(params: Params, wires: Any) -> None:
            parts.initial(wires)
            templates.AlternatingLayers(
                params["gamma"], params["beta"], cost, lambda beta: parts.mixer(beta, wires)
            )

        each: dict[str, tuple[int, ...]] = {"gamma": (), "beta": ()}
        if parts.mixer_angles is not None:
            each = {"gamma": cost._polynomial.coefficients.shape, "beta": (parts.mixer_angles,)}
        shapes = {name: (settings.layers, *shape) for name, shape in each.items()}
        circuit = Circuit(gates, cost.size, cost.size)
        super().__init__(
            problem, backend, circuit, shapes, parts.register, settings.alpha, parts.penalised
        )
        units = {"gamma": parts.gamma, "beta": parts.beta}
        self._schedule = Schedule(settings.angles, settings.layers, units, _SCALES, each)

    def _initial(self, rng: np.random.Generator) -> Params:
        return self._schedule.points(self._schedule.layers, rng)[0]

    def _plan(self) -> Plan:
        optimizer = loop.adam(0.08, b1=0.8)
        return loop.Plan(150, optimizer, self._schedule.units, cost_spread(self.problem), rtol=1e-4)

    def _runner_for(self, point: Params) -> Runner:
        full = len(point["gamma"]) == self._schedule.layers
        return self._runner if full else self._backend.runner(self._circuit, point)

    def _fit(self, run: Run) -> tuple[Params, str]:
        def descend(depth: int, points: list[Params]) -> State:
            return self._descend(
                run, f"depth {depth}", self._runner_for(points[0]), points, self._plan()
            )

        state = self._schedule.train(descend, run.rng(), run.params and self._checked(run.params))
        return state.best_params, str(state.reason)

    def _circuits(self, run: Run) -> tuple[int, int, str | None]:
        total, rng = 0, np.random.default_rng(0)
        for stage, depth in enumerate(self._schedule.depths(run.params)):
            points = self._schedule.points(depth, rng, run.params)[: 1 if stage else None]
            count, gradient = self._descent_circuits(
                run, self._runner_for(points[0]), points, self._plan()
            )
            total += count
        return total, 1, gradient
