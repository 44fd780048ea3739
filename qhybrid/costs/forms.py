"""Polynomials of at most second degree, as dicts from sorted tuples of variables to coefficients."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import prod

import numpy as np

from qhybrid.support.lazy import sparse
from qhybrid.support.types import Array, SparseMatrix

#: The key () holds the constant.
Form = dict[tuple[int, ...], float]

#: A sum that is this small beside its parts is only their rounding.
_CANCELLED = 1e-13


def collected(terms: Iterable[tuple[Iterable[int], float]]) -> Form:
    sums, sizes = (
        defaultdict[tuple[int, ...], float](float),
        defaultdict[tuple[int, ...], float](float),
    )
    for variables, coefficient in terms:
        key = tuple(sorted(variables))
        sums[key] += coefficient
        sizes[key] += abs(coefficient)
    return {key: total for key, total in sums.items() if abs(total) > _CANCELLED * sizes[key]}


def combined(*parts: tuple[float, Form]) -> Form:
    """The sum of multiples of some forms."""
    return collected((key, factor * value) for factor, form in parts for key, value in form.items())


def substituted(form: Form, replacements: Mapping[int, Form]) -> Form:
    terms = []
    for key, coefficient in form.items():
        products: list[tuple[tuple[int, ...], float]] = [((), coefficient)]
        for variable in key:
            factor = replacements.get(variable, {(variable,): 1.0})
            products = [(a + b, x * y) for a, x in products for b, y in factor.items()]
        terms += products
    return collected(terms)


def without(form: Form, key: tuple[int, ...]) -> Form:
    return {other: value for other, value in form.items() if other != key}


def variables_of(*forms: Form) -> set[int]:
    return {variable for form in forms for key in form for variable in key}


def is_linear(form: Form) -> bool:
    return all(len(key) < 2 for key in form)


def is_linear_in(form: Form, variable: int) -> bool:
    return not any(len(key) > 1 and variable in key for key in form)


def value_of(form: Form, values: Array | Mapping[int, float]) -> float:
    return float(sum(c * prod(values[variable] for variable in key) for key, c in form.items()))


def range_of(form: Form, lower: Array, upper: Array) -> tuple[float, float]:
    """Bounds, with each term at its own extreme."""
    lowest = highest = 0.0
    for key, coefficient in form.items():
        corners = [coefficient]
        for variable in key:
            ends = float(lower[variable]), float(upper[variable])
            corners = [
                corner * end if corner and end else 0.0 for corner in corners for end in ends
            ]
        lowest += min(corners)
        highest += max(corners)
    return lowest, highest


def form_of(constant: float, linear: Array, quadratic: SparseMatrix) -> Form:
    """``constant + linear·x + xᵀ·quadratic·x``."""
    pairs = sparse.coo_array(quadratic)
    singles = (([column], float(linear[column])) for column in np.flatnonzero(linear).tolist())
    products = zip(np.transpose(pairs.coords).tolist(), pairs.data.tolist(), strict=True)
    return collected([([], float(constant)), *singles, *products])
