"""HiGHS, an exact solver of linear programs in integers, as a baseline and as a start."""

from typing import NamedTuple

import numpy as np

from qhybrid.classical.roundings import Sampler
from qhybrid.classical.search import anneal
from qhybrid.costs.builders import weighted_bits
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.problems.knapsack import Knapsack
from qhybrid.problems.program import SECONDS_FOR_FEASIBILITY, IntegerProgram
from qhybrid.problems.tsp import TSP
from qhybrid.programs.linear import LinearProgram, Solved
from qhybrid.programs.model import infeasible
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits

#: Its time as a start, and as a method of a study.
SECONDS = 10.0
#: Repairing a random string takes this many sweeps, and is tried this often before HiGHS is asked.
_REPAIR_SWEEPS, _REPAIRS = 100, 5


class Outcome(NamedTuple):
    bits: Bits
    #: No feasible string has a lower cost.
    bound: float | None
    is_optimal: bool


def solve_linear(problem: Problem, seconds: float) -> Outcome:
    """The best that HiGHS finds in that time."""
    if not has_linear_form(problem):
        raise InputError("Only its moves say what is feasible, so the problem has no linear form.")
    if isinstance(problem, TSP):
        found = _tour_program(problem.distances).solve(seconds)
    else:
        found = _program(problem, with_objective=True).solve(seconds)
    values = _values(problem, found, seconds)
    if isinstance(problem, TSP):
        bits = problem.bits_of(np.argsort(values[-len(problem.labels) :], kind="stable"))
    else:
        bits = np.rint(values[: problem.size]).astype(np.uint8)
    return Outcome(bits, found.bound, found.is_optimal)


def has_linear_form(problem: Problem) -> bool:
    if isinstance(problem, TSP):
        return True
    return problem.violation is not None or not problem.moves_keep_feasibility


def _program(problem: Problem, *, with_objective: bool) -> LinearProgram:
    """The solver takes the constraints apart, so its cost need only be right on feasible strings."""
    if isinstance(problem, IntegerProgram):
        return problem.linear_program(with_objective=with_objective)
    program = LinearProgram(problem.size)
    if with_objective:
        program.minimise(
            weighted_bits(-problem.values) if isinstance(problem, Knapsack) else problem.cost
        )
    if problem.violation is not None:
        program.forbid(problem.violation)
    return program


def _values(problem: Problem, found: Solved, seconds: float) -> Array:
    if found.is_infeasible:
        cause = "HiGHS proves that no solution meets all of its constraints"
        if isinstance(problem, IntegerProgram):
            problem.refuse_as_infeasible(cause)
        raise infeasible(cause)
    if found.values is None:
        raise InputError(f"HiGHS found no solution in {seconds:.3g} s.")
    return found.values


def _tour_program(distances: Array) -> LinearProgram:
    """A bit for each leg, and last each city's place in the tour (Miller, Tucker and Zemlin)."""
    count = len(distances)
    require_memory(10_000 * count**2, f"A linear program of {count:,} cities", "Use two-opt.")
    program, legs = LinearProgram(count**2), np.arange(count**2).reshape(count, count)
    program.objective[:] = distances.ravel().tolist()
    places = [program.variable(upper=(count - 1) * bool(city)) for city in range(count)]
    for city in range(count if count > 1 else 0):
        others = np.delete(np.arange(count), city)
        for incident in (legs[city, others], legs[others, city]):
            program.row(incident.tolist(), [1] * len(incident), 1, 1)
        for later in others[others > 0].tolist():
            program.row(
                [places[city], places[later], legs[city, later]], [1, -1, count], high=count - 1
            )
    return program


def highs(problem: Problem) -> Sampler:
    """It is solved once, whatever the count."""
    bits = solve_linear(problem, SECONDS).bits
    return lambda rng, count: np.tile(bits, (count, 1))


def feasible(problem: Problem) -> Sampler:
    """A random string, repaired with no regard for the objective, so that a circuit has work left."""
    last_resort: list[Bits] = []

    def repaired(rng: np.random.Generator) -> Bits:
        for _ in range(_REPAIRS):
            bits = problem.random_bits(rng, 1)[0]
            if not problem.feasible(bits):
                # A model's excess leads towards its feasible strings, and a count of rows does not.
                distance = (
                    problem.excess if isinstance(problem, IntegerProgram) else problem.violation
                )
                bits = anneal(problem, bits, rng, _REPAIR_SWEEPS, distance)
            if problem.feasible(bits):
                return bits
        if not last_resort:
            last_resort.append(_any_feasible(problem, bits))
        return last_resort[0]

    return lambda rng, count: np.array([repaired(rng) for _ in range(count)])


def _any_feasible(problem: Problem, nearest: Bits) -> Bits:
    """With no objective. If HiGHS runs out of time, the search has to begin infeasible."""
    found = _program(problem, with_objective=False).solve(SECONDS_FOR_FEASIBILITY)
    if found.values is None and not found.is_infeasible:
        return nearest
    values = _values(problem, found, SECONDS_FOR_FEASIBILITY)
    return np.rint(values[: problem.size]).astype(np.uint8)
