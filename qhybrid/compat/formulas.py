"""The functions that stand in for today's under an earlier revision."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from qhybrid import training
from qhybrid.algorithms import choice, feasible
from qhybrid.algorithms.qemc import family
from qhybrid.algorithms.qemc.losses import Annealed
from qhybrid.algorithms.qemc.readout import NodeReadout
from qhybrid.algorithms.qemc.recipe import SMALL_GRAPH
from qhybrid.algorithms.qemc.reheats import Reheated, ReheatSchedule
from qhybrid.algorithms.scope import simulates_whole
from qhybrid.classical import methods
from qhybrid.classical import tours as classical_tours
from qhybrid.classical.search import descend
from qhybrid.compat.tours import improved_tours
from qhybrid.costs import comparing
from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem, penalty_term
from qhybrid.costs.strings import Strings
from qhybrid.problems.cuts import MaxCut
from qhybrid.problems.tsp import TSP
from qhybrid.support.types import Bits
from qhybrid.windows import knapsacks, sizes, tours
from qhybrid.windows.choice import choose_bits

#: A small graph was annealed many times, which random fields sent different ways.
_REPEATED = ReheatSchedule(first=0.1, reheats=14, strength=0.8, field=0.15)
#: Each of those annealings needs about sixty steps.
_FEWEST_STEPS_TO_REPEAT = 1000


def _window_counts(problem: Problem) -> sizes.WindowCounts:
    return sizes.WindowCounts(sweeps=40, patient_sweeps=5, most_windows=250)


def _default_width(problem: Problem) -> int:
    return 21 if isinstance(problem, TSP) else problem.window_qubits


def _best_loss(problem: Problem) -> str:
    return "annealed"


def _suits_qemc(problem: Problem) -> bool:
    return isinstance(problem, MaxCut) and not simulates_whole(problem)


def _model_to_descend(problem: Problem, model: training.Model, steps: int) -> training.Model:
    """The annealed loss was descended by reheating."""
    readout = cast(NodeReadout, model.readout)
    if type(readout.cut_loss) is not Annealed:
        return model
    graph, encoding = readout.graph, readout.encoding
    if len(graph.labels) <= SMALL_GRAPH and steps >= _FEWEST_STEPS_TO_REPEAT:
        loss = Reheated(graph, encoding, problem.ones, _REPEATED)
    else:
        loss = Reheated(graph, encoding, problem.ones)
    return replace(model, readout=NodeReadout(problem, graph, encoding, loss))


def _penalty_term(problem: Problem, violation: Cost, weight: float) -> Cost:
    return violation * weight


def _least_gain(problem: Problem, cost: Cost, at: float) -> float:
    return 1e-13 * max(map(abs, cost.bounds))


def _for_training(problem: Problem, cost: Cost) -> tuple[Cost, float]:
    """The losses included the cost's constant."""
    return cost, 0.0


def _lower_bound(problem: Problem) -> float:
    return problem.cost.bounds[0] - problem.cost.offset


def _feasible_strings(problem: Problem) -> Strings:
    return Strings(problem.search_space())


def _descended(problem: Problem, rows: Bits) -> Bits:
    return np.array([descend(problem, bits) for bits in rows])


def _never(problem: Problem) -> bool:
    return False


Replacements = dict[Callable[..., Any], Callable[..., Any]]

BEFORE_REVISION_6: Replacements = {choice.controls_amplitudes: _never}

BEFORE_REVISION_5: Replacements = {
    feasible.feasible_strings: _feasible_strings,
    methods.descended: _descended,
    choice.takes_tree: _never,
    classical_tours.improved_tours: improved_tours,
}

BEFORE_REVISION_3: Replacements = {
    sizes.window_counts: _window_counts,
    sizes.default_width: _default_width,
    tours.choose_in_tour: tours.choose_places,
    knapsacks.choose_items: choose_bits,
    choice.best_loss: _best_loss,
    choice.suits_qemc: _suits_qemc,
    family.model_to_descend: _model_to_descend,
}

BEFORE_REVISION_2: Replacements = {
    penalty_term: _penalty_term,
    comparing.least_gain: _least_gain,
    comparing.for_training: _for_training,
    comparing.lower_bound: _lower_bound,
}
