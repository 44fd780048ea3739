"""Controls: an algorithm's classical search with its circuit taken out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._lazy import LazyModule
from qhybrid._limits import require_memory
from qhybrid._typing import Bits, Params, Tensor
from qhybrid.algorithms._deferred import loop
from qhybrid.algorithms.base import Algorithm, Finding, Layout, Reading
from qhybrid.algorithms.cbqoa import CBQOA
from qhybrid.algorithms.compressed.encodings import Encoding
from qhybrid.algorithms.compressed.losses import Annealed
from qhybrid.algorithms.compressed.model import NodeLoss
from qhybrid.algorithms.compressed.qemc import QEMC
from qhybrid.algorithms.sampling import Register, best_draw
from qhybrid.algorithms.solve import solve
from qhybrid.algorithms.widths import Scope
from qhybrid.problems._quadratic import as_cut
from qhybrid.problems.base import Problem
from qhybrid.problems.window import Window

if TYPE_CHECKING:
    from qhybrid.training.loop import Point
    from qhybrid.training.run import Run

_reach = LazyModule("qhybrid.problems._reach")

#: Adam's step in the argument of a free spin's tanh. From 0.1 to 1, random graphs cut alike.
_SPIN_STEP = 0.6


@dataclass(frozen=True, kw_only=True)
class RandomWindows(CBQOA, listed=False):
    """CBQOA's starts, windows and rounds, with each round's samples drawn uniformly."""

    name = "random-windows"

    #: Run just this many rounds, to match a run of CBQOA that has ended.
    exact_rounds: int | None = None

    @property
    def _may_stop_early(self) -> bool:
        return self.exact_rounds is None

    def _scope(self, problem: Problem, run: Run) -> Scope:
        scope = super()._scope(problem, run)
        return replace(scope, rounds=self.exact_rounds or scope.rounds)

    def _attempt(self, problem: Problem, layout: Layout, run: Run) -> Finding:
        free = None if layout["window"] is None else np.array(layout["window"])
        window = problem._window(np.array(layout["start"], np.uint8), free)
        run.rng()  # CBQOA trains with this stream; skipping it keeps the later ones the same
        rng, samples = run.rng(), run.sampler.shots or run.samples
        drawn = _uniform(window, samples, rng)
        register = Register(window.cost, window.violation, window.lift, start=window.start)
        reading = Reading(best_draw(register, np.unique(drawn, axis=0), rng), samples)
        return Finding(reading, {}, layout, window.cost.size, "rounds")


def _uniform(window: Window, count: int, rng: np.random.Generator) -> Bits:
    """Samples of the strings that the window's moves reach, all equally likely."""
    size = window.cost.size
    require_memory(8 * count * size, f"Drawing {count:,} samples", "Ask for fewer.")
    if window.moves._are_free_flips and len(window.moves) == size:
        return rng.integers(0, 2, (count, size), dtype=np.uint8)
    words = _reach.reach(window.moves, _reach.pack(window.start[None]), size)
    return _reach.unpack(words[rng.integers(len(words), size=count)], size)


class _FreeSpins(Encoding):
    """Each node's leaning is a parameter of its own."""

    def sums(self, values: Sequence[Tensor]) -> Tensor:
        return values[0]

    def members(self, basis: int, bits: Bits) -> Any:
        raise NotImplementedError("Free spins are not sampled.")

    def signals(self, sums: Tensor) -> Tensor:
        return sums

    def leaning(self, signals: Tensor) -> Tensor:
        return signals


@dataclass(frozen=True)
class _SpinObjective:
    loss: NodeLoss
    circuits = 0
    noisy = False

    def __call__(self, batch: Params, fraction: float, rng: Callable[[], Any]) -> Point:
        found = [self.loss._sampled(row, fraction) for row in batch["leanings"]]
        bits, costs = zip(*(self.loss._decode(np.asarray(own[1])) for own, _ in found), strict=True)
        gradients = {"leanings": np.array([gradient for _, gradient in found])}
        losses = np.array([own[0] for own, _ in found])
        return loop.Point(losses, gradients, np.array(costs), np.array(bits))


@dataclass(frozen=True, kw_only=True)
class MeanField(Algorithm, listed=False):
    """QEMC's annealed loss, schedule, steps and initial points, on free spins."""

    name = "mean-field"

    def _model(self, problem: Problem, layout: Layout, backend: Any) -> Any:
        raise NotImplementedError("It has no circuit.")

    def _solve(self, problem: Problem, run: Run) -> Finding:
        graph = as_cut(problem, self.name)
        spins = _FreeSpins(len(graph.labels), 0)
        recipe = QEMC(loss="annealed")._recipe(spins, 1, exact=run.backend.shots is None)
        loss = NodeLoss(problem, graph, spins, Annealed(graph, spins, problem._ones))
        optimizer = loop.adam(_SPIN_STEP, b2=0.99)
        plan = loop.Plan(recipe.steps, optimizer, {}, loss.loss.unit, cost_offset=loss.cost_offset)
        points = recipe.points if run.backend.shots is None else 1
        batch = {"leanings": run.rng().uniform(-1, 1, (points, spins.nodes))}
        objective = _SpinObjective(loss.over(run.plan(plan).steps))
        state = run.train("training", objective, batch, plan, reserve=0)
        bits = loss._decode(batch["leanings"][0])[0] if state.best_bits is None else state.best_bits
        return Finding(Reading(bits, max(state.step * points, 1)), {}, {}, 0, str(state.reason))


#: For each control: its class, its settings, and the options of ``solve`` that shape it.
CONTROLS: dict[str, tuple[type[Algorithm], tuple[str, ...], tuple[str, ...]]] = {
    "random-windows": (
        RandomWindows,
        ("start", "rounds", "window"),
        (
            "start",
            "samples",
            "polish",
            "shots",
            "device",
            "device_options",
            "sample_shots",
            "sample_device",
            "sample_device_options",
        ),
    ),
    "mean-field": (MeanField, (), ("steps", "optimizer", "atol", "rtol", "polish", "shots")),
}


def run_control(
    problem: Problem, control: Algorithm, seed: int, options: Mapping[str, Any]
) -> dict[str, Any]:
    """A control's outcome. A device only sets the size of its work: nothing is sent to it."""
    own = {key: value for key, value in options.items() if key in CONTROLS[control.name][2]}
    result = vars(solve(problem, control, seed=seed, **own))
    kept = ("solution", "value", "feasible", "start_value", "start_feasible", "samples", "rounds")
    return {key: result[key] for key in (*kept, "seconds")}
