"""Text as rows of cells, whatever separates them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source, once

_SAMPLE = 200
#: "#" begins a comment unless it is stuck to a name in a row of cells, as in a hashtag.
_COMMENT = re.compile(r"""\s*"?(?:%|//|#(?![^\s#,;]+[,;\t]))""")


@dataclass(frozen=True)
class Table:
    """Rows without blank rows, comments or empty outer columns, and the line of each."""

    rows: list[list[str]]
    lines: list[int]
    #: The most common number of cells.
    width: int
    delimiter: str

    def after(self, count: int) -> Table:
        return replace(self, rows=self.rows[count:], lines=self.lines[count:]) if count else self

    def leading_count(self) -> int | None:
        """The whole number that stands alone in the first row, if one does."""
        first = self.rows[0] if self.rows else []
        return int(first[0]) if len(first) == 1 and is_count(first[0]) else None

    def without_title(self) -> Table:
        """The table from its first row that is not a line of words narrower than the body."""
        for count, row in enumerate(self.rows[:20]):
            if len(row) == self.width or (len(row) > 1 and any(map(is_number, row[:2]))):
                return self.after(count)
        return self


def is_count(word: str) -> bool:
    return word.isdecimal() and len(word) < 16


def is_counter(cells: Iterable[str]) -> bool:
    """Whether a column only numbers its rows, from 0 or from 1."""
    listed = list(cells)
    return listed[:1] in (["0"], ["1"]) and all(
        cell == str(k) for k, cell in enumerate(listed, int(listed[0]))
    )


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if not any('"' in line for line in lines):
        if delimiter == " ":
            return [line.split() for line in lines]
        return [list(map(str.strip, line.split(delimiter))) for line in lines]
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = []
    for row in reader:
        rows.append(list(map(str.strip, row)))
        rows += [[]] * (reader.line_num - len(rows))  # a quoted cell may span lines
    return rows


def _delimiter(lines: list[str]) -> str:
    """The separator that gives the most lines the same number of cells, above one."""

    def agreement(delimiter: str) -> float:
        try:
            rows = _split(lines, delimiter)
        except csv.Error:  # without this separator, a long line is one huge cell
            return 0
        wide = [row for row in rows if len(row) > 1]
        share = max(Counter(map(len, wide)).values(), default=0) / max(len(lines), 1)
        # In "1 2 0,5" the comma is a decimal mark: splitting there leaves numbers side by side.
        first = wide[-1][0].split() if wide and delimiter != ";" else []
        return 0 if len(first) > 1 and all(map(is_number, first)) else share

    shares = {delimiter: agreement(delimiter) for delimiter in "\t;,| "}
    # Spaces also occur within names and titles, so another separator wins if it fits half as well.
    best = max("\t;,|", key=lambda delimiter: shares[delimiter] + 0.25 * (delimiter != ","))
    best = best if shares[best] else ","
    return best if shares[best] > shares[" "] / 2 else " "


@once
def table_of(source: Source) -> Table:
    """The source as a table."""
    return split_lines(source, source.lines)


def has_numbers_only(source: Source) -> bool:
    rows = table_of(source).rows[:20]
    return bool(rows) and all(is_number(cell) for row in rows for cell in row)


def written_cells(source: Source, table: Table, row: int) -> int:
    """The cells of a row, with the empty ones at its end, which a `Table` leaves out."""
    return len(_split([source.lines[table.lines[row] - 1]], table.delimiter)[0])


def split_lines(source: Source, lines: list[str]) -> Table:
    """The table of the source's lines, or of ones that a format has tidied."""
    text = source.text
    if any(mark in text for mark in ("#", "%", "//")):
        lines = ["" if _COMMENT.match(line) else line.split(" # ")[0] for line in lines]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].rstrip(" "), re.IGNORECASE)  # Excel's hint
    lines = ["", *lines[1:]] if declared else lines
    try:
        sample = list(islice(filter(str.strip, lines), _SAMPLE))
        delimiter = declared[1] if declared else _delimiter(sample)
        cells = _split(lines, delimiter)
    except (csv.Error, ValueError) as error:
        raise source.error(
            None, f"cannot be split into cells ({error}). Check the quotes."
        ) from None
    numbers = [number for number, row in enumerate(cells, 1) if any(row)]
    rows = [cells[number - 1] for number in numbers]
    for row in rows:
        while not row[-1]:
            row.pop()
    if rows and not any(row[0] for row in rows):
        margin = min(next(k for k, cell in enumerate(row) if cell) for row in rows)
        rows = [row[margin:] for row in rows]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda w: (w > 1, widths[w], w), default=0)
    if delimiter == "\t" and len(widths) > 1:  # among numbers, a space may stand in for a tab
        for row in rows:
            if len(row) < width and all(map(is_number, words := " ".join(row).split())):
                row[:] = words
    return Table(rows, numbers, width, delimiter)
