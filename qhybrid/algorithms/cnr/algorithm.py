"""The comparison-and-replacement algorithm."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from qhybrid import devices, templates, training
from qhybrid.algorithms.base import Algorithm
from qhybrid.algorithms.cbqoa.walk import Walk, for_instance
from qhybrid.algorithms.feasible import uniform_preparation
from qhybrid.algorithms.rounds import window_of
from qhybrid.algorithms.settings import ALPHA_HELP, positive, setting, share
from qhybrid.algorithms.starts import START_HELP, check_start, start_layout
from qhybrid.classical.methods import Start
from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError, QHybridWarning, TooLargeError
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Bits, Layout, Params, Tensor, Wires

if TYPE_CHECKING:
    from pennylane.operation import Operator

_tournament = LazyModule("qhybrid.templates.tournament")

#: Even the exact model, which simulates one register, lists a label for every wire.
_MOST_QUBITS = 2**21
#: With these RY angles, each bit of a product state agrees with the start three times in four.
_LEANING_TO_ONE, _LEANING_TO_ZERO = 2 * np.pi / 3, np.pi / 3

#: M must exceed the cost's range over π. This much more keeps the widest difference clear of the
#: phase at which the sign wraps round.
_SCALE_MARGIN = 1.25
#: Up to this size the cost's true range is enumerated, so that a warning can be sure.
_MOST_BITS_FOR_TRUE_RANGE = 20
#: Longer terms take too long to write as products of Z.
_LONGEST_EXPANDED = 8


@dataclass(frozen=True, kw_only=True)
class CNR(Algorithm):
    """A knock-out tournament of 2^p registers, compared by phase estimation.

    See Lv and Wang, *A Pure Quantum Approximate Optimization Algorithm Based on CNR Operation*.
    With a perfect comparator it equals the best of 2^p samples of its input state.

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

    >>> import qhybrid as qh
    >>> qh.CNR(levels=1, precision=3).build(qh.generators.regular_graph(6)).qubits
    15
    """

    name = "cnr"

    levels: int = setting(3, "The levels of the tournament.", minimum=0)
    precision: int | None = setting(None, "The ancillas of each comparison.", minimum=1)
    scale: float | None = setting(
        None, "M, which divides the costs in a comparison.", check=positive
    )
    accuracy: float = setting(
        0.02, "The share of the cost's range that must be resolved.", check=share
    )
    initial: str = setting(
        "uniform",
        "The input state: uniform, product or walk.",
        choices=("uniform", "product", "walk"),
    )
    start: Start = setting(None, START_HELP, check=check_start)
    alpha: float = setting(1.0, ALPHA_HELP, check=share)

    settled_by_params = ("precision", "scale", "accuracy", "initial", "start")

    def layout(self, problem: Problem, rng: np.random.Generator) -> Layout:
        if self.initial == "uniform" and self.start is not None:
            raise InputError("A uniform input has no start. Use initial='walk' or 'product'.")
        if self.initial == "product" and problem.moves_keep_feasibility:
            raise InputError(
                f"A product state breaks the constraints of {problem.name}. Use 'walk'."
            )
        layout = choose_comparison(problem, self.scale, self.precision, self.accuracy)
        return (
            layout if self.initial == "uniform" else layout | start_layout(problem, self.start, rng)
        )

    def model(self, problem: Problem, layout: Layout) -> training.Model:
        """Its QNode gives the winner's probabilities."""
        # More levels than 64 are far past the limit, and their count of qubits is slow to write out.
        qubits = _tournament.tournament_qubits(
            problem.size, min(self.levels, 64), layout["precision"]
        )
        if qubits > _MOST_QUBITS:
            raise TooLargeError(
                f"{self.levels} levels take over {_MOST_QUBITS:,} qubits. Use fewer levels."
            )
        state = self._input_state(problem, layout)
        gates = _Gates(problem, self.levels, layout["precision"], layout["scale"], state)
        return training.Model(
            problem,
            devices.Circuit(gates, qubits, problem.size),
            training.SampleReadout(
                problem, training.Register.of(problem), self.alpha, follows_moves=True
            ),
            shapes={name: np.shape(value) for name, value in state.points[0].items()},
            initial=lambda rng: state.points[0],
        )

    def fit(self, model: training.Model, run: training.Run) -> Params:
        state, given = cast(_Gates, model.circuit.gates).state, run.request.initial_params
        points = state.points if given is None else [model.checked(given)]
        return run.train(model, points, plan=state.plan, stage="input state") if state.plan else {}

    def unused_settings(self) -> dict[str, str]:
        is_overruled = self.precision is not None and self.accuracy != CNR.accuracy
        return {"accuracy": "precision is given"} if is_overruled else {}

    def _input_state(self, problem: Problem, layout: Layout) -> _InputState:
        if self.initial == "uniform":
            return _InputState(uniform_preparation(problem), [{}])
        if self.initial == "walk":
            window = window_of(problem, layout)
            walk = Walk(problem, window, trotter_steps=3)
            return _InputState(walk, walk.points(), walk.plan(), window.start)
        return _InputState(
            lambda params, wires: templates.ProductState(params["angles"], wires),
            [{"angles": np.where(layout["start"], _LEANING_TO_ONE, _LEANING_TO_ZERO)}],
            training.Plan(100, training.Adam(0.1), {}, training.cost_spread(problem), rtol=1e-3),
        )


@dataclass(frozen=True, eq=False)
class _InputState:
    """What every register holds before the tournament, and how it is trained."""

    prepare: Callable[[Params, Wires], Operator]
    points: list[Params]
    plan: training.Plan | None = None
    #: The bits that ``prepare`` acts on; all zero by default.
    start: Bits | None = None


@dataclass(frozen=True, eq=False)
class _Gates:
    problem: Problem
    levels: int
    precision: int
    scale: float
    state: _InputState

    def __call__(self, params: Params, wires: Wires, coefficients: Tensor = None) -> None:
        prepare = for_instance(self.state.prepare, coefficients, None)
        register = prepare(params, wires[: self.problem.size])
        templates.Tournament(
            self.problem,
            self.levels,
            self.precision,
            self.scale,
            wires,
            register,
            self.state.start,
            coefficients=coefficients,
        )


def choose_comparison(
    problem: Problem, scale: float | None, precision: int | None, accuracy: float
) -> Layout:
    """Whichever of ``scale`` and ``precision`` is not given follows from the cost's range."""
    bound = _range_bound(problem.cost.varying) or 1.0
    scale = scale or _SCALE_MARGIN * bound / np.pi
    if scale <= bound / np.pi:
        _warn_of_wrapping(problem, scale, bound)
    least_phase = accuracy * bound / (2 * np.pi * scale)
    return {"scale": scale, "precision": precision or max(math.ceil(-math.log2(least_phase)), 2)}


def _range_bound(cost: Cost) -> float:
    """A bound on the cost's range that needs no solving."""
    bound = float(np.ptp(cost.bounds))
    if cost.lengths.max(initial=0) > _LONGEST_EXPANDED:
        return bound
    return min(bound, 2 * float(np.abs(cost.polynomial.coefficients).sum()))


def _warn_of_wrapping(problem: Problem, scale: float, bound: float) -> None:
    known = problem.size <= _MOST_BITS_FOR_TRUE_RANGE
    if known:
        cost = problem.cost.varying
        costs = cost(problem.search_space()) if problem.moves_keep_feasibility else cost.table()
        bound = float(np.ptp(costs))
    if scale <= bound / np.pi:
        warnings.warn(
            f"The scale {scale:g} {'wraps' if known else 'may wrap'} the phase: where two costs "
            f"differ by more than {np.pi * scale:g}, the worse one can win, and the best solutions "
            f"may become less likely than in a random guess. Use a scale above {bound / np.pi:g}.",
            QHybridWarning,
            stacklevel=2,
        )
