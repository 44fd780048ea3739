"""The quantum-walk-assisted optimisation algorithm."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from qhybrid import templates, training
from qhybrid.algorithms.qaoa.family import (
    Layered,
)
from qhybrid.algorithms.settings import setting
from qhybrid.costs.builders import linear_terms, tabulated
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost, term_values
from qhybrid.costs.objective import linear_objective
from qhybrid.costs.problem import Problem
from qhybrid.costs.strings import Strings
from qhybrid.costs.terms import LOOKUP, binary, from_binary
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Bits, Layout

#: A good γ, in units of 1 over the cost's standard deviation: the phases then span about a radian.
_GAMMA = 0.7
#: On the complete graph, β times the count is the angle of a reflection; this is about a quarter turn.
_REFLECTION_ANGLE = 1.5
#: On the cycle, this β carries an amplitude about one step.
_CYCLE_BETA = 0.4


@dataclass(frozen=True, kw_only=True)
class QWOA(Layered):
    """QAOA on the numbers of the feasible solutions, mixed by a walk on a circulant graph.

    See Marsh and Wang, *Combinatorial optimization via highly efficient quantum walks*. The
    solutions are numbered in binary order, and on every device the circuit and its QNode span
    the index register. `QAOA` describes the other settings.

    Args:
        graph: ``"complete"`` or ``"cycle"``.

    >>> import qhybrid as qh
    >>> qh.QWOA().build(qh.generators.regular_graph(6, problem="bisection")).qubits
    5
    """

    name = "qwoa"

    graph: str = setting(
        "complete", "The walk's graph: complete or cycle.", choices=("complete", "cycle")
    )

    def whole_model(self, problem: Problem, layout: Layout) -> training.Model:
        register = training.Register.of(problem)
        count = 1 << problem.size
        strings = None
        if problem.moves_keep_feasibility:
            solutions = problem.search_space()
            count, width = len(solutions), max(1, (len(solutions) - 1).bit_length())
            register = _index_register(problem, solutions, width)
            strings = Strings(binary(np.arange(count), width))
        # No simulation holds 2^64 states, and a larger count might not fit a float.
        reflecting = _REFLECTION_ANGLE / min(count, 2**64)
        return self.layers_model(
            training.SampleReadout(problem, register, self.alpha),
            lambda wires: templates.UniformState(wires, strings=strings),
            lambda beta, wires: templates.CirculantMixer(beta, count, wires, self.graph),
            gamma=_GAMMA / training.cost_spread(problem),
            beta=reflecting if self.graph == "complete" else _CYCLE_BETA,
        )


def _index_register(problem: Problem, solutions: Bits, width: int) -> training.Register:
    """The measured bits spell a number in ``solutions``. Only noise leads beyond the last."""
    return training.Register(
        tabulated(problem.cost.varying(solutions), width, constant=problem.cost.offset),
        # The list also holds the strings that break a penalised constraint.
        tabulated(~problem.feasible(solutions), width, rest=1.0),
        partial(_numbered_objective, problem, solutions, width),
        lambda bits: solutions[from_binary(bits)],
        is_whole=problem.moves_reach_all,
        kept=tabulated(np.zeros(len(solutions)), width, rest=1.0),
        numbered=training.Numbered(solutions, training.Register.of(problem)),
    )


def _numbered_objective(problem: Problem, solutions: Bits, width: int) -> LinearCost:
    """A look-up for each coefficient, in the table of what it multiplies. Constants stay apart."""
    linear = linear_objective(problem)
    count, varying = len(linear.own), linear.varying
    need = (8 * count << width) + 16 * len(varying.fixed.lengths) * len(solutions)
    require_memory(need, f"A table for each of {count:,} coefficients", "Use CBQOA, or a window.")
    tables = np.zeros((count, 1 << width))
    tables[:, : len(solutions)] = varying.weights.transpose @ term_values(varying.fixed, solutions)
    place_values = np.tile(2.0 ** np.arange(width)[::-1], (count, 1))
    terms = linear_terms(LOOKUP, place_values, 0.0, 1.0, table=tables).terms
    cost = Cost(width, terms._replace(table_starts=np.arange(count) << width))
    return LinearCost.of_terms(cost, np.arange(count), linear.own) + linear.constant_on(width)
