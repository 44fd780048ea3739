"""The classically-boosted quantum optimisation algorithm, with rounds, restarts and windows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._checks import whole_number
from qhybrid._typing import Bits
from qhybrid.algorithms.base import Algorithm, Finding, Layout
from qhybrid.algorithms.settings import ALPHA_HELP, LAYERS_HELP, at_least, setting, share
from qhybrid.algorithms.starts import START_HELP, check_start, start_layout
from qhybrid.algorithms.walk import Walk, WalkModel
from qhybrid.algorithms.widths import Scope, choose_scope
from qhybrid.classical.methods import sampler
from qhybrid.problems.base import Problem
from qhybrid.problems.revisions import least_gain, lower_bound

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.run import Run


_STALLED_SHRINK = 50


def _check_window(name: str, value: Any) -> Any:
    if value is None or value in (0, "none"):
        return None
    return value if value == "auto" else whole_number("window (or 'auto' or 'none')", value, 1)


@dataclass(frozen=True, kw_only=True)
class CBQOA(Algorithm):
    """A quantum walk from a classical solution, then layers that amplify its best outcomes.

    See Wang, *Classically-Boosted Quantum Optimization Algorithm*. Its parameters are ``time``,
    ``theta``, ``gamma[layers]`` and ``beta[layers]``.

    Args:
        layers: Pairs of phase separator and reflection after the walk. With 0, the walk alone.
        start: A solution, a classical method's name, or a function of the problem.
        alpha: The share of the lowest costs whose mean (CVaR) is the loss.
        trotter_steps: Trotter steps of a walk whose moves do not commute.
        rounds: The most rounds. Each restarts from the best draw so far, or from a new start
            when rounds stop helping. By default it follows from the size and the device.
        window: The most qubits of a round; the other bits stay fixed, and each round chooses
            afresh. ``"auto"`` uses windows only when they are needed, and None never does.
    """

    name = "cbqoa"

    layers: int = setting(3, at_least(0), LAYERS_HELP)
    start: Any = setting(None, check_start, START_HELP)
    alpha: float = setting(0.5, share, ALPHA_HELP)
    trotter_steps: int = setting(3, at_least(1), "Trotter steps of the walk.")
    rounds: int | None = setting(None, at_least(1), "The most rounds, each from the best draw.")
    window: int | str | None = setting("auto", _check_window, "Qubits a round: N, auto or none.")

    _held_in_layout = ("start", "window")
    _replaced_by_params = ("rounds",)

    @property
    def _may_stop_early(self) -> bool:
        return True

    def _layout(self, problem: Problem, backend: Backend, rng: np.random.Generator) -> Layout:
        # A model is the whole circuit unless a window was asked for by its width.
        scope = choose_scope(problem, backend, None if self.window == "auto" else self.window, 1)
        return _with_window(problem, start_layout(problem, self.start, rng), scope, rng)

    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> WalkModel:
        free = None if layout["window"] is None else np.array(layout["window"])
        window = problem._window(np.array(layout["start"], np.uint8), free)
        walk = Walk(problem, window, self.trotter_steps)
        return WalkModel(problem, backend, walk, self.alpha, self.layers, whole=free is None)

    def _scope(self, problem: Problem, run: Run) -> Scope:
        narrowest = min(run.backend, run.sampler, key=lambda b: (b.is_own, b.width or np.inf))
        return choose_scope(problem, narrowest, self.window, self.rounds)

    def _most_rounds(self, problem: Problem, run: Run) -> int:
        return 1 if run.params is not None else self._scope(problem, run).rounds

    def _first_model(self, problem: Problem, run: Run) -> Any:
        layout = run.layout or start_layout(problem, self.start, run.rng())
        if run.layout is None:
            layout = _with_window(problem, layout, self._scope(problem, run), run.rng())
        return self._model(problem, layout, run.backend)

    def _solve(self, problem: Problem, run: Run) -> Finding:
        if run.params is not None:  # saved parameters belong to one circuit
            return super()._solve(problem, run)
        return _Search(self, problem, run).find()


def _with_window(
    problem: Problem, layout: Layout, scope: Scope, rng: np.random.Generator
) -> Layout:
    if scope.width is None:
        return layout | {"window": None}
    start = np.array(layout["start"], dtype=np.uint8)
    return layout | {"window": problem._choose_window(start, scope.width, rng).tolist()}


class _Search:
    """Rounds of CBQOA. It keeps the best classical start apart from the best draw."""

    def __init__(self, algorithm: CBQOA, problem: Problem, run: Run) -> None:
        self._algorithm, self._problem, self._run = algorithm, problem, run
        self._scope = algorithm._scope(problem, run)
        run.report("classical start")
        self._method, self._draw = sampler(problem, algorithm.start)
        self._waiting: list[Bits] = []
        self._used: list[Bits] = []

    def _gain(self, before: Bits, after: Bits | None) -> float:
        """How much cheaper ``after`` is, with differences of rounding taken as none."""
        if after is None:
            return -np.inf
        cost = self._problem.cost
        old, new = cost._varying([before, after])
        return old - new if abs(old - new) > least_gain(self._problem, cost, min(old, new)) else 0.0

    def _is_cheaper(self, bits: Bits | None, than: float) -> bool:
        """Whether the cost of ``bits``, less its constant, is below ``than`` by more than rounding."""
        cost = self._problem.cost._varying
        return bits is not None and cost(bits) + cost._tolerance(cost(bits)) < than

    def _next_start(self) -> Bits:
        """A classical start. Each part of the space gets one before any gets a second."""
        if not self._waiting:
            rng, parts = self._run.rng(), len(self._problem._anchors())
            rows = self._run.once(lambda: {"starts": self._draw(rng, parts)})["starts"]
            self._waiting = list(self._problem._best_first(rows))
        self._used.append(self._waiting.pop(0))
        return self._used[-1]

    def _round(self, start: Bits, stalled: bool) -> Finding:
        run = self._run
        layout = {"method": self._method, "start": start.tolist()}
        layout = _with_window(self._problem, layout, self._scope, run.rng())
        # At a local optimum, the usual CVaR is best served by staying there. A far smaller share
        # rewards whatever reaches a better string, however wide the walk has to be.
        alpha = self._algorithm.alpha / (_STALLED_SHRINK if stalled else 1)
        return replace(self._algorithm, alpha=alpha)._attempt(self._problem, layout, run)

    def find(self) -> Finding:
        run, scope, cost = self._run, self._scope, self._problem.cost._varying
        current, stalled = self._next_start(), 0
        best: Finding | None = None
        lowest, bound = np.inf, lower_bound(self._problem)
        samples = infeasible = qubits = 0
        reason = "rounds"
        for run.round in range(1, scope.rounds + 1):
            run.report("round", run.round, scope.rounds)
            found = self._round(current, stalled > 0)
            drawn = found.reading.bits
            samples += found.reading.samples
            infeasible += found.reading.infeasible_samples
            qubits = max(qubits, found.qubits)
            if best is None or self._is_cheaper(drawn, lowest):
                best, lowest = found, np.inf if drawn is None else cost(drawn)
            gain = self._gain(current, drawn)
            if drawn is not None and gain >= 0:  # ties are accepted, to cross plateaus
                current = drawn
            stalled = 0 if gain > 0 else stalled + 1
            if run.round == scope.rounds:
                break
            if self._algorithm._may_stop_early and lowest <= bound + cost._tolerance(bound):
                reason = "bound"  # such as every clause satisfied: known without solving
                break
            if stalled >= scope.patience and self._method == "given":
                if self._algorithm.rounds is None and self._algorithm._may_stop_early:
                    reason = "stalled"
                    break
            elif stalled >= scope.patience:
                current, stalled = self._next_start(), 0
            if run.capped or not run.affords(1):
                break
        assert best is not None
        return replace(
            best,
            reading=replace(best.reading, samples=samples, infeasible_samples=infeasible),
            qubits=qubits,
            reason=reason if scope.rounds > 1 else best.reason,
            start=self._problem._best_first(np.array(self._used))[0],
            rounds=run.round,
        )
