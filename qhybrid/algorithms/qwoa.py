"""The quantum-walk-assisted optimisation algorithm."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from qhybrid import templates
from qhybrid.algorithms._deferred import uniform
from qhybrid.algorithms.base import Layout
from qhybrid.algorithms.layered import Layered, LayeredModel, Parts
from qhybrid.algorithms.sampling import Register, cost_spread
from qhybrid.algorithms.settings import one_of, setting
from qhybrid.problems._terms import binary, from_binary
from qhybrid.problems.base import Problem
from qhybrid.problems.cost import tabulated

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend


@dataclass(frozen=True, kw_only=True)
class QWOA(Layered):
    """QAOA on the numbers of the feasible solutions, mixed by a walk on a circulant graph.

    See Marsh and Wang, *Combinatorial optimization via highly efficient quantum walks*. The
    solutions are numbered in binary order, and on every device the circuit and its QNode span
    the index register. `QAOA` describes ``layers``, ``alpha`` and ``angles``.

    Args:
        graph: ``"complete"`` or ``"cycle"``.
    """

    name = "qwoa"

    graph: str = setting(
        "complete", one_of("complete", "cycle"), "The walk's graph: complete or cycle."
    )

    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> LayeredModel:
        register, count, strings = Register.of(problem), 1 << problem.size, None
        if problem._confined:
            solutions = problem._search_space()
            count, width = len(solutions), max(1, (len(solutions) - 1).bit_length())
            register = Register(
                tabulated(problem.cost._varying(solutions), width, constant=problem.cost._offset),
                tabulated(np.zeros(count), width, rest=1.0),
                lambda bits: solutions[from_binary(bits)],
                confines=False,
            )
            strings = uniform.Strings(binary(np.arange(count), width))
        backend.open(register.cost.size)
        parts = Parts(
            register,
            lambda wires: templates.UniformState(wires, strings=strings),
            lambda beta, wires: templates.CirculantMixer(beta, count, wires, self.graph),
            gamma=0.7 / cost_spread(problem),
            beta=1.5 / min(count, 2**64) if self.graph == "complete" else 0.4,
        )
        return LayeredModel(problem, backend, self, parts)
