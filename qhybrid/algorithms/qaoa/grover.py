"""Grover-mixer QAOA."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from qhybrid import training
from qhybrid.algorithms.cbqoa.layers import Amplification, layer_schedule, train_layers
from qhybrid.algorithms.feasible import uniform_preparation
from qhybrid.algorithms.qaoa.family import (
    Layered,
)
from qhybrid.costs.problem import Problem
from qhybrid.support.types import Layout, Params


@dataclass(frozen=True, kw_only=True)
class GroverQAOA(Layered):
    """QAOA that starts from the uniform state over the feasible set and reflects about it.

    See Bärtschi and Eidenbenz, *Grover Mixers for QAOA*. It is CBQOA's layers on another state.
    `QAOA` describes the settings.

    >>> import qhybrid as qh
    >>> qh.GroverQAOA(layers=2).build(qh.generators.regular_graph(6)).qubits
    6
    """

    name = "gm-qaoa"

    def whole_model(self, problem: Problem, layout: Layout) -> training.Model:
        def initial(rng: np.random.Generator) -> Params:
            return schedule.points(self.layers, rng)[0]

        schedule = layer_schedule(self.angles, self.layers, training.cost_spread(problem))
        register = training.Register.of(problem)
        gates = Amplification(
            uniform_preparation(problem), problem.cost, register.objective, self.layers
        )
        return gates.model(problem, register, self.alpha, {}, initial, schedule)

    def special_angles(self) -> tuple[str, ...]:
        return ()

    def fit(self, model: training.Model, run: training.Run) -> Params:
        """The uniform state has no parameters, so this takes one histogram and no gradient circuit."""
        gates = cast(Amplification, model.circuit.gates)
        given = (
            None
            if run.request.initial_params is None
            else model.checked(run.request.initial_params)
        )
        uniform = gates.without_layers(model, self.alpha)
        return train_layers(gates, uniform, {}, run, self.alpha, self.angles, given)
