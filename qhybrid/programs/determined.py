"""Variables that others determine: by an equation, or by inequalities that leave a single value."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product
from math import ceil, floor, inf, isclose, prod

import numpy as np

from qhybrid.costs.forms import Form, collected, is_linear, value_of, variables_of, without
from qhybrid.costs.polynomial import LONGEST_TERM
from qhybrid.programs.draft import Draft
from qhybrid.programs.model import Row
from qhybrid.programs.tolerances import TIGHT_TOLERANCE

#: The most combinations of its neighbours' values that are tried, to see if a variable is whole.
_MOST_COMBINATIONS = 2**12


def substitute_equations(draft: Draft) -> None:
    """Its bounds become a row. The widest variable goes first, since that saves the most qubits."""
    _join_inequalities(draft)
    for column in sorted(draft.reals(), key=lambda k: draft.lower[k] - draft.upper[k]):
        equations = {
            number: row
            for number, row in draft.rows_of(column).items()
            if row.low == row.high and _may_define(draft, column, row)
        }
        if not equations:
            continue
        number = min(equations, key=lambda number: len(equations[number].form))
        ((name, form),) = draft.limits(column, 1, [equations[number]])
        draft.remove(number)
        draft.add(Row(name, form, float(draft.lower[column]), float(draft.upper[column])))
        draft.substitute(column, form)
        draft.handling[name] = "met by substitution"
        draft.eliminate(column, "defined by an equation")


def _may_define(draft: Draft, column: int, row: Row) -> bool:
    """A quadratic form must not go into a product."""
    return is_linear(row.form) or draft.is_only_linear(column)


def _join_inequalities(draft: Draft) -> None:
    """Two that hold the same sum of a continuous variable from both sides are an equation."""
    reals = set(draft.reals())
    parallel = defaultdict(list)
    for number, (_, form, low, high) in draft.rows.items():
        if variables_of(form) & reals:
            terms = sorted(without(form, ()).items())
            scale = terms[0][1]
            limits = sorted((limit - form.get((), 0.0)) / scale for limit in (low, high))
            parallel[tuple((key, value / scale) for key, value in terms)].append((number, *limits))
    for terms_held, rows in parallel.items():
        numbers, lows, highs = zip(*rows, strict=True)
        if len(rows) > 1 and isclose(max(lows), min(highs), rel_tol=1e-14):
            draft.add(Row(draft.rows[numbers[0]].name, dict(terms_held), max(lows), max(lows)))
            for number in numbers:
                draft.handling[draft.rows[number].name] = "met by substitution"
                draft.remove(number)


def replace_products(draft: Draft) -> None:
    """Where rows tie a variable to two bits x and y, as in z = x·y, the polynomial takes its place."""
    for column in np.flatnonzero(draft.lower < draft.upper).tolist():
        rows = {n: row for n, row in draft.rows_of(column).items() if len(row.form) <= 4}
        pairs = (tuple(sorted(variables_of(row.form) - {column})) for row in rows.values())
        for pair in dict.fromkeys(pair for pair in pairs if len(pair) == 2):
            ties = {n: row for n, row in rows.items() if variables_of(row.form) <= {column, *pair}}
            form = _as_product(draft, column, pair, ties.values())
            if form is None or not _may_be_replaced(draft, column):
                continue
            for number, row in ties.items():
                draft.remove(number)
                draft.handling[row.name] = "replaced by the product itself"
            draft.substitute(column, form)
            draft.eliminate(column, "products of two bits")
            break


def _as_product(
    draft: Draft, column: int, pair: tuple[int, ...], ties: Iterable[Row]
) -> Form | None:
    ties = list(ties)
    if not (all(map(draft.is_binary, pair)) and all(is_linear(row.form) for row in ties)):
        return None
    rooms = _rooms(draft, column, ties, pair)
    if any(abs(most - least) > TIGHT_TOLERANCE for least, most in rooms):
        return None
    neither, second, first, both = (least for least, _ in rooms)
    terms = {(): neither, pair[:1]: first - neither, pair[1:]: second - neither}
    form = collected([*terms.items(), (pair, both - first), (pair, neither - second)])
    return None if is_linear(form) else form


def _may_be_replaced(draft: Draft, column: int) -> bool:
    """A row that becomes quadratic must stay short enough to be written as gates."""
    spans = draft.upper - draft.lower

    def bits_of(row: Row) -> float:
        return float(np.ceil(np.log2(spans[list(variables_of(row.form) - {column})] + 1)).sum())

    are_short = all(bits_of(row) + 2 <= LONGEST_TERM for row in draft.rows_of(column).values())
    return are_short and draft.is_only_linear(column)


def mark_whole(draft: Draft) -> None:
    """A variable is an integer if its rows leave it one whole value, whatever the others are."""
    for column in draft.reals():
        rows = sorted(draft.rows_of(column).values(), key=lambda row: len(row.form))
        ties: list[Row] = []
        others = set[int]()
        for row in rows:
            if not all(k == column or draft.is_integer[k] for key in row.form for k in key):
                continue
            more = others | variables_of(row.form) - {column}
            count = prod(float(draft.upper[k] - draft.lower[k]) + 1 for k in more)
            if is_linear(row.form) and count <= _MOST_COMBINATIONS:
                ties.append(row)
                others = more
        rooms = np.array(_rooms(draft, column, ties, tuple(others)))
        rooms = rooms[rooms[:, 0] <= rooms[:, 1] + TIGHT_TOLERANCE]
        if not (len(rooms) and np.isfinite(rooms).all()):
            continue
        whole = np.rint(rooms[:, :1])
        if np.abs(rooms - whole).max() <= TIGHT_TOLERANCE:
            draft.is_integer[column] = True
            draft.lower[column], draft.upper[column] = whole.min(), whole.max()
            draft.treatments[column] = "whole by their rows"


def _rooms(
    draft: Draft, column: int, rows: list[Row], others: tuple[int, ...]
) -> list[tuple[float, float]]:
    """For each combination of the others' values, the range that the rows and its bounds leave it."""
    below, above = (
        [form for _, form in draft.limits(column, sign, rows)] + draft.own_limit(column, sign)
        for sign in (1, -1)
    )
    rooms = []
    for combination in product(
        *(range(int(draft.lower[k]), int(draft.upper[k]) + 1) for k in others)
    ):
        values = dict(zip(others, combination, strict=True))
        least = max((value_of(form, values) for form in below), default=-inf)
        most = -max((value_of(form, values) for form in above), default=-inf)
        if draft.is_integer[column] and most - least < inf:
            least, most = ceil(least - TIGHT_TOLERANCE), floor(most + TIGHT_TOLERANCE)
        rooms.append((least, most))
    return rooms
