"""QAOA with alternating operators, mixed by the problem's moves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qhybrid import templates, training
from qhybrid.algorithms.qaoa.family import (
    MULTI_ANGLE_HELP,
    TYPICAL_BETA,
    Layered,
    typical_gamma,
)
from qhybrid.algorithms.settings import setting
from qhybrid.costs.problem import Problem
from qhybrid.support.lazy import qml
from qhybrid.support.types import Layout


@dataclass(frozen=True, kw_only=True)
class AlternatingQAOA(Layered):
    """QAOA from one feasible string, mixed by the problem's moves, so that it stays feasible.

    See Hadfield et al., *From the Quantum Approximate Optimization Algorithm to a Quantum
    Alternating Operator Ansatz*. `QAOA` describes the settings, and `CBQOA` the ``start``.

    >>> import qhybrid as qh
    >>> qh.AlternatingQAOA(layers=2).build(qh.generators.regular_graph(6, problem="bisection")).qubits
    6
    """

    name = "alternating-qaoa"

    multi_angle: bool = setting(False, MULTI_ANGLE_HELP)

    is_warm = True

    def whole_model(self, problem: Problem, layout: Layout) -> training.Model:
        start = np.array(layout["start"], dtype=np.uint8)
        moves = problem.moves(start)
        return self.layers_model(
            training.SampleReadout(
                problem, training.Register.of(problem), self.alpha, follows_moves=True
            ),
            lambda wires: qml.BasisState(start.astype(int), wires=wires),
            lambda beta, wires: templates.MoveMixer(beta, wires, moves),
            gamma=typical_gamma(problem.cost, start[None], moves),
            # With this β, a layer makes about one move.
            beta=min(1 / np.sqrt(max(moves.acting(start).sum(), 1)), TYPICAL_BETA),
            mixer_angles=len(moves) if self.multi_angle else None,
        )
