"""A model as its user wrote it, in arrays."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from qhybrid.costs.monomials import as_monomials
from qhybrid.errors import InputError
from qhybrid.support.checks import choose, finite_array, real_number
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Array, SparseMatrix

#: For each sense, whether the right-hand side is a row's lowest value, and whether its highest.
_SENSES = {"<=": (False, True), ">=": (True, False), "==": (True, True), "=": (True, True)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """``low ≤ matrix·x ≤ high``."""

    names: Sequence[Hashable]
    matrix: SparseMatrix
    low: Array
    high: Array

    def entries(self, row: int) -> tuple[Array, Array]:
        """The columns and the coefficients of one row."""
        span = slice(*self.matrix.indptr[row : row + 2])
        return self.matrix.indices[span], self.matrix.data[span]


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """The objective is ``offset + linear·x + xᵀ·quadratic·x``."""

    names: Sequence[Hashable]
    lower: Array
    upper: Array
    is_integer: Array
    linear: Array
    quadratic: SparseMatrix
    offset: float
    maximise: bool
    rows: Rows
    #: The binary variables that the user knows as −1 and +1.
    spins: frozenset[Hashable] = frozenset()

    def objective(self, values: Array) -> float:
        return float(self.offset + self.linear @ values + values @ (self.quadratic @ values))

    @property
    def is_in_products(self) -> Array:
        """For each variable, whether the objective multiplies it by one."""
        return np.isin(np.arange(len(self.names)), sparse.coo_array(self.quadratic).coords)

    def content(self) -> Iterable[Array]:
        entries = [sparse.coo_array(matrix) for matrix in (self.quadratic, self.rows.matrix)]
        yield from (
            self.lower,
            self.upper,
            self.is_integer,
            self.linear,
            self.rows.low,
            self.rows.high,
        )
        yield from (array for matrix in entries for array in (*matrix.coords, matrix.data))
        yield np.array([self.offset, self.maximise, *(name in self.spins for name in self.names)])


def listed(names: Iterable[object], most: int = 12) -> str:
    """Some names, for a message."""
    every = list(map(str, names))
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def infeasible(cause: str) -> InputError:
    return InputError(f"The model is infeasible: {cause}. Check its constraints and bounds.")


def row_limits(sense: str, side: Any) -> Array:
    """The lowest and the highest value of rows with this right-hand side, which may be infinite."""
    is_lowest, is_highest = choose("sense", sense, _SENSES)
    return np.array([np.where(is_lowest, side, -np.inf), np.where(is_highest, side, np.inf)])


def tidy_matrix(matrix: Any, shape: tuple[int, int]) -> SparseMatrix:
    """In CSR form, with sorted and distinct entries, none of which is zero."""
    rows = sparse.csr_array(matrix, shape=shape, dtype=float, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    rows.data = finite_array("Coefficients", rows.data)
    return rows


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

    def terms_of(what: str, terms: Any, degree: int) -> list[tuple[list[int], float]]:
        monomials = as_monomials(what, terms)
        weights = finite_array(what, [weight for _, weight in monomials], 1)
        products = [(key,) if key in bounds else key for key, _ in monomials]
        if any(len(product) > degree for product in products):
            raise InputError(
                f"{what} must be {'linear' if degree == 1 else 'linear or quadratic'}, and a tuple "
                "stands for a product. If it is one variable's name, list that name in bounds."
            )
        places = (
            [position.setdefault(name, len(position)) for name in product] for product in products
        )
        return list(zip(places, weights.tolist(), strict=True))

    goal = terms_of("The objective", objective, 2)
    entries = []
    limits = []
    for row, (name, constraint) in enumerate(given.items()):
        if not isinstance(constraint, Sequence) or len(constraint) != 3:
            raise InputError(f"The constraint {name!r} must be like ({{'x': 1, 'y': 2}}, '<=', 3).")
        terms = terms_of(f"The constraint {name!r}", constraint[0], 1)
        side = _right_hand_side(constraint[2]) - sum(w for at, w in terms if not at)
        limits.append(row_limits(constraint[1], side))
        entries += [(row, at[0], weight) for at, weight in terms if at]
    names = list(position)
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
        quadratic=_from_entries(
            [(*at, w) for at, w in goal if len(at) == 2], len(names), len(names)
        ),
        offset=sum(weight for at, weight in goal if not at),
        maximise=maximise,
        rows=Rows(
            names=list(given) if isinstance(constraints, Mapping) else [f"c{k}" for k in given],
            matrix=_from_entries(entries, len(given), len(names)),
            low=low,
            high=high,
        ),
    )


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


def _from_entries(entries: Sequence[Sequence[float]], *shape: int) -> SparseMatrix:
    rows, columns, values = np.reshape(entries, (-1, 3)).T
    return tidy_matrix((values, (rows.astype(int), columns.astype(int))), (shape[0], shape[1]))
