"""A cvxpy problem as an `IntegerProgram`."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from qhybrid.errors import InputError
from qhybrid.interfaces.cvxpy_degree import require_quadratic
from qhybrid.problems.program import IntegerProgram
from qhybrid.programs.model import Program, Rows, listed, row_limits, tidy_matrix
from qhybrid.support.checks import finite_array, real_number
from qhybrid.support.lazy import LazyModule, sparse
from qhybrid.support.types import Array, Solution, SparseMatrix

cp = LazyModule("cvxpy")
_UNDERSTOOD = {"boolean", "integer", "nonneg", "nonpos", "bounds"}


class CvxpyProgram(IntegerProgram):
    """What `from_cvxpy` gives."""

    def __init__(self, program: Program, variables: list[Any]) -> None:
        super().__init__(program, maximise=program.maximise)
        self._variables = variables

    def write_back(self, solution: Solution) -> None:
        """Set the ``value`` of each of the cvxpy problem's variables, as solving it there would.

        >>> import cvxpy as cp
        >>> import qhybrid as qh
        >>> x = cp.Variable(2, boolean=True)
        >>> problem = qh.from_cvxpy(cp.Problem(cp.Minimize(x[0] - x[1])))
        >>> problem.write_back(qh.solve(problem).solution)
        >>> x.value.tolist()
        [0.0, 1.0]
        """
        whole = self.completed(solution)
        for variable in self._variables:
            values = [whole[name] for name in _entry_names(variable.name(), variable.shape)]
            variable.save_value(np.reshape(values, variable.shape, order="F").astype(float))


def from_cvxpy(problem: Any) -> CvxpyProgram:
    """A cvxpy problem with a linear or quadratic objective, which need not be convex.

    An entry of a variable ``x`` is named ``x[2]`` or ``x[0,1]``. ``write_back(solution)`` puts a
    solution into the variables' ``value``.

    >>> import cvxpy as cp
    >>> import qhybrid as qh
    >>> x = cp.Variable(3, boolean=True, name="x")
    >>> program = qh.from_cvxpy(cp.Problem(cp.Maximize([2, 5, 3] @ x), [cp.sum(x) == 2]))
    >>> program.write_back({"x[0]": 0, "x[1]": 1, "x[2]": 1})
    >>> x.value.tolist()
    [0.0, 1.0, 1.0]
    """
    if not isinstance(problem, cp.Problem):
        raise InputError(f"from_cvxpy takes a cvxpy.Problem, not a {type(problem).__name__}.")
    if unset := [parameter.name() for parameter in problem.parameters() if parameter.value is None]:
        raise InputError(f"These parameters have no value: {listed(unset)}. Give each one.")
    variables = problem.variables()
    names = [
        name for variable in variables for name in _entry_names(variable.name(), variable.shape)
    ]
    if len(set(names)) < len(names) or not names:
        raise InputError("The problem needs at least one variable, and each a name of its own.")
    probe = _Probe(variables)
    lower, upper, is_integer = np.concatenate([_domain(variable) for variable in variables], axis=1)
    offset, linear, quadratic = probe.quadratic(problem.objective.expr)
    program = Program(
        names=names,
        lower=lower,
        upper=upper,
        is_integer=is_integer > 0,
        linear=linear,
        quadratic=quadratic,
        offset=offset,
        maximise=isinstance(problem.objective, cp.Maximize),
        rows=_rows(problem.constraints, probe),
    )
    return CvxpyProgram(program, variables)


def _entry_names(name: str, shape: tuple[int, ...]) -> list[Hashable]:
    """In cvxpy's order, which is by columns."""
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index[::-1]))}]" for index in np.ndindex(shape[::-1])]


def _domain(variable: Any) -> Array:
    """The rows are each entry's lower bound, its upper one, and whether it is whole."""
    said = {
        key: value
        for key, value in variable.attributes.items()
        if value is not False and value is not None
    }
    if odd := said.keys() - _UNDERSTOOD:
        raise InputError(
            f"The variable {variable.name()} is {listed(odd)}. State that by constraints."
        )
    shape = variable.shape or (1,)
    lower, upper, is_whole = np.full(shape, -np.inf), np.full(shape, np.inf), np.zeros(shape)
    for side, bound in zip((lower, upper), variable.bounds or (), strict=False):
        side[...] = side if bound is None else getattr(bound, "value", bound)
    for kind in said.keys() & {"boolean", "integer"}:
        where = ... if said[kind] is True else tuple(np.atleast_2d(said[kind]))
        is_whole[where] = 1
        if kind == "boolean":
            lower[where], upper[where] = lower[where].clip(0), upper[where].clip(max=1)
    lower = lower.clip(0) if "nonneg" in said else lower
    upper = upper.clip(max=0) if "nonpos" in said else upper
    return np.array([array.ravel(order="F") for array in (lower, upper, is_whole)])


def _rows(constraints: list[Any], probe: _Probe) -> Rows:
    kinds = cp.constraints
    senses = {
        kinds.Inequality: "<=",
        kinds.NonPos: "<=",
        kinds.NonNeg: ">=",
        kinds.Equality: "==",
        kinds.Zero: "==",
    }
    names = []
    blocks = [sparse.csr_array((0, probe.size))]
    sides = [np.empty((2, 0))]
    for place, constraint in enumerate(constraints):
        name = getattr(constraint, "label", None) or f"constraints[{place}]"
        if type(constraint) not in senses or not constraint.expr.is_affine():
            raise InputError(
                f"{name} is not linear: {str(constraint)[:200]}. Only the objective may be quadratic."
            )
        constant, matrix = probe.tangent(probe.copy(constraint.expr), np.zeros(probe.size))
        if np.isnan(constant).any():
            raise InputError(f"{name} holds a NaN, or an infinity that is more than a limit.")
        names += _entry_names(name, constraint.expr.shape)
        blocks.append(matrix)
        sides.append(row_limits(senses[type(constraint)], -constant))
    low, high = np.concatenate(sides, axis=1)
    return Rows(
        names=names,
        matrix=tidy_matrix(sparse.vstack(blocks), (len(names), probe.size)),
        low=low,
        high=high,
    )


class _Probe:
    """Reads coefficients from values and gradients, on copies that leave the user's variables alone.

    cvxpy's own compilation takes convex problems only, and adds variables.
    """

    def __init__(self, variables: list[Any]) -> None:
        self._copies = {id(variable): cp.Variable(variable.shape) for variable in variables}
        self.size = sum(variable.size for variable in variables)

    def copy(self, expression: Any) -> Any:
        return expression.tree_copy(self._copies)

    def tangent(self, expression: Any, point: Array) -> tuple[Array, SparseMatrix]:
        """The expression's entries at a point, and their derivatives there."""
        copies = list(self._copies.values())
        first = 0
        for variable in copies:
            variable.value = point[first : first + variable.size].reshape(variable.shape, order="F")
            first = first + variable.size
        gradient = expression.grad if expression.variables() else {}
        blocks = []
        for variable in copies:
            derivatives = gradient.get(variable, sparse.csr_array((variable.size, expression.size)))
            derivatives = (
                derivatives
                if sparse.issparse(derivatives)
                else np.reshape(derivatives, (variable.size, expression.size))
            )
            blocks.append(sparse.csr_array(derivatives))
        value = (
            expression.value.toarray() if sparse.issparse(expression.value) else expression.value
        )
        return np.ravel(value, order="F"), sparse.vstack(blocks).T

    def quadratic(self, expression: Any) -> tuple[float, Array, SparseMatrix]:
        """The constant, the linear part and the quadratic one."""
        require_quadratic(expression)
        copy = _without_sparse_forms(self.copy(expression))
        shape = (self.size, self.size)
        try:
            (offset,), linear = self.tangent(copy, np.zeros(self.size))
            units = (
                () if copy.is_affine() else (np.arange(self.size) == k for k in range(self.size))
            )
            rows = [(self.tangent(copy, 1.0 * unit)[1] - linear) / 2 for unit in units]
        except (NotImplementedError, TypeError, ValueError) as error:
            raise _no_gradient(expression) from error
        constant = real_number("The objective's constant", offset)
        coefficients = finite_array("The objective's coefficients", linear.toarray().ravel())
        matrix = tidy_matrix(sparse.vstack(rows) if rows else shape, shape)
        # A wrong gradient of cvxpy's would give another objective, so compare at one more point.
        point = np.random.default_rng(0).uniform(1, 2, self.size)
        terms = [constant, *(coefficients * point), *(point * (matrix @ point))]
        if abs(self.tangent(copy, point)[0][0] - sum(terms)) > 1e-6 * np.abs(terms).sum() + 1e-12:
            raise _no_gradient(expression)
        return constant, coefficients, matrix


def _no_gradient(objective: Any) -> InputError:
    return InputError(
        f"cvxpy gives no true gradient of the objective {str(objective)[:200]}. Write it with sums, "
        "products, square or quad_form."
    )


def _without_sparse_forms(expression: Any) -> Any:
    """cvxpy has no gradient of a ``quad_form`` with a sparse matrix, but has one of the product."""
    if not isinstance(expression, cp.atoms.atom.Atom) or expression.is_affine():
        return expression
    arguments = list(map(_without_sparse_forms, expression.args))
    if isinstance(expression, cp.QuadForm) and sparse.issparse(arguments[1].value):
        vector = cp.vec(arguments[0], order="F")
        return cp.reshape(vector @ (arguments[1].value @ vector), expression.shape, order="F")
    return expression.copy(arguments)
