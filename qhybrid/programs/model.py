"""A model as its user wrote it, in arrays."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from qhybrid.costs.forms import (
    Form,
    combined,
    form_of,
    is_linear,
    value_of,
    variables_of,
    without,
)
from qhybrid.errors import InputError
from qhybrid.support.checks import choose, finite_array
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


class Row(NamedTuple):
    """``low ≤ form ≤ high``."""

    name: Hashable
    form: Form
    low: float
    high: float


class Largest(NamedTuple):
    """A variable's value: ``sign`` times the largest of the pieces."""

    column: int
    pieces: tuple[Form, ...]
    sign: float = 1.0

    def value(self, values: Array) -> float:
        return self.sign * max(value_of(piece, values) for piece in self.pieces)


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
    quadratic_rows: tuple[Row, ...] = ()
    #: The last variables, which the user never sees. They stand for terms such as cvxpy's ``abs``.
    auxiliaries: tuple[Largest, ...] = ()
    #: The variables that terms outside this model read, so that they can be no slacks.
    read_elsewhere: frozenset[int] = frozenset()

    def objective(self, values: Array) -> float:
        return float(self.offset + self.linear @ values + values @ (self.quadratic @ values))

    @property
    def is_in_products(self) -> Array:
        """For each variable, whether anything reads it that is not linear."""
        in_rows = variables_of(*(row.form for row in self.quadratic_rows))
        columns = [*sparse.coo_array(self.quadratic).coords, list(in_rows | self.read_elsewhere)]
        return np.isin(np.arange(len(self.names)), np.concatenate(columns))

    def every_row(self) -> Iterator[Row]:
        rows = self.rows
        for number, name in enumerate(rows.names):
            columns, coefficients = rows.entries(number)
            form: Form = {
                (k,): c for k, c in zip(columns.tolist(), coefficients.tolist(), strict=True)
            }
            yield Row(name, form, float(rows.low[number]), float(rows.high[number]))
        yield from self.quadratic_rows

    def with_forms(self, objective: Form, rows: Iterable[Row]) -> "Program":
        """The same variables, under another objective and other rows."""
        size = len(self.names)
        shifted = [
            Row(name, without(form, ()), low - form.get((), 0.0), high - form.get((), 0.0))
            for name, form, low, high in rows
        ]
        plain = [row for row in shifted if is_linear(row.form)]
        entries = [(k, key[0], c) for k, row in enumerate(plain) for key, c in row.form.items()]
        pairs = [(*key, c) for key, c in objective.items() if len(key) == 2]
        return replace(
            self,
            linear=np.array([objective.get((column,), 0.0) for column in range(size)]),
            quadratic=from_entries(pairs, size, size),
            offset=objective.get((), 0.0),
            rows=Rows(
                names=[row.name for row in plain],
                matrix=from_entries(entries, len(plain), size),
                low=np.array([row.low for row in plain], float),
                high=np.array([row.high for row in plain], float),
            ),
            quadratic_rows=tuple(row for row in shifted if not is_linear(row.form)),
        )

    def with_products(self, products: Mapping[int, Form]) -> "Program":
        """With further terms in some rows, which are given by their numbers."""
        if not products:
            return self
        rows = (
            row._replace(form=combined((1, row.form), (1, products.get(number, {}))))
            for number, row in enumerate(self.every_row())
        )
        return self.with_forms(form_of(self.offset, self.linear, self.quadratic), rows)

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
        for _, form, low, high in self.quadratic_rows:
            padded = [(value, *key, -1)[:3] for key, value in sorted(form.items())]
            yield np.append(padded, [low, high])


def listed(names: Iterable[object], most: int = 12) -> str:
    """Some names, for a message."""
    every = list(map(str, names))
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


class InfeasibleError(InputError):
    """A model that has no solution, as ``cause`` shows."""

    cause = ""


def infeasible(cause: str) -> InfeasibleError:
    error = InfeasibleError(f"The model is infeasible: {cause}. Check its constraints and bounds.")
    error.cause = cause
    return error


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


def from_entries(entries: Sequence[Sequence[float]], *shape: int) -> SparseMatrix:
    rows, columns, values = np.reshape(entries, (-1, 3)).T
    return tidy_matrix((values, (rows.astype(int), columns.astype(int))), (shape[0], shape[1]))
