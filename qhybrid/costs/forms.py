"""Polynomials of at most second degree, as dicts from sorted tuples of variables to coefficients."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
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
    return collected(term for entry in form.items() for term in _expanded(*entry, replacements))


def _expanded(
    key: tuple[int, ...], coefficient: float, replacements: Mapping[int, Form]
) -> list[tuple[tuple[int, ...], float]]:
    products: list[tuple[tuple[int, ...], float]] = [((), coefficient)]
    for variable in key:
        factor = replacements.get(variable, {(variable,): 1.0})
        products = [(a + b, x * y) for a, x in products for b, y in factor.items()]
    return products


class IndexedForm:
    """A `collected` form in which a substitution touches only the terms that hold its variable.

    It gives what `substituted` gives, to the last bit. For that, every term has a rank, its place in
    that function's dict: sums round by their order, and a model's fingerprint covers them.
    """

    def __init__(self, form: Form) -> None:
        #: In no particular order.
        self.terms = dict(form)
        self._ranks: dict[tuple[int, ...], tuple[int, ...]] = {k: (n,) for n, k in enumerate(form)}
        self._holding = defaultdict[int, set[tuple[int, ...]]](set)
        for key in form:
            self._index(key)

    def form(self) -> Form:
        return {key: self.terms[key] for key in sorted(self.terms, key=self._ranks.__getitem__)}

    def is_linear_in(self, variable: int) -> bool:
        return all(len(key) < 2 for key in self._holding[variable])

    def substitute(self, variable: int, replacement: Form) -> None:
        terms = []
        for key in list(self._holding[variable]):
            rank, products = (
                self._ranks[key],
                _expanded(key, self.pop(key), {variable: replacement}),
            )
            terms += [((*rank, k), tuple(sorted(new)), c) for k, (new, c) in enumerate(products)]
        met = {key for _, key, _ in terms if key in self.terms}
        terms = sorted([*terms, *((self._ranks[key], key, self.pop(key)) for key in met)])
        self.terms |= collected((key, coefficient) for _, key, coefficient in terms)
        for rank, key, _ in terms:
            if key in self.terms:
                self._ranks.setdefault(key, rank)
                self._index(key)

    def pop(self, key: tuple[int, ...]) -> float:
        """Remove a term, and give its coefficient."""
        del self._ranks[key]
        for variable in key:
            self._holding[variable].discard(key)
        return self.terms.pop(key)

    def _index(self, key: tuple[int, ...]) -> None:
        for variable in key:
            self._holding[variable].add(key)


def substituted_in_turn(form: Form, replacements: Sequence[tuple[int, Form]]) -> Form:
    """What `substituted` gives for one replacement after the other, of which there is at least one."""
    form = substituted(form, dict(replacements[:1]))
    if len(replacements) == 1:
        return form
    indexed = IndexedForm(form)
    for variable, replacement in replacements[1:]:
        indexed.substitute(variable, replacement)
    return indexed.form()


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
