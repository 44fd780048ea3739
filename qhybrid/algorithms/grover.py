"""Grover-mixer QAOA."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid import templates
from qhybrid._typing import Params
from qhybrid.algorithms._deferred import uniform
from qhybrid.algorithms.amplification import AmplificationModel
from qhybrid.algorithms.base import Layout
from qhybrid.algorithms.layered import Layered
from qhybrid.algorithms.sampling import Register, cost_spread
from qhybrid.problems.base import Problem

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.run import Run


@dataclass(frozen=True, kw_only=True)
class GroverQAOA(Layered):
    """QAOA that starts from the uniform state over the feasible set and reflects about it.

    See Bärtschi and Eidenbenz, *Grover Mixers for QAOA*. It is CBQOA's layers on another state.
    `QAOA` describes ``layers``, ``alpha`` and ``angles``.
    """

    name = "gm-qaoa"

    def _model(self, problem: Problem, layout: Layout, backend: Backend) -> AmplificationModel:
        feasible = uniform_settings(problem)
        return UniformModel(
            problem,
            backend,
            Register.of(problem),
            self.alpha,
            self.layers,
            lambda params, wires: templates.UniformState(wires, **feasible),
            shapes={},
            angles=self.angles,
        )


def uniform_settings(problem: Problem) -> dict[str, Any]:
    """The arguments of ``UniformState`` for the space that the problem's moves search."""
    if problem._confined and problem._ones is None:
        return {"strings": uniform.Strings(problem._search_space())}
    return {"ones": problem._ones}


class UniformModel(AmplificationModel):
    """The prepared state has no parameters, so training is one histogram and no gradient circuit."""

    def _initial(self, rng: np.random.Generator) -> Params:
        return self._schedule(cost_spread(self.problem)).points(self._layers, rng)[0]

    def _fit_preparation(self, run: Run, given: Params | None) -> tuple[Params, str]:
        return {}, "steps"

    def _circuits(self, run: Run) -> tuple[int, int, str | None]:
        return int(self._trains_layers(run)), 1, None
