"""The coefficients of a cvxpy expression of at most second degree."""

from typing import Any

import numpy as np

from qhybrid.errors import InputError
from qhybrid.interfaces.cvxpy_degree import require_quadratic
from qhybrid.support.lazy import LazyModule, sparse
from qhybrid.support.types import Array, SparseMatrix

cp = LazyModule("cvxpy")


class Probe:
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

    def quadratic(
        self, expression: Any, where: str
    ) -> tuple[Array, SparseMatrix, list[SparseMatrix]]:
        """Each entry's constant and linear part; and its quadratic part, unless all are linear."""
        require_quadratic(expression, where)
        copy = _without_sparse_forms(self.copy(expression))
        try:
            constants, linear = self.tangent(copy, np.zeros(self.size))
            if copy.is_affine():
                return constants, linear, []
            units = (1.0 * (np.arange(self.size) == k) for k in range(self.size))
            halves = sparse.csr_array(
                sparse.vstack([(self.tangent(copy, u)[1] - linear) / 2 for u in units])
            )
        except (NotImplementedError, TypeError, ValueError) as error:
            raise _no_gradient(expression, where) from error
        matrices = [halves[entry :: expression.size] for entry in range(expression.size)]
        # A wrong gradient of cvxpy's would give another model, so compare at one more point.
        point = np.random.default_rng(0).uniform(1, 2, self.size)
        squares = np.array([point * (matrix @ point) for matrix in matrices])
        terms = np.column_stack([constants, linear.toarray() * point, squares])
        misses = np.abs(self.tangent(copy, point)[0] - terms.sum(axis=1))
        if (misses > 1e-6 * np.abs(terms).sum(axis=1) + 1e-12).any():
            raise _no_gradient(expression, where)
        return constants, linear, matrices


def _no_gradient(expression: Any, where: str) -> InputError:
    return InputError(
        f"cvxpy gives no true gradient of {where.lower()}, {str(expression)[:200]}. Write it with sums, "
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
