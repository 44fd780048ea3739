"""Variables that rows limit from one side, such as a makespan. Each takes its best value."""

from collections.abc import Container, Sequence
from itertools import product
from math import inf

import numpy as np

from qhybrid.costs.forms import collected, combined, is_linear_in, value_of, variables_of
from qhybrid.errors import InputError
from qhybrid.programs.draft import Draft
from qhybrid.programs.model import Largest, Row

#: An auxiliary variable gives way to its pieces only while that leaves so few rows.
_MOST_ROWS = 64
AT_BEST_VALUE = "at their best value for each bitstring"


def take_best_values(draft: Draft, excluded: Container[int]) -> None:
    for column in draft.reals():
        if column in excluded or not draft.is_only_linear(column):
            continue
        rows = draft.rows_of(column)
        price = draft.sense * draft.objective.terms.get((column,), 0.0)
        signs = [sign for sign in (1, -1) if not draft.is_limited(column, -sign, rows.values())]
        if not signs or not (rows or price):
            continue
        # With ``sign``, all rows are lower limits. If the objective pulls it up, it leaves them all.
        sign = signs[0] if rows else -np.sign(price)
        if sign * price < 0:
            _fix_at_bound(draft, column, sign)
            continue
        limits = draft.limits(column, sign, rows.values())
        pieces = (*(form for _, form in limits), *draft.own_limit(column, sign))
        for number, row in rows.items():
            draft.remove(number)
            draft.handling[row.name] = "met by a variable's best value"
        for (name, form), bound in product(limits, draft.own_limit(column, -sign)):
            draft.add(Row(name, form, -inf, -bound[()]))
        if price:
            draft.add_maximum(Largest(column, pieces, sign * draft.objective.pop((column,))))
        draft.steps.append(Largest(column, pieces, sign))
        draft.eliminate(column, AT_BEST_VALUE)


def _fix_at_bound(draft: Draft, column: int, sign: float) -> None:
    bound = float(draft.upper[column] if sign > 0 else draft.lower[column])
    if abs(bound) == inf:
        raise InputError(
            f"The model is unbounded: nothing stops {draft.names[column]} from improving the objective. "
            "Give it a bound."
        )
    draft.substitute(column, {(): bound})
    draft.eliminate(column, AT_BEST_VALUE)


def dissolve_auxiliaries(draft: Draft, auxiliaries: Sequence[Largest]) -> None:
    """Where a row limits one from above, each of its pieces takes its place in a copy of the row."""
    for column, *_ in auxiliaries:
        if draft.lower[column] == draft.upper[column]:
            continue
        rows = draft.rows_of(column)
        plain = [row for row in rows.values() if is_linear_in(row.form, column)]
        below = [form for _, form in draft.limits(column, 1, plain)] + draft.own_limit(column, 1)
        above = draft.limits(column, -1, plain)
        read = variables_of(*below)
        if len(read) == 1 and draft.is_binary(bit := min(read)):
            # Any function of one bit is a straight line.
            at_0, at_1 = (max(value_of(form, {bit: value}) for form in below) for value in (0, 1))
            draft.add(Row(draft.names[column], {(column,): 1.0}, -inf, float(draft.upper[column])))
            draft.substitute(column, collected([((), at_0), ((bit,), at_1 - at_0)]))
            draft.eliminate(column, AT_BEST_VALUE)
            continue
        is_free = (column,) not in draft.objective.terms and draft.is_only_linear(column)
        above += [(draft.names[column], form) for form in draft.own_limit(column, -1)]
        if not (is_free and below and 0 < len(below) * len(above) <= _MOST_ROWS):
            continue
        for number in rows:
            draft.remove(number)
        for low, (name, high) in product(below, above):
            draft.add(Row(name, combined((1, low), (1, high)), -inf, 0.0))
        draft.steps.append(Largest(column, tuple(below)))
        draft.eliminate(column, AT_BEST_VALUE)
