"""The comparison-and-replacement algorithm."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid import templates
from qhybrid._typing import Params
from qhybrid.algorithms._deferred import loop, tournament
from qhybrid.algorithms.base import Algorithm, Layout
from qhybrid.algorithms.grover import uniform_settings
from qhybrid.algorithms.sampling import Register, SamplingModel, cost_spread
from qhybrid.algorithms.settings import ALPHA_HELP, at_least, one_of, positive, setting, share
from qhybrid.algorithms.starts import START_HELP, check_start, start_layout
from qhybrid.algorithms.walk import Walk
from qhybrid.errors import InputError, QHybridWarning, TooLargeError
from qhybrid.problems.base import Problem
from qhybrid.problems.cost import Cost
from qhybrid.training.circuit import Circuit

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.loop import Plan
    from qhybrid.training.run import Run

#: Even the model labels every wire.
_MOST_QUBITS = 2**21
_MOST_BITS_FOR_TRUE_RANGE = 20


@dataclass(frozen=True, kw_only=True)
class CNR(Algorithm):
    """A knock-out tournament of 2^p registers, compared by phase estimation.

    See Lv and Wang, *A Pure Quantum Approximate Optimization Algorithm Based on CNR Operation*.
    With a perfect comparator it equals the best of 2^p draws of its input state.

    Args:
        levels: p. The circuit has 2^p·n + (2^p − 1)·t qubits.
        precision: t, the ancillas of a comparison. By default, the least that gives ``accuracy``.
        scale: M. The default, 1.25/π times a bound on the cost's range, cannot wrap the phase.
        accuracy: The least difference of costs to tell apart, as a share of that bound.
        initial: Each register's state: ``"uniform"`` over the feasible set, with no parameters; a
            ``"product"`` state, with ``angles[n]``; or CBQOA's ``"walk"``, with ``time`` and
            ``theta``. The last two begin from ``start``, and are trained.
        start: As for `CBQOA`.
        alpha: The share of the lowest costs whose mean (CVaR) is the loss.
    """

    name = "cnr"

    levels: int = setting(3, at_least(0), "The levels of the tournament.")
    precision: int | None = setting(None, at_least(1), "The ancillas of each comparison.")
    scale: float | None = setting(None, positive, "M, which divides the costs in a comparison.")
    accuracy: float = setting(0.02, share, "The share of the cost's range that must be resolved.")
    initial: str = setting(
        "uniform",
        one_of("uniform", "product", "walk"),
        "The input state: uniform, product or walk.",
    )
    start: Any = setting(None, check_start, START_HELP)
    alpha: float = setting(1.0, share, ALPHA_HELP)

    _held_in_layout = ("precision", "scale", "accuracy", "initial", "start")

    def _idle_settings(self) -> dict[str, str]:
        is_overruled = self.precision is not None and self.accuracy != CNR.accuracy
        return {"accuracy": "precision is given"} if is_overruled else {}

    def _layout(self, problem: Problem, backend: Backend, rng: np.random.Generator) -> Layout:
        if self.initial == "uniform" and self.start is not None:
            raise InputError("A uniform input has no start. Use initial='walk' or 'product'.")
        if self.initial == "product" and problem._confined:
            raise InputError(
                f"A product state breaks the constraints of {problem.name}. Use 'walk'."
            )
        bound = _range_bound(problem.cost._varying) or 1.0
        scale = self.scale or 1.25 * bound / np.pi
        if scale <= bound / np.pi:
            _warn_of_wrapping(problem, scale, bound)
        resolved = self.accuracy * bound / (2 * np.pi * scale)
        layout = {
            "scale": scale,
            "precision": self.precision or max(math.ceil(-math.log2(resolved)), 2),
        }
        return (
            layout if self.initial == "uniform" else layout | start_layout(problem, self.start, rng)
        )

    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> TournamentModel:
        return TournamentModel(problem, backend, self, layout)


def _range_bound(cost: Cost) -> float:
    """A bound on the cost's range that needs no solving."""
    bound = float(np.ptp(cost._bounds))
    if cost._lengths.max(initial=0) > 8:
        return bound
    return min(bound, 2 * float(np.abs(cost._polynomial.coefficients).sum()))


def _warn_of_wrapping(problem: Problem, scale: float, bound: float) -> None:
    known = problem.size <= _MOST_BITS_FOR_TRUE_RANGE
    if known:
        cost = problem.cost._varying
        costs = cost(problem._search_space()) if problem._confined else cost.table()
        bound = float(np.ptp(costs))
    if scale <= bound / np.pi:
        warnings.warn(
            f"The scale {scale:g} {'wraps' if known else 'may wrap'} the phase: where two costs "
            f"differ by more than {np.pi * scale:g}, the worse one can win, and the best solutions "
            f"may become less likely than in a random guess. Use a scale above {bound / np.pi:g}.",
            QHybridWarning,
            stacklevel=2,
        )


class TournamentModel(SamplingModel):
    """Its QNode gives the winner's probabilities."""

    def __init__(self, problem: Problem, backend: Backend, settings: CNR, layout: Layout) -> None:
        size, start = problem.size, None
        shape = settings.levels, layout["precision"]
        qubits = tournament.tournament_qubits(size, min(settings.levels, 64), shape[1])
        if qubits > _MOST_QUBITS:
            raise TooLargeError(
                f"{settings.levels} levels take over {_MOST_QUBITS:,} qubits. Use fewer levels."
            )
        self._points: list[Params] = [{}]
        self._plan: Plan = loop.Plan(100, loop.adam(0.1), {}, cost_spread(problem), rtol=1e-3)
        if settings.initial == "walk":
            start = np.array(layout["start"], dtype=np.uint8)
            walk = Walk(problem, problem._window(start), trotter_steps=3)
            prepare: Any = walk
            self._points, self._plan = walk.points(), walk.plan()
        elif settings.initial == "product":
            prepare = lambda params, wires: templates.ProductState(params["angles"], wires)  # noqa: E731
            self._points = [{"angles": np.where(layout["start"], 2 * np.pi / 3, np.pi / 3)}]
        else:
            feasible = uniform_settings(problem)
            prepare = lambda params, wires: templates.UniformState(wires, **feasible)  # noqa: E731

        def gates(params: Params, wires: Any) -> None:
            register = prepare(params, wires[:size])
            templates.Tournament(problem.cost, *shape, layout["scale"], wires, register, start)

        shapes = {name: np.shape(value) for name, value in self._points[0].items()}
        circuit = Circuit(gates, qubits, size)
        super().__init__(problem, backend, circuit, shapes, Register.of(problem), settings.alpha)

    def _initial(self, rng: np.random.Generator) -> Params:
        return self._points[0]

    def _starting_points(self, run: Run) -> list[Params]:
        return self._points if run.params is None else [self._checked(run.params)]

    def _fit(self, run: Run) -> tuple[Params, str]:
        if not self._shapes:
            return {}, "steps"
        state = self._descend(
            run, "input state", self._runner, self._starting_points(run), self._plan
        )
        return state.best_params, str(state.reason)

    def _circuits(self, run: Run) -> tuple[int, int, str | None]:
        if not self._shapes:
            return 0, 1, None
        count, gradient = self._descent_circuits(
            run, self._runner, self._starting_points(run), self._plan
        )
        return count, 1, gradient
