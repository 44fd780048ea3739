"""A model from the dicts that `IntegerProgram` takes."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from qhybrid.costs.forms import collected, variables_of
from qhybrid.costs.monomials import as_monomials
from qhybrid.errors import InputError
from qhybrid.programs.model import Program, Rows, from_entries, listed, row_limits
from qhybrid.support.checks import finite_array, real_number


def from_dicts(
    objective: Mapping[Any, float],
    constraints: Any,
    bounds: Mapping[Hashable, tuple[float | None, float | None]],
    continuous: Iterable[Hashable],
    *,
    maximise: bool,
) -> Program:
    """The arguments are those of `IntegerProgram`. A variable that ``bounds`` names may be a tuple."""
    given = dict(constraints if isinstance(constraints, Mapping) else enumerate(constraints))
    position = {name: place for place, name in enumerate(bounds)}
    # Those that are surely variables, and not only the parts of a name.
    plain = set(position.values())

    def terms_of(what: str, terms: Any) -> list[tuple[list[int], float]]:
        monomials = as_monomials(what, terms)
        weights = finite_array(what, [weight for _, weight in monomials], 1)
        products = [(key,) if key in bounds else key for key, _ in monomials]
        if any(len(product) > 2 for product in products):
            raise InputError(
                f"{what} must be linear or quadratic, and a tuple "
                "stands for a product. If it is one variable's name, list that name in bounds."
            )
        places = (
            [position.setdefault(name, len(position)) for name in product] for product in products
        )
        found = list(zip(places, weights.tolist(), strict=True))
        plain.update(at[0] for at, _ in found if len(at) == 1)
        return found

    goal = terms_of("The objective", objective)
    entries = []
    limits = []
    products = {}
    for row, (name, constraint) in enumerate(given.items()):
        if not isinstance(constraint, Sequence) or len(constraint) != 3:
            raise InputError(f"The constraint {name!r} must be like ({{'x': 1, 'y': 2}}, '<=', 3).")
        terms = terms_of(f"The constraint {name!r}", constraint[0])
        side = _right_hand_side(constraint[2]) - sum(w for at, w in terms if not at)
        limits.append(row_limits(constraint[1], side))
        entries += [(row, at[0], weight) for at, weight in terms if len(at) == 1]
        if pairs := collected(term for term in terms if len(term[0]) == 2):
            products[row] = pairs
    names = list(position)
    for row, form in products.items():
        if unsure := variables_of(form) - plain:
            raise InputError(
                f"In the constraint {list(given)[row]!r}, a tuple stands for a product, but the model "
                f"has no other sign of {listed(names[k] for k in sorted(unsure))}. List each "
                "variable in bounds: the factors of a product, or the tuple itself if it is one "
                "variable's name."
            )
    reals = set(continuous)
    if strangers := reals - position.keys():
        raise InputError(f"{listed(strangers)} is called continuous, but is not in the model.")
    ranges = [_range(name, bounds.get(name, (0, None if name in reals else 1))) for name in names]
    linear = np.zeros(len(names))
    for at, weight in goal:
        linear[at] += weight * (len(at) == 1)
    low, high = np.reshape(limits, (-1, 2)).T
    lower, upper = np.reshape(ranges, (-1, 2)).T
    return Program(
        names=names,
        lower=lower,
        upper=upper,
        is_integer=np.array([name not in reals for name in names], bool),
        linear=linear,
        quadratic=from_entries(
            [(*at, w) for at, w in goal if len(at) == 2], len(names), len(names)
        ),
        offset=sum(weight for at, weight in goal if not at),
        maximise=maximise,
        rows=Rows(
            names=list(given) if isinstance(constraints, Mapping) else [f"c{k}" for k in given],
            matrix=from_entries(entries, len(given), len(names)),
            low=low,
            high=high,
        ),
    ).with_products(products)


def _right_hand_side(value: Any) -> float:
    is_infinite = isinstance(value, Real) and abs(value) == np.inf
    return float(value) if is_infinite else real_number("A right-hand side", value)


def _range(name: Hashable, bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
        ends = float(-np.inf if low is None else low), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        ends = np.nan, np.nan
    if np.isnan(ends).any():
        raise InputError(f"The bounds of {name!r} must be a pair such as (0, 5), not {bounds!r}.")
    return ends
