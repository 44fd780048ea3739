"""A model while it is being reformulated, and how its first variables follow from what is left."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from qhybrid.costs.forms import (
    Form,
    IndexedForm,
    combined,
    form_of,
    substituted,
    substituted_in_turn,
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
        objective = form_of(program.offset, program.linear, program.quadratic)
        self.objective = IndexedForm(substituted(objective, fixed))
        #: Further terms of the objective. Each ``sign`` is the weight of its largest piece.
        self.maxima: list[Largest] = []
        #: Taken from the last to the first, these give every variable its value.
        self.steps: list[Largest] = []
        #: What became of a variable, and of a row.
        self.treatments: dict[int, str] = {}
        self.handling: dict[Hashable, str] = {}
        self.rows: dict[int, Row] = {}
        self._readers = defaultdict[int, set[int]](set)
        # So that `is_only_linear` need not read every term for each variable.
        self._rows_multiplying = Counter[int]()
        self._in_maxima = set[int]()
        self._rows_made = 0
        for row in program.every_row():
            self.add(row._replace(form=substituted(row.form, fixed)))

    def program(self) -> Program:
        return replace(
            self._program.with_forms(self.objective.form(), self.rows.values()),
            lower=self.lower.copy(),
            upper=self.upper.copy(),
            is_integer=self.is_integer.copy(),
            read_elsewhere=frozenset(self._in_maxima),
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
        is_elsewhere = self._rows_multiplying[column] or column in self._in_maxima
        return not is_elsewhere and self.objective.is_linear_in(column)

    def is_limited(self, column: int, sign: float, rows: Iterable[Row]) -> bool:
        """Whether there are any `limits`."""
        return any(abs(r.low if sign * r.form[column,] > 0 else r.high) < inf for r in rows)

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

    def add_maximum(self, largest: Largest) -> None:
        self.maxima.append(largest)
        self._in_maxima |= variables_of(*largest.pieces)

    def add(self, row: Row) -> None:
        if row.low > -inf or row.high < inf:
            self._put(self._rows_made, row)
            self._rows_made += 1

    def remove(self, number: int) -> None:
        form = self.rows.pop(number).form
        self._rows_multiplying.subtract(_multiplied(form))
        for column in variables_of(form):
            self._readers[column].discard(number)

    def substitute(self, column: int, form: Form) -> None:
        """Put a form in a variable's place, everywhere. The form may hold that variable again."""
        self.substitute_each([(column, form)])

    def substitute_each(self, changes: Sequence[tuple[int, Form]]) -> None:
        """The same for several, in one pass. Of all their variables, a form may hold only its own."""
        in_row = defaultdict(list)
        last_turn = {}
        for turn, change in enumerate(changes):
            for number in self._readers[change[0]]:
                in_row[number].append(change)
                last_turn[number] = turn
        for number in sorted(in_row, key=lambda number: (last_turn[number], number)):
            row = self.rows[number]
            self.remove(number)
            self._put(number, row._replace(form=substituted_in_turn(row.form, in_row[number])))
        for column, form in changes:
            self.objective.substitute(column, form)
        earlier, self.maxima, self._in_maxima = self.maxima, [], set()
        for largest in earlier:
            pieces = tuple(substituted_in_turn(piece, changes) for piece in largest.pieces)
            self.add_maximum(largest._replace(pieces=pieces))
        self.steps += [Largest(column, (form,)) for column, form in changes]

    def eliminate(self, column: int, treatment: str) -> None:
        self.lower[column] = self.upper[column] = 0
        self.treatments[column] = treatment

    def _put(self, number: int, row: Row) -> None:
        self.rows[number] = row
        self._rows_multiplying.update(_multiplied(row.form))
        for column in variables_of(row.form):
            self._readers[column].add(number)


def _multiplied(form: Form) -> set[int]:
    """The variables that are in a product."""
    return {variable for key in form if len(key) > 1 for variable in key}
