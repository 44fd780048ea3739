"""Seeded random models against plain enumeration and against HiGHS."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import qhybrid as qh
from qhybrid.classical.highs import solve_linear

pytestmark = pytest.mark.slow

MEETS = {"<=": np.less_equal, ">=": np.greater_equal, "==": np.equal}


def random_model(seed):
    rng = np.random.default_rng(seed)
    names = [f"x{k}" for k in range(7)]
    bounds = dict.fromkeys(names, (0, 1)) | {"x6": (-1, int(rng.integers(0, 5)))}

    def some(count, among=6):
        return [names[k] for k in rng.choice(among, count, replace=False)]

    def weighted():
        return {name: int(rng.choice([-3, -1, 2, 3, 5])) for name in some(4, 7)}

    kinds = [
        lambda: (dict.fromkeys(some(3), 1), "==", 1),
        lambda: (dict.fromkeys(some(4), 2), "==", 4),
        lambda: (dict.fromkeys(some(3), 1), "<=", 1),
        lambda: (dict.fromkeys(some(3), 1), ">=", 1),
        lambda: (dict(zip(some(2), (1, -1), strict=True)), "<=", 0),
        lambda: (weighted(), "<=", int(rng.integers(0, 6))),
        lambda: (weighted(), "==", int(rng.integers(0, 6))),
    ]
    constraints = [kinds[k]() for k in rng.integers(len(kinds), size=rng.integers(1, 5))]
    objective = {name: rng.normal() for name in names} | {(): 0.7}
    if seed % 2:
        objective |= {tuple(some(2, 7)): rng.normal() for _ in range(4)} | {("x6", "x6"): 0.3}
    return objective, constraints, bounds, seed % 3 == 0


def by_enumeration(objective, constraints, bounds):
    """The value of every feasible assignment."""
    found = {}
    for values in product(*(range(low, high + 1) for low, high in bounds.values())):
        x = dict(zip(bounds, values, strict=True))
        if all(
            MEETS[sense](sum(c * x[k] for k, c in row.items()), side)
            for row, sense, side in constraints
        ):
            found[values] = sum(
                c * np.prod([x[k] for k in ([key] if isinstance(key, str) else key)])
                for key, c in objective.items()
            )
    return found


def by_highs(objective, constraints, bounds, maximise):
    rows = [
        LinearConstraint(
            [row.get(name, 0) for name in bounds],
            -np.inf if sense == "<=" else side,
            np.inf if sense == ">=" else side,
        )
        for row, sense, side in constraints
    ]
    sign = -1 if maximise else 1
    costs = [sign * objective[name] for name in bounds]
    found = milp(
        costs, constraints=rows, integrality=1, bounds=Bounds(*np.array([*bounds.values()]).T)
    )
    return sign * found.fun + objective[()]


@pytest.mark.parametrize("seed", range(80))
@pytest.mark.exhaustive
def test_values_feasibility_and_moves(seed):
    objective, constraints, bounds, maximise = random_model(seed)
    expected = by_enumeration(objective, constraints, bounds)
    if not expected:
        with pytest.raises(qh.InputError, match="infeasible"):
            qh.solve(qh.IntegerProgram(objective, constraints, bounds=bounds, maximise=maximise))
        return
    problem = qh.IntegerProgram(objective, constraints, bounds=bounds, maximise=maximise)
    strings = np.array(list(product((0, 1), repeat=problem.size)), np.uint8)
    solutions = [problem.decode(bits) for bits in strings]
    keys = [tuple(solution[name] for name in bounds) for solution in solutions]
    assert all(low <= x[name] <= high for x in solutions for name, (low, high) in bounds.items())
    is_feasible = np.array([key in expected for key in keys])
    np.testing.assert_array_equal(problem.feasible(strings), is_feasible)
    assert set(keys) >= set(expected)
    for solution, key in zip(solutions, keys, strict=True):
        if key in expected:
            assert problem.value(solution) == pytest.approx(expected[key])

    best = (max if maximise else min)(expected.values())
    assert expected[keys[problem.penalised_cost()(strings).argmin()]] == pytest.approx(best)
    assert problem.value(problem.decode(solve_linear(problem, 5).bits)) == pytest.approx(best)
    if seed % 2 == 0:
        assert by_highs(objective, constraints, bounds, maximise) == pytest.approx(best)

    kept = [
        constraint
        for constraint, how in zip(constraints, problem.handling.values(), strict=True)
        if "kept" in how
    ]
    allowed, start = by_enumeration({}, kept, bounds), problem.component_starts()[0]
    reached, waiting, moves = {tuple(start)}, [start], problem.moves(start)
    while waiting:
        bits = waiting.pop()
        assert tuple(problem.decode(bits)[name] for name in bounds) in allowed
        fresh = {tuple(move(bits)) for move in moves} - reached
        reached |= fresh
        waiting += [np.array(bits, np.uint8) for bits in fresh]
    assert reached >= set(map(tuple, strings[is_feasible])) or not problem.moves_reach_all


def test_a_row_that_would_trap_the_moves_gives_way_to_a_penalty():
    """In a circle of implications, no single flip leads from all zeros to all ones."""
    circle = [({first: 1, second: -1}, "<=", 0) for first, second in ("ab", "bc", "ca")]
    problem = qh.IntegerProgram(dict.fromkeys("abcd", -1), circle)
    assert problem.feasible(problem.search_space()).sum() == 4
    assert any("penalty" in how for how in problem.handling.values())
    assert not any("may not reach" in note for note in problem.notes)
