"""Whether a cvxpy expression is a polynomial of at most second degree.

That is decided by its structure, because ``abs`` or ``maximum`` looks linear at almost any point.
cvxpy's own ``is_quadratic`` refuses some products that are not convex.
"""

from typing import Any

from qhybrid.errors import InputError
from qhybrid.support.lazy import LazyModule

cp = LazyModule("cvxpy")


class _HigherError(Exception):
    """The expression holds this atom, which is no polynomial."""


def is_quadratic(expression: Any) -> bool:
    try:
        return _degree(expression) <= 2
    except _HigherError:
        return False


def require_quadratic(expression: Any, where: str) -> None:
    try:
        if _degree(expression) <= 2:
            return
        cause = "its degree is higher than 2"
    except _HigherError as error:
        (expression,) = error.args
        cause = f"it has cvxpy's {type(expression).__name__}"
    raise InputError(
        f"{where} is neither linear nor quadratic: {cause}, in {str(expression)[:200]}. "
        "Give that part a variable of its own, tied to it by linear or quadratic constraints."
    )


def _degree(expression: Any) -> int:
    if expression.is_constant():
        return 0
    if expression.is_affine():
        return 1
    atoms, arguments = cp.atoms, expression.args
    operators = atoms.affine.binary_operators
    if isinstance(expression, operators.MulExpression | cp.kron | cp.conv | cp.convolve):
        return sum(map(_degree, arguments))
    if isinstance(expression, atoms.elementwise.power.Power):
        exponent = float(expression.p.value)
        if exponent in (1, 2):
            return _degree_of_square(arguments[0]) if exponent == 2 else _degree(arguments[0])
    elif isinstance(expression, cp.quad_over_lin) and arguments[1].is_constant():
        return _degree_of_square(arguments[0])
    elif isinstance(expression, cp.QuadForm):
        return 2 * _degree(arguments[0]) + _degree(arguments[1])
    elif isinstance(expression, cp.MatrixFrac) and arguments[1].is_constant():
        return 2 * _degree(arguments[0])
    elif isinstance(expression, operators.DivExpression):
        if arguments[1].is_constant():
            return _degree(arguments[0])
    elif isinstance(expression, atoms.affine.affine_atom.AffAtom) and expression.is_atom_affine():
        return max(map(_degree, arguments))
    raise _HigherError(expression)


def _degree_of_square(expression: Any) -> int:
    """Squaring takes the kink out of a length, such as ``norm(x)``, ``abs(x)`` or ``std(x)``."""
    operators = cp.atoms.affine.binary_operators
    if expression.is_constant():
        return 0
    if isinstance(expression, cp.abs) or (isinstance(expression, cp.Pnorm) and expression.p == 2):
        return _degree_of_square(expression.args[0])
    if isinstance(expression, operators.multiply) or (
        isinstance(expression, operators.DivExpression) and expression.args[1].is_constant()
    ):
        return sum(map(_degree_of_square, expression.args))
    return 2 * _degree(expression)
