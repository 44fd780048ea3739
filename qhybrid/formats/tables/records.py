"""Tables with one row for each city or item: perhaps a name, and some columns of numbers."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qhybrid.costs.graph import column_words
from qhybrid.formats.content.graphs import as_labels
from qhybrid.formats.tables.table import Table, is_counter, table_of
from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source, once, shown
from qhybrid.support.types import Array

#: Header words of a column of names, the best first.
_NAMES = ("name", "city", "item", "label", "place", "location", "id", "node", "index", "")
_TOTALS = {"total", "totals", "sum", "grand total"}
_SAMPLE = 50


@dataclass(frozen=True)
class Records:
    #: Empty if there is none.
    header: list[str]
    body: Table
    #: A number alone above the rows.
    count: int | None
    #: The line of a last row of totals, which is no record.
    totals: int | None = None

    def column(self, *names: str) -> int | None:
        """The column with the first of these names. A unit may follow it, as in "weight (kg)"."""
        words = column_words(re.split(r"[(\[]", cell)[0] for cell in self.header)
        return next((words.index(name) for name in names if name in words), None)

    def numeric(self) -> list[int]:
        """The columns of numbers, apart from a first one that only counts the rows."""
        rows = self.body.rows
        sample = rows[:_SAMPLE]
        found = [
            k
            for k in range(self.body.width)
            if 2 * sum(is_number("".join(row[k : k + 1])) for row in sample) > len(sample)
        ]
        is_indexed = len(found) > 2 and is_counter(row[0] for row in rows)
        return found[is_indexed:] if rows else []

    def values(self, source: Source, places: Sequence[int], what: str) -> Array:
        """The numbers in some columns, with a row for each record."""
        rows, lines = self.body.rows, self.body.lines
        if not rows:
            raise source.error(None, "the table has no rows.")
        if self.totals:
            source.notes.append(f"skipped line {self.totals}, a row of totals")
        if self.count is not None:
            source.check_count(self.count, len(rows), "rows")
        for row, line in zip(rows, lines, strict=True):
            if not max(places) < len(row) <= (len(self.header) or self.body.width):
                raise source.error(
                    line, f"the row {shown(' '.join(row))} lacks {what}, or has too many cells."
                )
        words = [row[place] for row in rows for place in places]
        return source.numbers(words, np.repeat(lines, len(places)).tolist(), what).reshape(
            len(rows), -1
        )

    def labels(self, source: Source, taken: Sequence[int]) -> Sequence[Hashable]:
        """The names in the best column that is not ``taken``, and a note of those left over."""
        rows, width = self.body.rows, len(self.header) or self.body.width
        spare = [place for place in range(width) if place not in taken]
        named = [self.column(name) for name in _NAMES]
        worded = [place for place in spare if not is_number("".join(rows[0][place : place + 1]))]
        best = next(
            (k for k in (*named[:6], *worded, *named[6:]) if k in spare),
            0 if 0 in spare and not self.header else None,
        )
        names = ["".join(row[best : best + 1]) for row in rows] if best is not None else []
        if names and (len(set(names)) < len(rows) or "" in names):
            source.notes.append(
                "the rows' names repeat or are missing, so they are numbered from 0"
            )
            names = []
        if ignored := [self.header[k] if self.header else str(k + 1) for k in spare if k != best]:
            source.notes.append(
                f"ignored the columns {', '.join(name or '(no name)' for name in ignored)}"
            )
        return as_labels(names) if names else range(len(rows))


@once
def records_of(source: Source) -> Records:
    whole = table_of(source)
    table = whole.without_title()
    said = source.options.header
    count = whole.after(max(len(whole.rows) - len(table.rows) - 1, 0)).leading_count()
    first = table.rows[0] if table.rows else []
    if (
        len(table.rows) > 1 and table.lines[0] > whole.lines[0]
    ):  # R leaves out the first column's name
        above = whole.rows[len(whole.rows) - len(table.rows) - 1]
        if len(above) == table.width - 1 > 1 and any(map(is_number, first)) and said is not False:
            return Records(["", *above], table, None)
    if (bool(first) and not any(map(is_number, first))) if said is None else said:
        body = table.after(1)
        if body.rows and body.rows[-1][0].lower().rstrip(":") in _TOTALS:
            return Records(
                first,
                replace(body, rows=body.rows[:-1], lines=body.lines[:-1]),
                count,
                body.lines[-1],
            )
        return Records(first, body, count)
    return Records([], table, count)
