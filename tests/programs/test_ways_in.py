import gzip
import json

import cvxpy as cp
import dimod
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import qhybrid as qh
from tests.cli.test_commands import run

LP = """Maximize
 profit: 3 tea + 4 jam + 7 pie + 2 rent
Subject To
 sweet: jam + pie <= 1
 purse: 2 tea + 5 pie + spare = 8
Bounds
 0 <= tea <= 3
 rent = 1.5
General
 tea
Binary
 jam pie
End
"""
MPS = """NAME shop
OBJSENSE
    MAX
ROWS
 N profit
 L sweet
 E purse
COLUMNS
 M1 'MARKER' 'INTORG'
 tea profit 3 purse 2
 jam profit 4 sweet 1
 pie profit 7 sweet 1
 pie purse 5
 M2 'MARKER' 'INTEND'
 rent profit 2
 spare purse 1
RHS
 rhs sweet 1 purse 8
BOUNDS
 UP b tea 3
 BV b jam
 BV b pie
 FX b rent 1.5
ENDATA
"""
BEST = {"tea": 3, "jam": 1, "pie": 0, "rent": 1.5, "spare": 2}


@pytest.mark.parametrize("name", ["shop.lp", "shop.mps", "shop.lp.gz", "shop.mps.gz"])
def test_fixed_variables_and_slacks_take_no_qubit_and_still_get_values(name, tmp_path):
    content = (LP if ".lp" in name else MPS).encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    problem = qh.read(tmp_path / name)
    assert (problem.size, problem.maximise, problem.value(BEST)) == (4, True, 16)
    assert problem.decode(problem.encode(BEST)) == BEST


def test_the_command_names_the_variables_and_says_how_each_constraint_is_handled(tmp_path):
    path, saved = tmp_path / "shop.lp", tmp_path / "shop.json"
    path.write_text(LP)
    for flags in (["--dry-run"], ["--out", saved]):
        output = " ".join(run("solve", path, *flags).output.split())
        assert "a penalty on the excess: purse" in output
        assert "group: sweet" in output
    assert "tea" in output
    assert json.loads(saved.read_text())["value"] == 16
    assert qh.load(saved).solution == BEST


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            " purse: 2 tea + 5 pie + spare = 8\nBounds\n 0 <= tea <= 3\n",
            "Bounds\n",
            "unbounded: tea",
        ),
        ("jam + pie <= 1", "jam + [ pie * tea * jam ] <= 1", "brackets hold terms"),
        ("jam + pie <= 1", "jam + pie >= 3", "infeasible"),
    ],
)
def test_refusals_name_their_cause(old, new, words, tmp_path):
    (tmp_path / "shop.lp").write_text(LP.replace(old, new))
    with pytest.raises(qh.InputError, match=words):
        qh.solve(qh.read(tmp_path / "shop.lp"))


QUADRATIC_LP = """Maximize
 gain: 2 x[0] + 3 y + 0.5 f
Subject To
 disc: f - [ - 2 x[0] * y
   + 3 y ^ 2 - w^2 ] + 1 >= -5
 flow: f - 2 x[0] <= 0
Bounds
 y <= 3
 f <= 1.5
Binaries
 x[0] w
Generals
 y
End
"""
QUADRATIC_MPS = """NAME
OBJSENSE MAX
ROWS
 N gain
 G disc
 L flow
COLUMNS
    x[0] gain 2 flow -2
    y gain 3
    f gain 0.5 disc 1
    f flow 1
    w gain 0
RHS
    RHS disc -6
BOUNDS
 BV B x[0]
 UI B y 3
 UP B f 1.5
 BV B w
QCMATRIX disc
    x[0] y 1
    y x[0] 1
    y y -3
    w w 1
ENDATA
"""


@pytest.mark.parametrize(("name", "text"), [("m.lp", QUADRATIC_LP), ("m.mps", QUADRATIC_MPS)])
def test_a_file_with_a_quadratic_constraint_and_a_continuous_variable(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(qh.InputError, match=r"continuous: f\. Give resolution"):
        qh.read(tmp_path / name)
    problem = qh.read(tmp_path / name, resolution=0.5)
    for bits in problem.random_bits(np.random.default_rng(0), 40):
        x, y, f, w = map(problem.decode(bits).get, ["x[0]", "y", "f", "w"])
        assert problem.feasible(bits) == (f + 2 * x * y - 3 * y**2 + w >= -6 and f <= 2 * x)
    assert qh.classical.best(problem, "highs") == {"x[0]": 1, "y": 2, "f": 1.5, "w": 1}


def test_dimod_with_a_quadratic_constraint_and_a_real_variable():
    a, b, s, f = (
        dimod.Binary("a"),
        dimod.Binary("b"),
        dimod.Spin("s"),
        dimod.Real("f", upper_bound=2),
    )
    model = dimod.CQM()
    model.set_objective(-a - 2 * b - s - f)
    model.add_constraint(a * b + a * s <= 0, label="apart")
    model.add_constraint(f + b <= 1.6)
    model.add_constraint(f - a >= 0.2)
    best = qh.DimodSampler(resolution=0.25, start="highs", steps=0).sample_cqm(model).first
    assert best.is_feasible and best.sample == {"a": 0, "b": 1, "s": 1, "f": 0.5}


def test_an_assignment_from_cvxpy_runs_on_its_permutations_alone():
    costs, x = np.random.default_rng(0).random((5, 5)), cp.Variable((5, 5), boolean=True)
    model = cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(costs, x))), [x.sum(axis=0) == 1, x.sum(axis=1) == 1]
    )
    problem = qh.from_cvxpy(model)
    assert len(problem.search_space()) == 120
    result = qh.solve(problem)
    assert (result.infeasible_samples, result.feasible_probability) == (0, pytest.approx(1))
    problem.write_back(result.solution)
    assert model.objective.value == pytest.approx(costs[linear_sum_assignment(costs)].sum())


def test_cvxpy_gives_the_same_value_and_feasibility_at_random_points():
    rng = np.random.default_rng(1)
    x, n = cp.Variable((2, 3), boolean=True), cp.Variable(2, integer=True)
    objective = cp.sum_squares(rng.normal(size=(2, 2)) @ n - x[:, 1]) - 3 * cp.square(
        x[0, 2] + x[1, 0]
    )
    constraints = [n >= -2, n <= [1, 4], x @ [1, 2, 3] <= n + 4]
    problem, outcomes = qh.from_cvxpy(cp.Problem(cp.Minimize(objective), constraints)), set()
    for bits in rng.integers(0, 2, (40, problem.size), np.uint8):
        problem.write_back(solution := problem.decode(bits))
        assert problem.value(solution) == pytest.approx(objective.value)
        assert problem.feasible(bits) == all(constraint.value() for constraint in constraints)
        outcomes.add(bool(problem.feasible(bits)))
    assert outcomes == {True, False}


def test_cvxpy_refusals():
    x = cp.Variable(2, boolean=True)
    with pytest.raises(qh.InputError, match="neither linear nor quadratic"):
        qh.from_cvxpy(cp.Problem(cp.Maximize(cp.abs(x[0] - 2 * x[1] + 0.5))))
    with pytest.raises(qh.InputError, match=r"constraints\[0\] is neither linear nor"):
        qh.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 1]))


def constrained_model():
    a, b, n, s = (
        dimod.Binary(("a", 1)),
        dimod.Binary("b"),
        dimod.Integer("n", upper_bound=5),
        dimod.Spin("s"),
    )
    model = dimod.CQM()
    model.set_objective(0.4 * n * n - 3 * n + 2 * a * s - b * n + 0.3 * s + 1)
    model.add_constraint(a + b == 1, label="one")
    model.add_constraint(n + 2 * s - 3 * a <= 1, label="cap")
    return model


def test_dimod_gives_the_same_value_and_feasibility_everywhere():
    model = constrained_model()
    problem = qh.from_dimod(model)
    for row in dimod.ExactCQMSolver().sample_cqm(model).data():
        assert problem.value(dict(row.sample)) == pytest.approx(row.energy)
        assert problem.feasible(problem.encode(dict(row.sample))) == row.is_feasible


def test_the_sampler_drops_into_ocean_code():
    sampler, model = (
        qh.DimodSampler(),
        dimod.generators.gnp_random_bqm(5, 0.8, "SPIN", random_state=3),
    )
    dimod.testing.assert_sampler_api(sampler)
    reads = sampler.sample(model, num_reads=2)
    assert len(reads) == 2
    assert reads.first.energy == pytest.approx(dimod.ExactSolver().sample(model).first.energy)
    exact = (
        dimod.ExactCQMSolver().sample_cqm(constrained_model()).filter(lambda row: row.is_feasible)
    )
    found = sampler.sample_cqm(constrained_model()).first
    assert (found.is_feasible, found.energy) == (True, pytest.approx(exact.first.energy))
    with pytest.raises(qh.InputError, match="num_sweeps"):
        sampler.sample(model, num_sweeps=3)


def test_a_graph_and_its_model_have_the_same_states(data):
    graph = qh.read(data / "dimacs/farm.gph", "independent-set")
    assert (
        len(qh.read(data / "programs/farm.lp").search_space()) == len(graph.search_space()) == 2380
    )


def test_a_wide_model_stays_feasible_in_windows():
    rng = np.random.default_rng(2)
    slots = [(job, slot) for job in range(8) for slot in range(4)]
    name = "x{0[0]}_{0[1]}".format
    once = [({name(at): 1 for at in slots if at[0] == job}, "==", 1) for job in range(8)]
    room = [({name(at): 1 + at[0] % 3 for at in slots if at[1] == k}, "<=", 5) for k in range(4)]
    problem = qh.IntegerProgram({name(at): rng.random() for at in slots}, once + room)
    result = qh.solve(problem, qh.CBQOA(window=8, rounds=12))
    assert result.feasible and result.qubits <= 8
    assert result.circuit_value < result.start_value
