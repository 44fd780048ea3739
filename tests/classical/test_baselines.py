import numpy as np
import pytest

import qhybrid as qh
from qhybrid.classical.highs import solve_linear
from tests.instances import INSTANCES


def optimum(instance):
    return min(instance.cost(x) for x in instance.strings if instance.feasible(x))


@pytest.mark.parametrize("name", INSTANCES)
def test_highs_and_the_genetic_algorithm_take_every_problem(name):
    instance = INSTANCES[name]
    solved = solve_linear(instance.problem, 10)
    bred = instance.problem.encode(qh.classical.best(instance.problem, "genetic", 1))
    for bits in (tuple(solved.bits.tolist()), tuple(bred.tolist())):
        assert instance.feasible(bits)
        assert instance.cost(bits) == pytest.approx(optimum(instance))
    assert solved.is_optimal and solved.bound == pytest.approx(optimum(instance), abs=1e-5)


def test_breeding_gains_on_its_first_population():
    problem = qh.generators.regular_graph(80, 3)
    bred, guessed = (
        problem.value(qh.classical.best(problem, *how))
        for how in (("genetic", 1), ("random", 20_000))
    )
    assert bred > 1.15 * guessed


def test_compare_gives_the_bound_in_the_problems_own_sense():
    problem = qh.Knapsack([6, 10, 12, 3], [1, 2, 3, 1.5], 4)
    rows = {row.method: row for row in qh.compare(problem, [])}
    assert np.array(
        [rows["highs"].value, rows["highs"].bound, rows["genetic"].value]
    ) == pytest.approx(18)
