"""Knapsack files that state their number of items and their capacity, in four layouts.

The plain one is ``n capacity``, then n rows ``value weight``. kplib puts n and the capacity on a line
each. Jooken's has n, rows ``id value weight``, and the capacity last. Pisinger's has the lines
``n``, ``c``, ``z`` and ``time``, then rows ``id,value,weight,chosen``. In the first three, a
header above the items may name their columns in another order.
"""

import re
from typing import NamedTuple

from qhybrid.costs.graph import column_words
from qhybrid.formats.content.graphs import as_labels
from qhybrid.formats.content.instances import chosen_instance
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.readers.items import named_columns
from qhybrid.formats.readers.rudy import is_counted_simple_graph
from qhybrid.formats.tables.edge_table import is_gapless
from qhybrid.formats.tables.records import Records
from qhybrid.formats.tables.table import Table, is_count, table_of
from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source, once
from qhybrid.support.types import Record

_PISINGER = r"n[ \t]+\d+[ \t]*\n[ \t]*c[ \t]+\d+[ \t]*\n"


class _Layout(NamedTuple):
    items: str
    capacity: str
    line: int
    rows: list[list[str]]
    lines: list[int]
    header: list[str] | None = None


@once
def _tabular(source: Source) -> _Layout | None:
    layout = _counted_rows(source)
    if layout is None or not layout.rows:
        return layout
    if not any(map(is_number, layout.rows[0])):
        return layout._replace(rows=layout.rows[1:], lines=layout.lines[1:], header=layout.rows[0])
    above = source.lines[layout.lines[0] - 2]
    commented = layout._replace(header=re.findall(r"[^\s#%,;|]+", above))
    is_header = len(commented.header or ()) == len(layout.rows[0]) and _named_columns(commented)
    return commented if is_header else layout


def _named_columns(layout: _Layout) -> list[int]:
    """The places of the values and of the weights, if the header names both."""
    table = Table(layout.rows, layout.lines, len(layout.header or ()), " ")
    places = named_columns(Records(layout.header or [], table, None))
    return places if len(places) == 2 else []


def _counted_rows(source: Source) -> _Layout | None:
    table = table_of(source)
    first = next(
        (
            k
            for k, row in enumerate(table.rows[:20])
            if is_number(row[0]) or len(row) == table.width
        ),
        0,
    )
    is_count_named = table.rows and column_words(table.rows[first][1:]) == ["capacity"]
    table = table.after(first + bool(is_count_named))
    rows, lines = table.rows, table.lines
    if len(rows) < 2 or not is_count(rows[0][0]):
        return None
    if len(rows) > 4 and len(rows[-1]) == len(rows) - 2 and set(rows[-1]) <= {"0", "1"}:
        rows, lines = rows[:-1], lines[:-1]  # some end with the optimal choice
    if len(rows[0]) == 2:
        return _Layout(rows[0][0], rows[0][1], lines[0], rows[1:], lines[1:])
    if len(rows[0]) == len(rows[1]) == 1:
        return _Layout(rows[0][0], rows[1][0], lines[0], rows[2:], lines[2:])
    if len(rows[0]) == len(rows[-1]) == 1:
        return _Layout(rows[0][0], rows[-1][0], lines[0], rows[1:-1], lines[1:-1])
    return None


def _pisinger(source: Source) -> _Layout:
    lines, rows = source.records("#")
    firsts = [k for k, row in enumerate(rows[:-1]) if row[0] == "n" and rows[k + 1][0] == "c"]
    if not firsts:
        raise source.error(None, "expected the lines 'n ITEMS' and 'c CAPACITY'.")
    place = chosen_instance(source, len(firsts))
    span = range(firsts[place], [*firsts, len(rows)][place + 1])
    items = [k for k in span if "," in rows[k][0]]
    cells = ["".join(rows[k]).split(",")[:3] for k in items]
    return _Layout(
        rows[span[0]][-1], rows[span[1]][-1], lines[span[0]], cells, [lines[k] for k in items]
    )


def _read(source: Source) -> Record:
    layout = _pisinger(source) if source.search(_PISINGER) else _tabular(source)
    if layout is None or not layout.rows:
        raise source.error(None, "expected the header 'ITEMS CAPACITY', and then the items.")
    has_ids = len(layout.rows[0]) == 3
    form = ("an id, " if has_ids else "") + "a value and a weight"
    columns = source.columns(layout.rows, layout.lines, 2 + has_ids, form)
    places = _named_columns(layout) if layout.header else [len(columns) - 2, len(columns) - 1]
    if not places or len(layout.header or columns) != len(columns):
        raise source.error(None, f"expected {form}. Name those columns value and weight.")
    values, weights = (columns[place] for place in places)
    ids = [column for place, column in enumerate(columns) if place not in places]
    declared = source.count(layout.items, layout.line, "items")
    words, lines = [layout.capacity, *values, *weights], [layout.line, *layout.lines * 2]
    numbers = source.numbers(words, lines, "a value or weight")
    source.check_count(declared, len(values), "items")
    arguments = dict(zip(("values", "weights"), numbers[1:].reshape(2, -1), strict=True))
    return arguments | {"capacity": numbers[0], "labels": as_labels(ids[0]) if ids else None}


def _evidence(source: Source) -> Evidence:
    layout, table = _tabular(source), table_of(source).without_title()
    if layout is not None and layout.rows and _named_columns(layout):
        return Evidence.SEVERAL
    if (
        layout is None
        or layout.header
        or not layout.rows
        or not all(map(is_number, [layout.capacity, *layout.rows[0]]))
    ):
        return Evidence.NONE
    is_plain = table.lines[0] == layout.line and len(table.rows[0]) == 2
    if len(layout.rows[0]) not in ((2,) if is_plain else (2, 3)):
        return Evidence.NONE
    if int(layout.items) != len(layout.rows):
        return Evidence.NONE if is_plain else Evidence.BROKEN
    if not is_plain:
        return Evidence.SEVERAL
    # The first row may be an edge like the others, or count them.
    return (
        Evidence.SHAPE if is_gapless(source) or is_counted_simple_graph(source) else Evidence.HEADER
    )


KNAPSACK = Format(
    name="knapsack",
    description="a knapsack with its capacity",
    readers={"items": _read},
    problem="knapsack",
    is_marked=lambda source: source.search(_PISINGER),
    evidence=_evidence,
    suffixes=(".kp",),
)
