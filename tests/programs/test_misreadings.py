"""Models that a reader, or the solver behind it, could silently turn into other models."""

import json
from itertools import product

import cvxpy as cp
import dimod
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import qhybrid as qh
from tests.cli.test_commands import run
from tests.programs.test_ways_in import LP, MPS


@pytest.fixture
def read(tmp_path):
    def read(text, name, **options):
        (tmp_path / name).write_text(text)
        return qh.read(tmp_path / name, **options)

    return read


def optimum(problem):
    strings = np.array(list(product((0, 1), repeat=problem.size)), np.uint8)
    values = [problem.value(problem.decode(bits)) for bits in strings[problem.feasible(strings)]]
    return max(values) if problem.maximise else min(values)


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: -cp.abs(x[0] - x[1] + 0.5),
        lambda x: cp.sum(cp.huber(x, 2)),
        lambda x: cp.square(cp.max(x)),
        lambda x: x[0] * x[1] * x[2],
        lambda x: cp.power(x[0] + 1, 3),
    ],
)
def test_cvxpy_objectives_that_only_look_quadratic_at_a_point_are_refused(objective):
    x = cp.Variable(3, integer=True, bounds=[0, 3])
    with pytest.raises(qh.InputError, match="neither linear nor quadratic"):
        qh.from_cvxpy(cp.Problem(cp.Minimize(objective(x))))


COUPLINGS = np.array([[2.0, -1, 0], [-1, 3, 0.5], [0, 0.5, 1]])


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: cp.quad_form(x - 1, scipy.sparse.csr_array(COUPLINGS), assume_PSD=True),
        lambda x: cp.square(cp.norm(COUPLINGS @ x - 1)),
        lambda x: cp.square(cp.norm(x[:2])) + x[2],
        lambda x: cp.square(cp.abs(x[0] - 2 * x[1])) - x[2],
        lambda x: cp.var(x),
        lambda x: x[0] * x[1] / 4 - x[2],
        lambda x: cp.matrix_frac(x, COUPLINGS),
        lambda x: (x[0] + 1) * (x[1] - x[2]),
    ],
)
def test_cvxpy_quadratics_have_cvxpys_value_everywhere(objective):
    x = cp.Variable(3, integer=True, bounds=[-1, 1], name="x")
    expression = objective(x)
    problem = qh.from_cvxpy(cp.Problem(cp.Minimize(expression)))
    for values in product((-1, 0, 1), repeat=3):
        x.value = np.array(values)
        solution = dict(zip(problem.labels, values, strict=True))
        assert problem.value(solution) == pytest.approx(expression.value)


@pytest.mark.parametrize(
    ("old", "new", "best"),
    [
        ("OBJSENSE\n    MAX\n", "OBJSENSE MAXIMIZE\n", 16),
        ("NAME shop\nOBJSENSE\n    MAX\n", "*SENSE:Maximize\nNAME shop\n", 16),
        ("OBJSENSE\n    MAX\n", "", 3),
        ("ROWS\n", "OBJNAME profit\nROWS\n N other\n", 16),
        (" M2 ", " jam purse 3\n M2 ", 13),
    ],
)
def test_the_sense_the_objective_and_the_columns_of_an_mps_file(old, new, best, read):
    problem = read(MPS.replace(old, new), "shop.mps")
    assert problem.size == 4 and optimum(problem) == best


def test_maximise_sets_the_sense_that_an_mps_file_lacks(read, tmp_path):
    problem = read(MPS.replace("OBJSENSE\n    MAX\n", ""), "shop.mps", maximise=True)
    assert optimum(problem) == 16
    done = run("solve", tmp_path / "shop.mps", "--maximise", "--json", "--steps", 2)
    assert json.loads(done.stdout)["value"] == 16


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (MPS.replace("purse 2", "purse 2,5"), "a.mps", "expected a number"),
        (MPS.replace("purse 2", "wallet 2"), "a.mps", "wallet"),
        (MPS.replace("ROWS", "OBJNAME loss\nROWS"), "a.mps", "OBJNAME"),
        (MPS.replace("ENDATA", "SOS\n S1 SOS s 1\nENDATA"), "a.mps", "SOS"),
        (LP.replace("2 tea + 5", "nan tea + 5"), "a.lp", "(?i)nan|HiGHS"),
        (LP.replace("jam + pie", "2 (jam + pie)"), "a.lp", "parentheses"),
        ("/* shop */\nmax: 3 x + 2 y;\nc1: x + y <= 4;\nint x, y;\n", "a.lp", "lp_solve"),
    ],
)
def test_what_highs_would_skip_is_refused(text, name, words, read):
    with pytest.raises(qh.InputError, match=words):
        read(text, name)


@pytest.mark.parametrize(
    ("row", "best"),
    [("2 + jam + pie <= 2", 12), ("jam + jam + pie <= 1", 13), ("1 <= jam + tea <= 2", 13)],
)
def test_constants_repeats_and_ranges_in_an_lp_row(row, best, read):
    text = LP.replace("sweet: jam + pie <= 1", f"sweet: jam + pie <= 1\n more: {row}")
    assert optimum(read(text, "shop.lp")) == best


def test_a_bound_may_take_several_rows_and_an_unbounded_integer_is_refused():
    rows = [({"a": 1, "b": -1}, "<=", 1), ({"a": -1, "b": 2}, "<=", 2)]
    bounds = dict.fromkeys("ab", (0, np.inf))
    assert optimum(qh.IntegerProgram({"a": 1, "b": 1}, rows, bounds=bounds, maximise=True)) == 7
    with pytest.raises(qh.InputError, match="bound"):
        qh.IntegerProgram({"a": 1, "b": 1}, rows[:1], bounds=bounds)


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_a_solution_by_name_is_read_by_its_values(form):
    cut = qh.MaxCut([("a", "b", 1), ("b", "c", 2), ("a", "c", 4)])
    assert cut.value(form({"a": 1, "b": 0, "c": 1e-9})) == 5
    qubo = qh.QUBO(np.array([[1, 5], [0, 2]]))
    assert qubo.value(form({1: 1, 0: 0})) == 2
    assert qh.Ising({("a",): 1.0, ("b",): 3.0}).value(form({"b": -1, "a": 1})) == -2


def test_a_start_from_a_solver_is_rounded_and_keeps_its_slack():
    row = {"tea": 2, "jam": 3, "pie": 4, "spare": 1}, "<=", 10
    bounds = {"tea": (0, 3), "spare": (0, 9)}
    problem = qh.IntegerProgram({"tea": 1, "jam": 2, "pie": 5}, [row], bounds=bounds, maximise=True)
    start = {"tea": 2 - 3e-7, "jam": 1 + 1e-9, "pie": -1e-10, "spare": 2}
    result = qh.solve(problem, start=start, steps=1)
    assert result.start == {"tea": 2, "jam": 1, "pie": 0, "spare": 2} and result.start_value == 4
    with pytest.raises(qh.InputError, match="spare"):
        problem.encode(start | {"spare": 5})
    with pytest.raises(qh.InputError, match="whole value"):
        problem.encode(start | {"tea": 1.99})


def test_qwoa_counts_the_samples_that_break_a_penalised_row():
    rows = [(dict.fromkeys("abcd", 1), "==", 2), ({"a": 3, "b": 5, "c": 2, "d": 1}, "<=", 5)]
    problem = qh.IntegerProgram({"a": 2, "b": 9, "c": 3, "d": 1}, rows, maximise=True)
    result = qh.solve(problem, qh.QWOA(layers=1), params={"gamma": [0.0], "beta": [0.0]}, steps=0)
    assert result.feasible_probability == pytest.approx(0.5)
    assert 400 < result.infeasible_samples < 620 and result.optimum == result.value == 5


def test_the_samplers_answer_is_saved_as_json():
    found = qh.DimodSampler().sample_qubo({("a", "a"): -1, ("a", "b"): 2}, steps=1)
    again = dimod.SampleSet.from_serializable(json.loads(json.dumps(found.to_serializable())))
    assert again.first.energy == -1 and again.info["results"][0]["value"] == -1
