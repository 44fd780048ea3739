"""A cvxpy problem as an `IntegerProgram`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from qhybrid.costs.forms import Form, form_of
from qhybrid.errors import InputError
from qhybrid.interfaces.cvxpy_maxima import Maxima
from qhybrid.interfaces.cvxpy_probe import Probe
from qhybrid.problems.program import IntegerProgram
from qhybrid.programs.model import Largest, Program, Row, Rows, listed, row_limits, tidy_matrix
from qhybrid.support.checks import finite_array, real_number
from qhybrid.support.lazy import LazyModule, sparse
from qhybrid.support.types import Array, Solution

cp = LazyModule("cvxpy")
_OBJECTIVE = "The objective"
_UNDERSTOOD = {"boolean", "integer", "nonneg", "nonpos", "bounds"}


class CvxpyProgram(IntegerProgram):
    """What `from_cvxpy` gives."""

    def __init__(self, program: Program, variables: list[Any], resolution: float | None) -> None:
        super().__init__(program, maximise=program.maximise, resolution=resolution)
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


def from_cvxpy(problem: Any, *, resolution: float | None = None) -> CvxpyProgram:
    """A cvxpy problem that is linear or quadratic. It need not be convex.

    Where they are convex, it may also hold ``abs``, ``pos``, ``neg``, ``maximum``, ``minimum``, ``max``,
    ``min``, ``norm1`` and ``norm_inf``. ``resolution`` is as for `IntegerProgram`.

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
    is_maximised = isinstance(problem.objective, cp.Maximize)
    maxima = Maxima()
    objective = maxima.replaced(problem.objective.expr, -1 if is_maximised else 1, _OBJECTIVE)
    limited = [
        _limited(constraint, place, maxima) for place, constraint in enumerate(problem.constraints)
    ]
    hidden = [maximum.variable for maximum in maxima.found]
    probe = Probe(variables + hidden)
    auxiliaries = list(_auxiliaries(maxima, len(names), probe))
    names += [name for variable in hidden for name in _entry_names(variable.name(), variable.shape)]
    lower, upper, is_integer = np.concatenate(list(map(_domain, variables + hidden)), axis=1)
    (offset,), linear, quadratic = probe.quadratic(objective, _OBJECTIVE)
    shape = (probe.size, probe.size)
    rows, products = _rows(limited, probe)
    program = Program(
        names=names,
        lower=lower,
        upper=upper,
        is_integer=is_integer > 0,
        linear=finite_array("The objective's coefficients", linear.toarray().ravel()),
        quadratic=tidy_matrix(quadratic[0] if quadratic else shape, shape),
        offset=real_number("The objective's constant", offset),
        maximise=is_maximised,
        rows=rows,
        auxiliaries=tuple(auxiliaries),
    ).with_products(products)
    if auxiliaries:
        above = (
            Row(names[column], piece | {(column,): -1.0}, -np.inf, 0.0)
            for column, pieces, _ in auxiliaries
            for piece in pieces
        )
        goal = form_of(program.offset, program.linear, program.quadratic)
        program = program.with_forms(goal, [*program.every_row(), *above])
    return CvxpyProgram(program, variables, resolution)


def _auxiliaries(maxima: Maxima, first: int, probe: Probe) -> Iterator[Largest]:
    """One for each entry of each maximum. Their columns begin at ``first``."""
    nothing = sparse.csr_array((probe.size, probe.size))
    for variable, pieces in maxima.found:
        found = [probe.quadratic(piece, variable.name()) for piece in pieces]
        for entry in range(variable.size):
            forms = (
                form_of(
                    constants[entry],
                    sparse.csr_array(linear)[[entry]].toarray()[0],
                    squares[entry] if squares else nothing,
                )
                for constants, linear, squares in found
            )
            yield Largest(first + entry, tuple(forms))
        first += variable.size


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


def _limited(constraint: Any, place: int, maxima: Maxima) -> tuple[str, Any, str]:
    """Its name, its expression with no maximum, and how that compares with 0."""
    kinds = cp.constraints
    senses = {
        kinds.Inequality: "<=",
        kinds.NonPos: "<=",
        kinds.NonNeg: ">=",
        kinds.Equality: "==",
        kinds.Zero: "==",
    }
    name = getattr(constraint, "label", None) or f"constraints[{place}]"
    if type(constraint) not in senses:
        raise InputError(f"{name} is neither linear nor quadratic: {str(constraint)[:200]}.")
    sense = senses[type(constraint)]
    return name, maxima.replaced(constraint.expr, {"<=": 1, ">=": -1, "==": 0}[sense], name), sense


def _rows(constraints: list[tuple[str, Any, str]], probe: Probe) -> tuple[Rows, dict[int, Form]]:
    """The linear parts; and by the number of its row, each quadratic part."""
    names: list[Hashable] = []
    blocks = [sparse.csr_array((0, probe.size))]
    sides = [np.empty((2, 0))]
    products = {}
    for name, expression, sense in constraints:
        constant, matrix, squares = probe.quadratic(expression, name)
        if np.isnan(constant).any():
            raise InputError(f"{name} holds a NaN, or an infinity that is more than a limit.")
        for row, square in enumerate(squares, len(names)):
            products[row] = form_of(0.0, np.zeros(0), square)
        names += _entry_names(name, expression.shape)
        blocks.append(matrix)
        sides.append(row_limits(sense, -constant))
    low, high = np.concatenate(sides, axis=1)
    matrix = tidy_matrix(sparse.vstack(blocks), (len(names), probe.size))
    return Rows(names=names, matrix=matrix, low=low, high=high), products
