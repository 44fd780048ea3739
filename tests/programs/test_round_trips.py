"""Seeded random models, written out through each way in, are solved to enumeration's optimum."""

from fractions import Fraction
from itertools import product

import cvxpy as cp
import dimod
import numpy as np
import pytest

import qhybrid as qh

pytestmark = pytest.mark.slow

NAMES = [f"x[{k}]" for k in range(6)]
#: The last is an integer, with no upper bound but the one that a row implies.
RANGES = [range(2)] * 5 + [range(4)]


def random_model(seed):
    """Rows of (coefficients, sense, limit) in exact fractions, an objective, and its sense."""
    rng = np.random.default_rng(seed)

    def row(places, coefficients, sense, limit):
        entries = dict(zip(places, coefficients, strict=False))
        return [Fraction(entries.get(k, 0)) for k in range(6)], sense, Fraction(limit)

    def conjunction(a, b, z):
        return [
            row([z, a], [1, -1], "<=", 0),
            row([z, b], [1, -1], "<=", 0),
            row([a, b, z], [1, 1, -1], "<=", 1),
        ]

    def disjunction(a, b, z):
        return [
            row([z, a], [1, -1], ">=", 0),
            row([z, b], [1, -1], ">=", 0),
            row([a, b, z], [1, 1, -1], ">=", 0),
        ]

    def split_equation(*places):
        return [row(places, [1, 1, 1], sense, 1) for sense in ("<=", ">=")]

    def spent_exactly(*places):
        cents = [Fraction(int(price), 100) for price in rng.integers(1, 10**6, 3)]
        return [row(places, cents, "<=", cents[0] + cents[1])]

    def broken_by_one(*places):
        sizes = rng.integers(10**9, 3 * 10**9, 3).tolist()
        return [row(places, sizes, "<=", sizes[0] + sizes[1] - 1)]

    def weighted(*places):
        return [row([*places, 5], rng.choice([-3, -1, 2, 5], 4).tolist(), ">=", -1)]

    kinds = [conjunction, disjunction, split_equation, spent_exactly, broken_by_one, weighted]
    rows = [row([5, 0], [2, 1], "<=", 7)]
    for kind in (kinds[seed % 6], kinds[rng.integers(6)]):
        rows += kind(*rng.permutation(5)[:3].tolist())
    return rows, rng.normal(size=6).round(3), bool(rng.integers(2))


def meets(rows, values):
    gaps = [(np.dot(row, values) - limit, sense) for row, sense, limit in rows]
    return all(gap <= 0 if sense == "<=" else gap >= 0 for gap, sense in gaps)


def terms(coefficients):
    pairs = zip(coefficients, NAMES, strict=True)
    return " ".join(f"{float(weight):+.15g} {name}" for weight, name in pairs if weight)


def as_dicts(rows, objective, maximise, folder):
    def named(coefficients):
        return dict(zip(NAMES, map(float, coefficients), strict=True))

    constraints = [(named(row), sense, float(limit)) for row, sense, limit in rows]
    bounds = {NAMES[5]: (0, np.inf)}
    return qh.IntegerProgram(named(objective), constraints, bounds=bounds, maximise=maximise)


def as_lp(rows, objective, maximise, folder):
    """Each row has its limit on the left, and the binaries have bounds that are too wide."""
    lines = ["Maximize" if maximise else "Minimize", terms(objective), "Subject To"]
    lines += [f"{terms(row)} {-float(limit):+.15g} {sense} 0" for row, sense, limit in rows]
    lines += ["Bounds", f"0 <= {NAMES[1]} <= 9", f"0 <= {NAMES[5]} <= +inf"]
    lines += ["Binaries", *NAMES[:5], "Generals", NAMES[5], "End"]
    (folder / "model.lp").write_text("\n".join(lines))
    return qh.read(folder / "model.lp")


def as_mps(rows, objective, maximise, folder):
    """The sense is a comment, and each column's entries are scattered, row by row."""
    lines = [f"*SENSE:{'Maximize' if maximise else 'Minimize'}", "NAME", "ROWS", " N cost"]
    lines += [f" {'L' if sense == '<=' else 'G'} r{k}" for k, (_, sense, _) in enumerate(rows)]
    lines += ["COLUMNS", " m 'MARKER' 'INTORG'"]
    for title, row in [("cost", objective), *((f"r{k}", row[0]) for k, row in enumerate(rows))]:
        lines += [f" {n} {title} {float(c):.15g}" for n, c in zip(NAMES, row, strict=True) if c]
    lines += [" m 'MARKER' 'INTEND'", "RHS"]
    lines += [f" rhs r{k} {float(limit):.15g}" for k, (_, _, limit) in enumerate(rows)]
    lines += ["BOUNDS", *(f" BV b {name}" for name in NAMES[:5]), f" PL b {NAMES[5]}", "ENDATA"]
    (folder / "model.mps").write_text("\n".join(lines))
    return qh.read(folder / "model.mps")


def as_cvxpy(rows, objective, maximise, folder):
    x = cp.Variable(6, integer=True, name="x")
    sides = [(np.array(row, float) @ x, sense, float(limit)) for row, sense, limit in rows]
    constraints = [
        left <= limit if sense == "<=" else left >= limit for left, sense, limit in sides
    ]
    goal = (cp.Maximize if maximise else cp.Minimize)(objective @ x)
    return qh.from_cvxpy(cp.Problem(goal, [*constraints, x >= 0, x <= [1] * 5 + [np.inf]]))


def as_dimod(rows, objective, maximise, folder):
    """dimod only minimises."""
    model = dimod.ConstrainedQuadraticModel()
    variables = [*dimod.Binaries(NAMES[:5]), dimod.Integer(NAMES[5])]

    def weighted(coefficients):
        return dimod.quicksum(float(c) * v for c, v in zip(coefficients, variables, strict=True))

    model.set_objective(weighted(-objective if maximise else objective))
    for row, sense, limit in rows:
        model.add_constraint(weighted(row), sense, float(limit))
    return qh.from_dimod(model)


WAYS_IN = [as_dicts, as_lp, as_mps, as_cvxpy, as_dimod]


def check(seed, way_in, folder, algorithm=None):
    rows, objective, maximise = random_model(seed)
    feasible = [values for values in product(*RANGES) if meets(rows, values)]
    if not feasible:
        with pytest.raises(qh.InputError, match="infeasible"):
            qh.solve(way_in(rows, objective, maximise, folder), steps=2)
        return
    problem = way_in(rows, objective, maximise, folder)
    decoded = map(problem.decode, product((0, 1), repeat=problem.size))
    allowed = [x for x in decoded if problem.feasible(problem.encode(x))]
    assert {tuple(x[name] for name in NAMES) for x in allowed} == set(feasible)

    best = (max if maximise else min)(objective @ values for values in feasible)
    result = qh.solve(problem, algorithm, steps=2, samples=2**16)
    answer = [result.solution[name] for name in NAMES]
    assert meets(rows, answer) and objective @ answer == pytest.approx(best)
    sign = -1 if maximise and way_in is as_dimod else 1
    assert result.value == pytest.approx(sign * best)
    assert result.optimum in (None, pytest.approx(sign * best))


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.exhaustive
def test_solve_gives_the_optimum_and_meets_the_original_rows(seed, tmp_path):
    check(seed, WAYS_IN[seed % 5], tmp_path)


@pytest.mark.parametrize("algorithm", [qh.QWOA, qh.GroverQAOA, qh.QAOA])
@pytest.mark.parametrize("seed", [0, 3, 5])
def test_other_algorithms_report_no_false_optimum(seed, algorithm, tmp_path):
    check(seed, as_dicts, tmp_path, algorithm(layers=1))
