"""Whether two columns hold the nodes of a graph, or measurements such as coordinates and weights."""

from collections.abc import Sequence

import numpy as np

from qhybrid.formats.format import Evidence
from qhybrid.formats.text.numerals import is_number
from qhybrid.support.types import Array

#: Measurements are equal in both columns now and then. A graph has few loops, unless it says so.
_MOST_LOOPS, _MOST_LOOPS_IF_NUMBERED = 0.01, 1 / 3
#: The nodes of a graph have at least this mean degree, as a path of three has.
_LEAST_DEGREE = 1.33
#: A numbering from 0 or 1 covers at least this share of its range; the rest are isolated nodes.
_LEAST_COVERAGE = 0.6
#: Other numbers must take fewer than this share of the values that as many random draws would.
_CHANCE_SHARE = 0.85


def as_numbers(names: Sequence[str]) -> Array | None:
    """The names' values, if all are numbers."""
    try:
        return np.array(names, dtype=float)
    except ValueError:
        return None


def are_whole(numbers: Array) -> bool:
    return bool((np.abs(numbers) < 2**63).all() and not (numbers % 1).any())


def fills_its_range(numbers: Array) -> bool:
    return are_whole(numbers) and bool(np.ptp(numbers) < len(np.unique(numbers)))


def evidence_of_nodes(names: Sequence[str], ends: Array, *, is_weighted: bool) -> Evidence:
    """``ends`` are rows of two positions among the distinct ``names``."""
    numbers = as_numbers(names)
    if numbers is None:
        return _of_names(names, ends)
    if not are_whole(numbers):
        return _of_names(names, ends) if np.isnan(numbers).any() else Evidence.NONE
    pairs, rows = numbers[ends], len(ends)
    if numbers.min() < 0 or (is_weighted and _counts_rows(pairs)):
        return Evidence.POSSIBLE
    loops = (pairs[:, 0] == pairs[:, 1]).mean()
    if fills_its_range(numbers):
        is_graph = is_weighted or loops < _MOST_LOOPS_IF_NUMBERED
    else:
        is_graph = _recur(pairs, has_loops=loops > _MOST_LOOPS)
    return Evidence.SHAPE if is_graph or rows == 1 else Evidence.POSSIBLE


def _counts_rows(pairs: Array) -> bool:
    """As in ``id x y``. The first column of a ring counts too, but its second stays among them."""
    is_counter = len(pairs) > 2 and pairs[0, 0] <= 1 and (np.diff(pairs[:, 0]) == 1).all()
    return bool(is_counter and not fills_its_range(pairs))


def _recur(pairs: Array, *, has_loops: bool) -> bool:
    """For numbers with gaps between them: whether they recur as only nodes would."""
    distinct, rows = np.unique(pairs), len(pairs)
    span = np.ptp(distinct) + 1
    is_numbering = distinct[0] <= 1 + span / 10 and len(distinct) >= _LEAST_COVERAGE * span
    could_be_connected = len(distinct) <= rows + 1
    are_ordered = (pairs[:, 0] < pairs[:, 1]).all()
    if is_numbering and not has_loops and (could_be_connected or are_ordered):
        return True
    is_on_a_grid = len(distinct) > 20 and (distinct % 5 == 0).mean() > 0.7  # such points recur too
    if 2 * rows < _LEAST_DEGREE * len(distinct) or is_on_a_grid:
        return False
    if has_loops:  # and then round numbers explain it: 0, 30 and 40 are three of five
        span = (
            np.ptp(distinct)
            / np.gcd.reduce((distinct - distinct[0]).clip(max=2**53).astype(np.int64))
            + 1
        )
    by_chance = -span * np.expm1(-2 * rows / span)
    return bool(len(distinct) <= by_chance * (_CHANCE_SHARE**3 if has_loops else _CHANCE_SHARE))


def _of_names(names: Sequence[str], ends: Array) -> Evidence:
    columns = [np.unique(column) for column in ends.T]
    are_numbers = [all(is_number(names[k]) for k in column[:200]) for column in columns]
    if all(are_numbers):  # with decimal commas or currency signs
        return Evidence.NONE
    if any(are_numbers):  # a name and its number, unless names recur as members of groups do
        values = as_numbers([names[k] for k in columns[are_numbers.index(True)]])
        if values is None or not are_whole(values):
            return Evidence.NONE
        is_graph = len(columns[are_numbers.index(False)]) < len(ends)
    else:
        is_graph = len(names) < 2 * len(ends) or len(ends) <= 2
    return Evidence.SHAPE if is_graph else Evidence.POSSIBLE
