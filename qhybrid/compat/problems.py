"""The costs and the moves that earlier releases gave a problem."""

import copy
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from qhybrid.costs.content import problem_digest
from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.problems.ising import Ising
from qhybrid.problems.knapsack import Knapsack, penalised_value, total_worth
from qhybrid.problems.program import IntegerProgram
from qhybrid.programs.constraints import constraints_of
from qhybrid.programs.mixers import Mixers
from qhybrid.programs.model import Program
from qhybrid.programs.presolve import reduce, undecided_reals
from qhybrid.programs.reformulation import Reformulation
from qhybrid.programs.tolerances import row_tolerance
from qhybrid.support.types import Array


def of_first_release(problem: Problem) -> Problem:
    """A copy with the cost and the fingerprint that the first release gave the same input."""
    if isinstance(problem, Knapsack):
        total = problem.weights.sum()
        limit = problem.capacity + 1e-14 * total
        price = total_worth(problem.values) / (total or 1)
        return _with_cost(problem, *penalised_value(problem.values, problem.weights, limit, price))
    if isinstance(problem, Ising):  # it dropped a graph's self-loops
        kept = ~np.isin(np.arange(len(problem.cost.lengths)), problem.loop_terms)
        return _with_cost(problem, problem.cost.select(kept, problem.cost.constant), None)
    return copy.copy(problem)


def before_revision_5(problem: Problem) -> Problem:
    """A copy in which a constrained model has a qubit for each product of bits."""
    earlier = copy.copy(problem)
    if isinstance(earlier, IntegerProgram) and _was_accepted(earlier.model):
        with suppress(InputError):
            earlier.set_up_as(Reformulation(earlier.model, earlier.model))
    return earlier


def before_revision_4(problem: Problem) -> Problem:
    """A copy in which a constrained model also has the tolerances and the moves that it had then."""
    earlier = copy.copy(problem)
    if isinstance(earlier, IntegerProgram) and _was_accepted(earlier.model):
        with suppress(InputError):
            reduced = reduce(earlier.model, _row_tolerance)
            mixers = Mixers(reduced.size, constraints_of(reduced, _row_tolerance))
            earlier.set_up(Reformulation(earlier.model, earlier.model), reduced, mixers)
    return earlier


def _was_accepted(model: Program) -> bool:
    """If a model was refused then, nothing was stored."""
    return not (model.quadratic_rows or model.auxiliaries or undecided_reals(model, row_tolerance))


def _with_cost(problem: Problem, cost: Cost, hashed_violation: Cost | None) -> Problem:
    other = copy.copy(problem)
    other.cost = cost
    constraints = hashed_violation.content() if hashed_violation else ()
    other.content_hash = problem_digest(problem.name, problem.labels, cost, constraints)
    return other


def _row_tolerance(coefficients: Array, unit: float | None, constants: Sequence[float]) -> float:
    sizes = np.abs(coefficients)
    return 1e-9 * unit if unit else float(1e-9 * min(sizes.max(), 1) + 1e-15 * sizes.sum())
