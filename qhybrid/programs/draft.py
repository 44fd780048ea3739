"""A model while it is being reformulated, and how its first variables follow from what is left."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from math import inf

import numpy as np

from qhybrid.costs.forms import (
    Form,
    combined,
    form_of,
    is_linear_in,
    substituted,
    variables_of,
    without,
)
from qhybrid.programs.model import Largest, Program, Row


class Draft:
    """A variable keeps its column. One that is eliminated is fixed at 0, and nothing reads it."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.names = program.names
        self.lower = program.lower.copy()
        self.upper = program.upper.copy()
        self.is_integer = program.is_integer.copy()
        #: 1 if the objective is minimised, and −1 if not.
        self.sense = -1.0 if program.maximise else 1.0
        fixed: dict[int, Form] = {
            k: {(): float(self.lower[k])} for k in np.flatnonzero(self.lower == self.upper).tolist()
        }
        self.objective = substituted(
            form_of(program.offset, program.linear, program.quadratic), fixed
        )
        #: Further terms of the objective. Each ``sign`` is the weight of its largest piece.
        self.maxima: list[Largest] = []
        #: Taken from the last to the first, these give every variable its value.
        self.steps: list[Largest] = []
        #: What became of a variable, and of a row.
        self.fates: dict[int, str] = {}
        self.handling: dict[Hashable, str] = {}
        self.rows: dict[int, Row] = {}
        self._readers = defaultdict[int, set[int]](set)
        self._rows_made = 0
        for row in program.every_row():
            self.add(row._replace(form=substituted(row.form, fixed)))

    def program(self) -> Program:
        pieces = (piece for largest in self.maxima for piece in largest.pieces)
        return replace(
            self._program.with_forms(self.objective, self.rows.values()),
            lower=self.lower.copy(),
            upper=self.upper.copy(),
            is_integer=self.is_integer.copy(),
            read_elsewhere=frozenset(variables_of(*pieces)),
        )

    def reals(self) -> list[int]:
        """The continuous variables that are still free."""
        return np.flatnonzero(~self.is_integer & (self.lower < self.upper)).tolist()

    def is_binary(self, column: int) -> bool:
        return bool(self.is_integer[column] and (self.lower[column], self.upper[column]) == (0, 1))

    def rows_of(self, column: int) -> dict[int, Row]:
        return {number: self.rows[number] for number in sorted(self._readers[column])}

    def is_only_linear(self, column: int) -> bool:
        """Whether it is in no product and in no maximum."""
        forms = [self.objective, *(row.form for row in self.rows_of(column).values())]
        is_in_product = not all(is_linear_in(form, column) for form in forms)
        return not is_in_product and not any(column in variables_of(*m.pieces) for m in self.maxima)

    def limits(self, column: int, sign: float, rows: Iterable[Row]) -> list[tuple[Hashable, Form]]:
        """The lower limits that some rows put on ``sign`` times a variable, each with its row's name."""
        found = []
        for name, form, low, high in rows:
            coefficient = sign * form[column,]
            if abs(limit := low if coefficient > 0 else high) < inf:
                rest = without(form, (column,))
                found.append(
                    (name, combined((1 / coefficient, {(): limit}), (-1 / coefficient, rest)))
                )
        return found

    def own_limit(self, column: int, sign: float) -> list[Form]:
        """The same from its bounds."""
        bound = float(self.lower[column] if sign > 0 else -self.upper[column])
        return [{(): bound}] if bound > -inf else []

    def add(self, row: Row) -> None:
        if row.low > -inf or row.high < inf:
            self._put(self._rows_made, row)
            self._rows_made += 1

    def remove(self, number: int) -> None:
        for column in variables_of(self.rows.pop(number).form):
            self._readers[column].discard(number)

    def substitute(self, column: int, form: Form) -> None:
        """Put a form in a variable's place, everywhere. The form may hold that variable again."""
        change = {column: form}
        for number, row in self.rows_of(column).items():
            self.remove(number)
            self._put(number, row._replace(form=substituted(row.form, change)))
        if column in variables_of(self.objective):
            self.objective = substituted(self.objective, change)
        self.maxima = [
            largest._replace(pieces=tuple(substituted(piece, change) for piece in largest.pieces))
            for largest in self.maxima
        ]
        self.steps.append(Largest(column, (form,)))

    def retire(self, column: int, fate: str) -> None:
        self.lower[column] = self.upper[column] = 0
        self.fates[column] = fate

    def _put(self, number: int, row: Row) -> None:
        self.rows[number] = row
        for column in variables_of(row.form):
            self._readers[column].add(number)
