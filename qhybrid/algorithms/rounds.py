"""Rounds, restarts and windows: one classical search around any sampler."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from qhybrid import training
from qhybrid.algorithms.base import Algorithm
from qhybrid.algorithms.scope import Scope, choose_scope
from qhybrid.algorithms.settings import setting
from qhybrid.algorithms.starts import START_HELP, check_start, start_layout
from qhybrid.classical import methods
from qhybrid.classical.methods import Start
from qhybrid.classical.roundings import Sampler
from qhybrid.costs.comparing import best_first, least_gain, lower_bound
from qhybrid.costs.problem import Problem
from qhybrid.support.checks import whole_number
from qhybrid.support.types import Bits, Layout, Record
from qhybrid.training.plan import StopReason
from qhybrid.windows.choice import choose_window
from qhybrid.windows.window import Window, window_at

#: Gives the best string that it finds in a layout's window, or None if none was feasible. It is told
#: how many rounds in a row have gained nothing.
RoundSampler = Callable[[Layout, int], Bits | None]

WINDOW_HELP = "Qubits a round: N, auto or none."


def search_in_rounds(
    problem: Problem,
    run: training.Run,
    sampler: RoundSampler,
    start: Start,
    scope: Scope,
    *,
    may_stop: bool,
    ends_if_stalled: bool,
) -> None:
    """Sample a window around the current string, and move to the best sample.

    When rounds stop helping, it takes a new classical start. If the start is a given solution there
    is no other, so it carries on, or stops if ``ends_if_stalled``. With ``may_stop``, it also stops
    when no solution can be better.
    """
    run.report("classical start")
    method, draw = methods.sampler(problem, start)
    starts = classical_starts(problem, run, draw)
    current = next(starts)
    run.begin_from(current)
    stalled = 0
    for number in run.rounds(scope.rounds):
        layout = {"method": method, "start": current.tolist()}
        found = sampler(with_window(problem, layout, scope.width, run.rng()), stalled)
        gain = _gain(problem, current, found)
        if found is not None and gain >= 0:  # ties are accepted, to cross plateaus
            current = found
        stalled = 0 if gain > 0 else stalled + 1
        if number == scope.rounds:
            if number > 1:
                run.stop(StopReason.ROUNDS)
        elif may_stop and is_at_bound(problem, found):
            run.stop(StopReason.BOUND)
        elif stalled >= scope.patience and method != "given":
            current = next(starts)
            run.begin_from(current, restart=True)
            stalled = 0
        elif stalled >= scope.patience and ends_if_stalled:
            run.stop(StopReason.STALLED)


def classical_starts(problem: Problem, run: training.Run, draw: Sampler) -> Iterator[Bits]:
    """Endless starts. Each component of the space gets one before any gets a second."""

    def work(rng: np.random.Generator) -> Record:
        return {"starts": draw(rng, len(problem.component_starts()))}

    while True:
        yield from best_first(problem, run.once(partial(work, run.rng()))["starts"])


def _gain(problem: Problem, before: Bits, after: Bits | None) -> float:
    """How much cheaper ``after`` is, with differences of rounding taken as none."""
    if after is None:
        return -np.inf
    old, new = problem.cost.varying([before, after])
    return old - new if abs(old - new) > least_gain(problem, problem.cost, min(old, new)) else 0.0


def is_at_bound(problem: Problem, bits: Bits | None) -> bool:
    """Whether nothing can be better, as when every clause is satisfied. That needs no solving."""
    cost, bound = problem.cost.varying, lower_bound(problem)
    return bits is not None and cost(bits) <= bound + cost.tolerance(bound)


def with_window(
    problem: Problem, layout: Layout, width: int | None, rng: np.random.Generator
) -> Layout:
    """A layout that has a start, with a window of ``width`` qubits chosen around it."""
    if width is None:
        return layout | {"window": None}
    start = np.array(layout["start"], dtype=np.uint8)
    return layout | {"window": choose_window(problem, start, width, rng).tolist()}


def window_of(problem: Problem, layout: Layout) -> Window:
    """The search that a layout describes: all of the problem, if it has no window."""
    free = None if layout.get("window") is None else np.array(layout["window"])
    return window_at(problem, np.array(layout["start"], dtype=np.uint8), free)


def check_window(name: str, value: object) -> int | str | None:
    if value is None or value in (0, "none"):
        return None
    return "auto" if value == "auto" else whole_number("window (or 'auto' or 'none')", value, 1)


@dataclass(frozen=True, kw_only=True)
class InRounds(Algorithm):
    """An algorithm whose circuit is the sampler of `search_in_rounds`."""

    start: Start = setting(None, START_HELP, check=check_start)
    rounds: int | None = setting(None, "The most rounds, each from the best sample.", minimum=1)
    window: int | str | None = setting("auto", WINDOW_HELP, check=check_window)

    settled_by_params: ClassVar[tuple[str, ...]] = ("start", "rounds", "window")
    #: Whether its circuit holds all 2^n strings, and not only the feasible ones.
    is_dense = False

    def layout(self, problem: Problem, rng: np.random.Generator) -> Layout:
        return with_window(
            problem, start_layout(problem, self.start, rng), self.fixed_width(problem), rng
        )

    def search(self, problem: Problem, run: training.Run) -> None:
        def sampler(layout: Layout, stalled: int) -> Bits | None:
            return self.for_round(stalled=stalled > 0).train_and_sample(run.build(layout), run).bits

        self.search_with(sampler, problem, run)

    def search_with(self, sampler: RoundSampler, problem: Problem, run: training.Run) -> None:
        """This algorithm's search, around any sampler."""
        scope = self.scope(problem, run)
        is_timed = run.request.time_limit is not None
        if is_timed:
            scope = replace(scope, rounds=self.rounds)
        ends_if_stalled = self.rounds is None and not is_timed
        search_in_rounds(
            problem, run, sampler, self.start, scope, may_stop=True, ends_if_stalled=ends_if_stalled
        )

    def for_round(self, *, stalled: bool) -> InRounds:
        """The settings that a round trains with."""
        return self

    def scope(self, problem: Problem, run: training.Run) -> Scope:
        """The width and the rounds that suit the more limited of the run's two devices."""
        both = run.device, run.sample_device
        device = min(
            both, key=lambda device: (device.is_own, device.width or np.inf, device.card_width or 0)
        )
        scope = choose_scope(problem, device, self.window, self.rounds, is_dense=self.is_dense)
        if self.window != "auto":
            return scope
        typical = partial(self.typical_model, problem)
        width = run.width_for_chip(typical, scope.width or problem.size)
        if width is None:
            return scope
        return choose_scope(problem, device, width, self.rounds, is_dense=self.is_dense)

    def typical_model(self, problem: Problem, width: int) -> training.Model | None:
        rng = np.random.default_rng(0)
        layout = {"start": problem.random_bits(rng, 1)[0].tolist()}
        layout = with_window(problem, layout, width if width < problem.size else None, rng)
        if layout["window"] == [] or not len(window_of(problem, layout).moves):
            return None
        return self.labelled_model(problem, layout)

    def fixed_width(self, problem: Problem) -> int | None:
        """Outside a search, a model is the whole circuit unless a narrower one was asked for."""
        return self.window if isinstance(self.window, int) and self.window < problem.size else None
