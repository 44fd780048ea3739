"""cvxpy's piecewise linear atoms, each as a new variable that lies above its pieces.

That is right wherever a lower value of the atom is never worse, which is where it is convex.
"""

from typing import Any, NamedTuple

import numpy as np

from qhybrid.errors import InputError
from qhybrid.interfaces.cvxpy_degree import is_quadratic
from qhybrid.support.lazy import LazyModule

cp = LazyModule("cvxpy")


class Maximum(NamedTuple):
    """Each entry of the variable is the largest of the same entries of the pieces."""

    variable: Any
    pieces: list[Any]


class Maxima:
    def __init__(self) -> None:
        #: One that is within another comes before it.
        self.found: list[Maximum] = []

    def replaced(self, expression: Any, sign: int, where: str) -> Any:
        """``sign`` is 1 if a lower value is better, −1 if a higher one is, and 0 if neither is."""
        if is_quadratic(expression) or not isinstance(expression, cp.atoms.atom.Atom):
            return expression
        name, curvature = type(expression).__name__, _kinds().get(type(expression))
        if curvature not in (None, sign):
            raise InputError(
                f"{where} is neither linear nor quadratic, nor convex in cvxpy's {name}: "
                f"{str(expression)[:200]}. Model that part with a binary variable for its case."
            )
        arguments = [
            self.replaced(argument, sign * _monotonicity(expression, number), where)
            for number, argument in enumerate(expression.args)
        ]
        if curvature is None:
            return expression.copy(arguments)
        return self._as_variable(expression, arguments, curvature, f"{name} {{}} of {where}")

    def _as_variable(self, atom: Any, arguments: list[Any], curvature: int, name: str) -> Any:
        def largest(pieces: list[Any], shape: tuple[int, ...]) -> Any:
            variable = cp.Variable(shape, name=name.format(len(self.found) + 1))
            self.found.append(Maximum(variable, [piece + np.zeros(shape) for piece in pieces]))
            return variable

        first = arguments[0]
        if isinstance(atom, cp.abs | cp.norm1 | cp.norm_inf):
            first = largest([first, -first], first.shape)
        if isinstance(atom, cp.abs):
            return first
        if isinstance(atom, cp.norm1):
            return cp.sum(first, axis=atom.axis, keepdims=atom.keepdims)
        if isinstance(atom, cp.maximum | cp.minimum):
            return curvature * largest([curvature * argument for argument in arguments], atom.shape)
        pieces = [cp.reshape(part, atom.shape, order="F") for part in _along(first, atom.axis)]
        return curvature * largest([curvature * piece for piece in pieces], atom.shape)


def _kinds() -> dict[type, int]:
    """1 for a convex atom, and −1 for a concave one. ``pos`` and ``neg`` are made of these."""
    convex = cp.abs, cp.norm1, cp.norm_inf, cp.maximum, cp.max
    return dict.fromkeys(convex, 1) | dict.fromkeys((cp.minimum, cp.min), -1)


def _monotonicity(atom: Any, number: int) -> int:
    return 1 if atom.is_incr(number) else -1 if atom.is_decr(number) else 0


def _along(expression: Any, axis: int | None) -> list[Any]:
    if axis is None:
        flat = cp.vec(expression, order="F")
        return [flat[entry] for entry in range(flat.size)]
    before = (slice(None),) * (axis % expression.ndim)
    return [expression[(*before, entry)] for entry in range(expression.shape[axis])]
