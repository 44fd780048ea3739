"""Knapsack lists: ``n capacity``, then n rows ``value weight``."""

from qhybrid.formats.numerals import is_number
from qhybrid.formats.source import Format, Source
from qhybrid.formats.table import Table, table_of
from qhybrid.support.types import Record


def _table(source: Source) -> Table:
    """Without the last line of Pisinger's files, which holds the optimal choice."""
    table = table_of(source).without_title()
    rows = table.rows
    if len(rows) > 4 and len(rows[-1]) == len(rows) - 2 and set(rows[-1]) <= {"0", "1"}:
        return Table(rows[:-1], table.lines[:-1], table.width)
    return table


def _read(source: Source) -> Record:
    table = _table(source)
    if not table.rows:
        raise source.error(None, "expected the header 'ITEMS CAPACITY'.")
    firsts, seconds = source.columns(table.rows, table.lines, 2, "a value and a weight")
    declared = source.count(firsts[0], table.lines[0], "items")
    numbers = source.numbers(firsts + seconds, table.lines * 2, "a value or weight").reshape(2, -1)
    source.check_count(declared, len(firsts) - 1, "items")
    return {"values": numbers[0, 1:], "weights": numbers[1, 1:], "capacity": numbers[1, 0]}


def _matches(source: Source) -> bool:
    table = _table(source)
    rows = table.rows
    counted = len(rows) > 1 and table.width == 2 and rows[0][0] == str(len(rows) - 1)
    return counted and all(is_number(word) for row in rows[:2] for word in row)


KNAPSACK = Format("knapsack", _matches, {"items": _read}, lambda source: "knapsack", (".kp",))
