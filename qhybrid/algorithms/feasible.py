"""The uniform state over a problem's feasible strings."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from qhybrid import templates
from qhybrid.costs.problem import Problem
from qhybrid.costs.revision import replaceable
from qhybrid.costs.strings import Strings
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Params, Wires

if TYPE_CHECKING:
    from pennylane.operation import Operator

_factors = LazyModule("qhybrid.costs.factors")


def uniform_preparation(problem: Problem) -> Callable[[Params, Wires], Operator]:
    """Makes the template of the uniform state over the space that the problem's moves search."""
    is_listed = problem.moves_keep_feasibility and problem.ones is None
    strings = feasible_strings(problem) if is_listed else None
    return lambda params, wires: templates.UniformState(wires, problem.ones, strings)


@replaceable
def feasible_strings(problem: Problem) -> Strings:
    starts = problem.component_starts()
    if len(starts) > 1:
        return Strings(problem.search_space())
    return _factors.factored(problem.moves(starts[0]), starts[0])
