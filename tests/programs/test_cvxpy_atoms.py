"""cvxpy's piecewise linear atoms and quadratic constraints, against its own values at every point."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import qhybrid as qh
from qhybrid.costs.terms import binary

A = np.array([[2, -1, 3, 0], [1, 4, -2, -1], [-3, 1, 1, 2]])
PRICE = np.array([-1.3, 0.7, -2.1, -0.4])

#: From four bits to an objective and constraints; and the qubits that it may take.
MODELS = {
    "abs": (lambda x: (cp.Minimize(cp.abs(PRICE @ x + 2)), []), 4),
    "pos": (lambda x: (cp.Minimize(PRICE @ x + cp.sum(cp.pos(A @ x - 1))), []), 4),
    "maximum": (lambda x: (cp.Minimize(PRICE @ x + cp.maximum(A[0] @ x, A[1] @ x, 0.5)), []), 4),
    "norm1": (lambda x: (cp.Maximize(-PRICE @ x - cp.norm1(A @ x - 1)), []), 4),
    "min": (lambda x: (cp.Maximize(cp.min(A @ x + PRICE[:3])), [cp.sum(x) >= 1]), 4),
    "nested": (lambda x: (cp.Minimize(PRICE @ x + cp.norm_inf(A @ x - 0.3)), []), 4),
    "by axis": (
        lambda x: (cp.Minimize(cp.sum(cp.max(A @ cp.diag(x), axis=1)) + 3 * PRICE @ x), []),
        4,
    ),
    "turnover": (
        lambda x: (cp.Minimize(PRICE @ x), [cp.norm1(x - np.array([0, 1, 0, 0])) <= 2]),
        4,
    ),
    "limited": (
        lambda x: (
            cp.Minimize(PRICE @ x),
            [cp.norm1(A @ x - 0.5) <= 5, cp.minimum(x[0], x[1]) >= x[3]],
        ),
        4,
    ),
    "squared": (lambda x: (cp.Minimize(PRICE @ x + cp.square(cp.pos(A[0] @ x - 2))), []), 6),
    "quadratic": (
        lambda x: (cp.Minimize(PRICE @ x), [cp.square(A @ x) <= [9, 4, 5], x[0] * x[2] == x[1]]),
        4,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_optimum_is_that_of_cvxpys_own_values(name):
    x = cp.Variable(4, boolean=True, name="x")
    make, qubits = MODELS[name]
    model = cp.Problem(*make(x))
    problem = qh.from_cvxpy(model)
    assert problem.size == qubits and problem.labels == [f"x[{k}]" for k in range(4)]
    values = []
    for point in product((0, 1), repeat=4):
        x.value = np.array(point)
        solution = dict(zip(problem.labels, point, strict=True))
        is_feasible = all(constraint.value() for constraint in model.constraints)
        assert problem.value(solution) == pytest.approx(model.objective.value)
        assert problem.feasible(problem.encode(solution)) == is_feasible
        values += [model.objective.value] if is_feasible else []
    strings = binary(np.arange(2**qubits), qubits)
    problem.write_back(problem.decode(strings[problem.penalised_cost()(strings).argmin()]))
    assert model.objective.value == pytest.approx(max(values) if problem.maximise else min(values))


@pytest.mark.parametrize(
    "make",
    [
        lambda x: (cp.Maximize(cp.abs(PRICE @ x)), []),
        lambda x: (cp.Minimize(x[0]), [cp.norm1(A @ x) >= 2]),
        lambda x: (cp.Minimize(x[0]), [cp.pos(PRICE @ x) == 0]),
        lambda x: (cp.Minimize(cp.abs(cp.pos(PRICE @ x) - 1)), []),
    ],
)
def test_an_atom_that_is_not_convex_there_is_refused(make):
    with pytest.raises(qh.InputError, match="nor convex"):
        qh.from_cvxpy(cp.Problem(*make(cp.Variable(4, boolean=True))))
