"""The classical methods by name: starts for circuits, and baselines to compare them with."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qhybrid.classical import roundings
from qhybrid.classical.genetic import genetic
from qhybrid.classical.greedy import greedy_starts
from qhybrid.classical.highs import feasible, highs
from qhybrid.classical.landscapes import SpinLandscape, for_plain_moves
from qhybrid.classical.relaxations import MOST_KARLOFF_ZWICK_VARIABLES, relax_clauses, relax_cut
from qhybrid.classical.roundings import Sampler
from qhybrid.classical.search import anneal, descend
from qhybrid.classical.tours import locally_best, two_opt
from qhybrid.costs.comparing import best_first, is_in_space
from qhybrid.costs.problem import Problem
from qhybrid.costs.quadratic import as_cut
from qhybrid.costs.revision import replaceable
from qhybrid.costs.terms import binary
from qhybrid.errors import InputError
from qhybrid.problems.custom import CustomProblem
from qhybrid.problems.portfolio import Portfolio
from qhybrid.problems.program import IntegerProgram
from qhybrid.problems.tsp import TSP
from qhybrid.support.checks import choose, whole_number
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Bits, Solution

#: A method's name, a solution, a function from the problem to one, or None for the default method.
Start: TypeAlias = str | Solution | Callable[[Problem], Solution] | None


def _greedy(problem: Problem) -> Sampler:
    return lambda rng, count: descended(problem, greedy_starts(problem, rng, count))


@replaceable
def descended(problem: Problem, rows: Bits) -> Bits:
    """Local minima. Where there are n² moves, a search of its own does without their list."""
    if isinstance(problem, TSP):
        return problem.bits_of(locally_best(problem, problem.tours_of(rows), near=3))
    groups = _swapping_groups(problem)
    view = for_plain_moves(problem.cost.varying) if len(groups) else None
    if isinstance(view, SpinLandscape):
        return np.array([view.descend_by_swaps(bits, groups) for bits in rows])
    return np.array([descend(problem, bits) for bits in rows])


def _swapping_groups(problem: Problem) -> Bits:
    """Where the moves are all the swaps within some groups of bits, a row that marks each."""
    if isinstance(problem, Portfolio) and not problem.long_only:
        return np.tile(np.eye(2, dtype=bool), problem.size // 2)
    has_own_moves = problem.ones is None or isinstance(problem, CustomProblem)
    return np.ones((0 if has_own_moves else 1, problem.size), bool)


def _annealing(problem: Problem) -> Sampler:
    return lambda rng, count: np.array(
        [anneal(problem, bits, rng) for bits in problem.random_bits(rng, count)]
    )


def _exact(problem: Problem) -> Sampler:
    if problem.moves_keep_feasibility and problem.moves_reach_all:
        strings = problem.search_space()
        best = strings[problem.cost.varying(strings).argmin()]
    else:
        best = binary(problem.penalised_cost().varying.table().argmin(), problem.size)  # type: ignore[arg-type]
    if isinstance(problem, IntegerProgram) and not problem.feasible(best):
        problem.refuse_as_infeasible("no solution meets all of its constraints")
    return lambda rng, count: np.tile(best, (count, 1))


METHODS: dict[str, Callable[[Problem], Sampler]] = {
    "karloff-zwick": roundings.karloff_zwick,
    "goemans-williamson": roundings.goemans_williamson,
    "feige-langberg": roundings.feige_langberg,
    "two-opt": two_opt,
    "spectral": roundings.spectral,
    "greedy": _greedy,
    "annealing": _annealing,
    "genetic": genetic,
    "feasible": feasible,
    "highs": highs,
    "random": lambda problem: problem.random_bits,
    "exact": _exact,
}


def default_method(problem: Problem) -> str:
    """The problem's own start, unless its relaxation is too large to solve."""
    too_large = problem.size > MOST_KARLOFF_ZWICK_VARIABLES
    if problem.default_start == "karloff-zwick" and too_large:
        return "greedy"
    return problem.default_start


def sampler(problem: Problem, start: Start) -> tuple[str, Sampler]:
    """The name and the sampler of a start: a method's name, a function, a solution or None."""
    if start is None or isinstance(start, str):
        name = (start or default_method(problem)).lower()
        return name, choose("classical method", name, METHODS)(problem)
    if callable(start):
        return "function", lambda rng, count: np.array(
            [_start_bits(problem, start(problem)) for _ in range(count)]
        )
    bits = _start_bits(problem, start)
    return "given", lambda rng, count: np.tile(bits, (count, 1))


def _start_bits(problem: Problem, solution: Solution) -> Bits:
    try:
        bits = problem.encode(solution)
    except InputError as error:
        raise InputError(f"The start is not a solution: {error}") from None
    if not is_in_space(problem, bits):
        raise InputError(
            f"The start is infeasible for {problem.name}: {problem.requirement}. "
            "Give a feasible start, or leave it out."
        )
    return bits


def sample(problem: Problem, method: str | None = None, count: int = 1, seed: int = 0) -> Bits:
    """``count`` independent runs of a classical method, as rows of bits.

    A relaxation is solved once and rounded ``count`` times.

    Args:
        method: ``"karloff-zwick"``, ``"goemans-williamson"``, ``"feige-langberg"``, ``"two-opt"``,
            ``"spectral"``, ``"greedy"``, ``"annealing"``, ``"genetic"``, ``"highs"``,
            ``"feasible"``, ``"random"`` or ``"exact"``. By default, the problem's start.

    >>> import qhybrid as qh
    >>> qh.classical.sample(qh.generators.regular_graph(6), "greedy", count=3).shape
    (3, 6)
    """
    count = whole_number("count", count, 1)
    require_memory(40 * count * problem.size, f"{count:,} classical runs", "Ask for fewer.")
    return sampler(problem, method)[1](np.random.default_rng(whole_number("seed", seed)), count)


def best(
    problem: Problem, method: str | None = None, count: int | None = None, seed: int = 0
) -> Solution:
    """The best solution among ``count`` runs of a classical method; see `sample`.

    By default it makes one run in each part of the space that the moves cannot leave.

    >>> import qhybrid as qh
    >>> qh.classical.best(qh.MaxCut([(0, 1, 8), (1, 2, 1), (0, 2, 2)]), "exact")
    [1, 2]
    """
    rows = sample(
        problem, method, len(problem.component_starts()) if count is None else count, seed
    )
    return problem.decode(best_first(problem, rows)[0])


def polish(problem: Problem, solution: Solution) -> Solution:
    """Improve a solution by the problem's moves until none helps.

    >>> import qhybrid as qh
    >>> problem = qh.MaxCut([("a", "b", 8), ("b", "c", 1), ("a", "c", 2)])
    >>> problem.value(qh.classical.polish(problem, ["a", "b"]))
    10.0
    """
    return problem.decode(descend(problem, _start_bits(problem, solution)))


def relaxation_value(problem: Problem, solver: str | None = None) -> float:
    """The optimum of the semidefinite relaxation of a cut, a bisection or a formula.

    Args:
        solver: For graphs, ``"low-rank"``, or ``"cvxpy"`` for the conic solvers that come with it.
            By default it follows from the size.

    >>> import qhybrid as qh
    >>> round(qh.classical.relaxation_value(qh.MaxCut([(0, 1), (1, 2), (0, 2)])), 2)
    2.25
    """
    if solver is not None:
        choose("solver", solver, {"cvxpy": None, "low-rank": None})
    if problem.default_start == "karloff-zwick":
        # The relaxation counts the hard clauses' penalties as weight, and the value does not.
        hard = problem.cost.constant + problem.cost.terms.weights.sum()
        return relax_clauses(problem).value - float(hard)
    graph = as_cut(problem, "The relaxation")
    cut = relax_cut(graph, balanced=problem.ones == problem.size // 2, solver=solver).value
    cost = float(problem.cost(np.zeros(problem.size))) - cut
    return -cost if problem.maximise else cost
