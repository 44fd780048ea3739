"""The classically-boosted quantum optimisation algorithm: its circuit and its two stages."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from qhybrid import training
from qhybrid.algorithms.cbqoa.layers import Amplification, layer_schedule, train_layers
from qhybrid.algorithms.cbqoa.walk import Walk, train_walk
from qhybrid.algorithms.rounds import InRounds, window_of
from qhybrid.algorithms.settings import ALPHA_HELP, LAYERS_HELP, setting, share
from qhybrid.costs.problem import Problem
from qhybrid.support.types import Layout, Params

#: At a local optimum, CVaR is best served by staying there. So after a round without gain, α is
#: divided by this: to 1% by default. That rewards reaching any better string, however rarely.
_STALLED_SHRINK = 50
#: Beyond so many free bits, a round's samples cover only a speck of a plateau.
_WIDE = 30


@dataclass(frozen=True, kw_only=True)
class CBQOA(InRounds):
    """A quantum walk from a classical solution, then layers that amplify its best outcomes.

    See Wang, *Classically-Boosted Quantum Optimization Algorithm*. Its parameters are ``time``,
    ``theta``, ``gamma[layers]`` and ``beta[layers]``.

    Args:
        layers: Pairs of phase separator and reflection after the walk. With 0, the walk alone.
        start: A solution, a classical method's name, or a function of the problem.
        alpha: The share of the lowest costs whose mean (CVaR) is the loss.
        trotter_steps: Trotter steps of a walk whose moves do not commute.
        rounds: The most rounds. Each restarts from the best sample so far, or from a new start
            when rounds stop helping. By default it follows from the size and the device.
        window: The most qubits of a round; the other bits stay fixed, and each round chooses
            afresh. ``"auto"`` uses windows only when they are needed, and None never does.

    >>> import qhybrid as qh
    >>> qh.CBQOA(layers=2, window=8).build(qh.generators.regular_graph(30)).qubits
    8
    """

    name = "cbqoa"

    layers: int = setting(3, LAYERS_HELP, minimum=0)
    alpha: float = setting(0.5, ALPHA_HELP, check=share)
    trotter_steps: int = setting(3, "Trotter steps of the walk.", minimum=1)

    def model(self, problem: Problem, layout: Layout) -> training.Model:
        """The start z, the walk that makes |ψ⟩ of it, and layers that reflect about |ψ⟩."""
        window = window_of(problem, layout)
        walk = Walk(problem, window, self.trotter_steps)
        gates = Amplification(walk, window.cost, self.layers, window.start)
        register = training.Register.of_window(window, is_whole=layout["window"] is None)
        if window.moves.are_free_flips and window.cost.size > _WIDE:
            register = replace(register, prefers_distant_ties=True)

        def initial(rng: np.random.Generator) -> Params:
            point = walk.random_point(rng)
            return (
                point | layer_schedule("ramp", self.layers, walk.spread).points(self.layers, rng)[0]
            )

        return gates.model(problem, register, self.alpha, {"time": (), "theta": ()}, initial)

    def fit(self, model: training.Model, run: training.Run) -> Params:
        gates = cast(Amplification, model.circuit.gates)
        given = run.request.initial_params and model.checked(run.request.initial_params)
        walk_alone = gates.without_layers(model, self.alpha)
        # Stage 1: the walk's time and θ, on the circuit.
        walk = train_walk(
            cast(Walk, gates.prepare), walk_alone, run, given, histograms=min(self.layers, 1)
        )
        # Stage 2: the layers' γ and β, on one histogram of the trained walk.
        return walk | train_layers(gates, walk_alone, walk, run, self.alpha, "ramp", given)

    def for_round(self, *, stalled: bool) -> CBQOA:
        return replace(self, alpha=self.alpha / _STALLED_SHRINK) if stalled else self
