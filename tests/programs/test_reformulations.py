"""Each reformulation, against enumeration and linear programs on the model as it was written."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import qhybrid as qh
from qhybrid.classical.highs import solve_linear
from qhybrid.costs.terms import binary

BITS = "abcd"


def total(terms, values):
    return sum(
        weight * np.prod([values[name] for name in (key if isinstance(key, tuple) else (key,))])
        for key, weight in terms.items()
    )


def meets(rows, values):
    gaps = ((total(terms, values) - side, sense) for terms, sense, side in rows.values())
    return all(
        (gap <= 1e-6 or sense == ">=") and (gap >= -1e-6 or sense == "<=") for gap, sense in gaps
    )


def optimum(goal, rows, bounds, reals, sign, grids):
    """Every value of the integers and of the ``grids``, with a linear program for the rest."""
    steps = {
        name: range(int(low), int(high) + 1)
        for name, (low, high) in bounds.items()
        if name not in reals
    }
    steps |= grids
    free = [name for name in reals if name not in grids]
    best = np.inf
    for combination in product(*steps.values()):
        values = dict(zip(steps, combination, strict=True)) | dict.fromkeys(free, 0)
        sides = [
            ([way * terms.get(name, 0) for name in free], way * (side - total(terms, values)))
            for terms, sense, side in rows.values()
            for way in {"<=": [1], ">=": [-1], "==": [1, -1]}[sense]
        ]
        if any(not any(left) and right < -1e-9 for left, right in sides):
            continue
        reached = 0.0
        if free:
            prices = [sign * goal.get(name, 0) for name in free]
            found = linprog(
                prices, *zip(*sides, strict=True), bounds=[bounds[name] for name in free]
            )
            reached = found.fun if found.status == 0 else np.inf
        best = min(best, reached + sign * total(goal, values))
    return sign * best


def check(goal, rows, reals, *, qubits, maximise=False, grids=None, more=None, **options):
    bounds = dict.fromkeys(BITS, (0, 1)) | (more or {}) | reals
    problem = qh.IntegerProgram(
        goal, rows, bounds=bounds, continuous=reals, maximise=maximise, **options
    )
    sign = -1 if maximise else 1
    expected = optimum(goal, rows, bounds, reals, sign, grids or {})
    assert problem.size == qubits and set(problem.handling) == set(rows)
    strings = binary(np.arange(2**problem.size), problem.size)
    for bits in strings[:: 1 + len(strings) // 24]:
        solution = problem.decode(bits)
        within = all(
            (low is None or solution[name] >= low - 1e-9)
            and (high is None or solution[name] <= high + 1e-9)
            for name, (low, high) in bounds.items()
        )
        assert problem.feasible(bits) == (meets(rows, solution) and within)
        if problem.feasible(bits):
            assert sign * problem.cost(bits) == pytest.approx(total(goal, solution))
            assert problem.decode(problem.encode(solution)) == pytest.approx(solution)
    costs = problem.cost(strings)
    assert (
        problem.cost.bounds[0] - 1e-9 <= costs.min()
        and costs.max() <= problem.cost.bounds[1] + 1e-9
    )
    for bits in (
        strings[problem.penalised_cost()(strings).argmin()],
        solve_linear(problem, 5).bits,
    ):
        assert meets(rows, problem.decode(bits)) and list(problem.decode(bits)) == list(bounds)
        assert problem.value(problem.decode(bits)) == pytest.approx(expected)
    return problem


def weights(rng, low=-3.0, high=3.0, digits=1):
    return dict(zip(BITS, rng.uniform(low, high, 4).round(digits).tolist(), strict=True))


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def test_a_variable_that_an_equation_defines_is_substituted(rng):
    rows = {
        "stock": (weights(rng) | {"s": -0.7}, "==", -1),
        "at most": ({"s": 2, "u": -1, "a": 1}, "<=", 0),
        "at least": ({"s": -4, "u": 2, "a": -2}, "<=", 0),
        "cap": ({"u": 1, "b": 2}, "<=", 9),
    }
    problem = check(
        weights(rng) | {"s": 0.4, "u": -1}, rows, {"s": (0, 5), "u": (None, None)}, qubits=4
    )
    assert "defined by an equation, so on no qubit: s, u" in problem.notes


@pytest.mark.parametrize("sign", [1, -1])
def test_a_makespan_takes_its_best_value(rng, sign):
    rows = {
        f"load {k}": (
            weights(rng, 0, 4, 1 + 8 * (sign < 0)) | {"t": -sign * (1 + k / 2)},
            "<=",
            -0.5,
        )
        for k in range(3)
    }
    goal = weights(rng, -4, 0) | {"t": 1.5 * sign}
    goal = {name: sign * weight for name, weight in goal.items()}
    check(goal, rows, {"t": (1, 6) if sign > 0 else (-6, -1)}, qubits=4, maximise=sign < 0)


def test_deviations_take_their_best_values(rng):
    gap = weights(rng)
    rows = {
        "over": (gap | {"d": 0, "e": -1}, "<=", 1),
        "under": (gap | {"d": 0, "e": 1}, ">=", 1),
        "goal": (weights(rng) | {"short": 1, "long": -1}, "==", 0.4),
    }
    goal = weights(rng) | {"e": 2, "short": 3, "long": 0.5}
    problem = check(goal, rows, dict.fromkeys(["e", "short", "long"], (0, None)), qubits=4)
    assert problem.cost.terms.kinds.max() < 5  # the kinds that have lean gates


def test_a_variable_that_its_rows_make_whole_is_an_integer(rng):
    rows = {
        "off": ({"z": 1, "a": -3}, "<=", 0),
        "below": ({"z": 1, "n": -1}, "<=", 0),
        "on": ({"z": 1, "n": -1, "a": -3}, ">=", -3),
    }
    goal = weights(rng) | {"z": rng.normal(), "n": rng.normal()}
    problem = check(goal, rows, {"z": (0, None)}, more={"n": (0, 3)}, qubits=8)
    assert "whole by their rows: z" in problem.notes


def test_any_other_lies_on_a_grid(rng):
    rows = {
        "open": ({"f": 1, "a": -2.2}, "<=", 0.3),
        "both": ({"f": 1, "g": 1, "b": -1}, "<=", 1.6),
        "need": ({"f": 1, "g": 2, "c": 1}, ">=", 1.2),
    }
    goal = weights(rng) | {"f": rng.normal(), "g": rng.normal()}
    reals = {"f": (0, None), "g": (0.1, 1.3)}
    grids = {"f": np.arange(6) / 2, "g": np.linspace(0.1, 1.3, 4)}
    problem = check(goal, rows, reals, qubits=9, grids=grids, resolution=0.5)
    assert any("optimal at most on this grid" in note for note in problem.notes)
    between = dict.fromkeys(BITS, 1) | {"f": 0.7, "g": 0.5}
    assert problem.value(between) == pytest.approx(total(goal, between))
    with pytest.raises(qh.InputError, match=r"nearest points are f = 0\.5"):
        problem.encode(between)
    with pytest.raises(qh.InputError, match=r"continuous: f, g\. Give resolution"):
        qh.IntegerProgram(goal, rows, bounds=reals, continuous=reals)
    with pytest.raises(qh.TooLargeError, match="would take 103 qubits"):
        qh.IntegerProgram(goal, rows, bounds=reals, continuous=reals, resolution=1e-15)


def test_quadratic_constraints_are_penalised(rng):
    rows = {
        "risk": (
            weights(rng, 0, 1) | {("n", "n"): 0.7, ("a", "n"): -1.1, ("b", "c"): 2},
            "<=",
            3.1,
        ),
        "pair": ({("a", "b"): 1, ("c", "d"): 1}, "==", 1),
        "one": ({"b": 1, "d": 1}, "==", 1),
    }
    goal = weights(rng) | {"n": -1}
    problem = check(goal, rows, {}, more={"n": (-1, 2)}, qubits=6)
    assert problem.handling["risk"] == "quadratic, so a penalty on the excess"
    assert meets(rows, qh.solve(problem, qh.CBQOA(layers=1, window=4, rounds=2), steps=1).solution)


@pytest.mark.parametrize("is_real", [False, True])
def test_a_product_of_bits_takes_no_qubit(rng, is_real):
    rows = {
        "z a": ({"z": 1, "a": -1}, "<=", 0),
        "z b": ({"b": 1, "z": -1}, ">=", 0),
        "z a b": ({"a": 1, "b": 1, "z": -1}, "<=", 1),
        "budget": (weights(rng, 0, 2) | {"z": 1.5}, "<=", 4),
    }
    z = {"z": (0, 1)}
    problem = check(weights(rng) | {"z": -4}, rows, z if is_real else {}, more=z, qubits=4)
    with pytest.raises(qh.InputError, match="breaks the constraint z a"):
        problem.encode(dict.fromkeys(BITS, 0) | {"b": 1, "z": 1})


def makespan(times, machines):
    jobs = range(len(times))
    rows = [({f"{job} on {k}": 1 for k in range(machines)}, "==", 1) for job in jobs]
    rows += [
        ({f"{job} on {k}": times[job] for job in jobs} | {"t": -1}, "<=", 0)
        for k in range(machines)
    ]
    return {"t": 1}, rows


@pytest.mark.parametrize(("machines", "more_qubits"), [(4, 0), (9, 7)])
def test_a_wide_makespan_takes_qubits_only_if_it_must(machines, more_qubits):
    times = np.random.default_rng(0).integers(1, 9, 20)
    problem = qh.IntegerProgram(*makespan(times, machines), continuous=["t"])
    assert problem.size == 20 * machines + more_qubits
    bits = problem.random_bits(np.random.default_rng(1), 1)[0]
    longest = (times @ bits[-20 * machines :].reshape(20, machines)).max()
    if not more_qubits:
        assert problem.cost(bits) == problem.decode(bits)["t"] == longest


def test_gates_give_what_the_kernels_give_for_maxima_and_quadratic_rows():
    goal, rows = makespan([2.5, 1.0], 3)
    rows.append(({("0 on 0", "1 on 1"): 1, ("0 on 2", "1 on 0"): 2}, "<=", 0))
    problem = qh.IntegerProgram(goal, rows, continuous=["t"])
    ours, theirs = (
        qh.QAOA(layers=1).build(problem, name) for name in ("qhybrid.qubit", "lightning.qubit")
    )
    np.testing.assert_allclose(ours.qnode(ours.example), theirs.qnode(ours.example), atol=1e-9)


def test_what_cannot_be_solved_is_refused_with_its_cause():
    with pytest.raises(qh.InputError, match="unbounded: nothing stops t"):
        qh.IntegerProgram({"t": -1}, [({"t": 1, "a": -1}, ">=", 0)], continuous=["t"])
    wide = {(f"x{k}", f"x{k + 1}"): 1 for k in range(60)}
    with pytest.raises(qh.TooLargeError, match="c0 reads 61 qubits"):
        qh.IntegerProgram({f"x{k}": 1 for k in range(61)}, [(wide, "<=", 3)])
    with pytest.raises(qh.InputError, match="the tuple itself if it is one variable's name"):
        qh.IntegerProgram({(0, 0): 1, (0, 1): 2}, [({(0, 0): 1, (0, 1): 1}, "==", 1)])
    assert "resolution had no effect" in qh.IntegerProgram({"a": 1}, resolution=0.1).notes[-1]


def test_the_uniform_state_of_a_model_is_prepared_group_by_group():
    rows = [
        ({0: 1, 3: 1, 5: 1}, "<=", 1),
        ({1: 1, 2: 1, 7: 1}, "==", 2),
        ({4: 1, 8: -1}, "<=", 0),
    ]
    problem = qh.IntegerProgram({bit: 1 + bit for bit in range(9)}, rows)
    expected = problem.feasible(binary(np.arange(2**9), 9)) / (4 * 3 * 3 * 2)
    untrained = {"gamma": [0.0], "beta": [0.0]}
    for device, work in (("qhybrid.qubit", 0), ("lightning.qubit", 0), ("lightning.qubit", 1)):
        model = qh.GroverQAOA(layers=1).build(problem, device, work_wires=work)
        np.testing.assert_allclose(model.qnode(untrained), expected, atol=1e-10)
    groups = [
        ({(bit,): 1 for bit in range(first, first + 5)}, "<=", 1) for first in range(0, 100, 5)
    ]
    wide = qh.GroverQAOA(layers=1).build(qh.IntegerProgram({0: 1}, groups))
    assert wide.resources(wide.init(), work_wires=1).two_qubit_gates <= 3 * 20 * 8 + 600
