"""Finding a square matrix in a table: bare or with names, whole or as one triangle."""

import re
from dataclasses import dataclass

import numpy as np

from qhybrid.costs.graph import column_words
from qhybrid.formats.format import Evidence
from qhybrid.formats.tables.table import Table, is_count, is_counter, table_of, written_cells
from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source, once, shown
from qhybrid.support.types import Array

_BLANKS = {"", "na", "n/a", "nan", "-", "--"}
_ON_THE_DIAGONAL = {"x", "inf", "∞"}
#: What R calls rows and columns that have no names: 1, V1, X1, [1,] and [,1].
_UNNAMED = re.compile(r"[VX]?(\d+)|\[,?(\d+),?\]")


@dataclass(frozen=True)
class Square:
    evidence: Evidence
    body: Table
    #: The names above the columns, if any; and whether each row begins with its name.
    columns: list[str]
    is_sided: bool
    #: Whether the first row and column, taken for entries, could as well be ids.
    is_doubtful: bool = False


def _are_entries(cells: list[str]) -> bool:
    return all(
        is_number(cell) or cell.lower() in _BLANKS | _ON_THE_DIAGONAL for cell in cells[:200]
    )


def _only_count(names: list[str]) -> bool:
    found = map(_UNNAMED.fullmatch, names)
    return is_counter(match[1] or match[2] if match else "" for match in found)


def _is_triangle(lengths: list[int]) -> bool:
    return len(lengths) > 2 and lengths[:: 1 if lengths[0] == 1 else -1] == list(
        range(1, len(lengths) + 1)
    )


def _with_both_names(source: Source, table: Table) -> Square | None:
    """Names above the columns, and before the rows."""
    rows, first, count = table.rows, table.rows[0], len(table.rows)
    if count < 3 or sum(_are_entries(row[1 : max(count - 1, 3)]) for row in rows[1:4]) < 2:
        return None
    sides, widest = [row[0] for row in rows[1:]], max(map(len, rows))
    has_corner = (
        len(first) >= count or not first[0] or (len(first) == widest and first[0] not in sides)
    )
    names = first[has_corner:]
    body = table.after(1)
    known = set(column_words(sides))
    shared = sum(word in known or word[1:] in known for word in column_words(names))
    is_worded = not is_number(first[0]) or (not has_corner and len(rows[1]) == count)
    if all(map(is_number, names)):  # then they must be just the rows' numbers
        if not is_worded or sorted(names) != sorted(sides):
            return None
        diagonal = {"".join(row[k : k + 1]) for k, row in enumerate(rows)}
        if diagonal == {""} and not is_counter(names) and not source.options.header:
            # Symmetric distances with a blank diagonal look the same, with a city more.
            may_be_ids = all(map(is_count, names)) and names == sorted(set(names), key=int)
            return Square(Evidence.HEADER, table, [], is_sided=False, is_doubtful=may_be_ids)
        # pandas writes three weighted edges just so.
        is_short = len(names) <= 3 and not diagonal <= {first[0], "", "0", "0.0"}
        return Square(Evidence.SHAPE if is_short else Evidence.SEVERAL, body, names, is_sided=True)
    if is_worded and len(known) > count / 2 and shared >= max(2, len(names) / 2, len(sides) / 2):
        return Square(
            Evidence.SEVERAL if shared >= len(sides) else Evidence.HEADER,
            body,
            names,
            is_sided=True,
        )
    if len(names) == len(sides) == table.width - 1 and _only_count(sides):
        is_clear = len(names) > 3 or _only_count(names)
        return Square(
            Evidence.HEADER if is_clear else Evidence.POSSIBLE, body, names, is_sided=True
        )
    return None


def _with_fewer_names(table: Table) -> Square | None:
    rows, first, count = table.rows, table.rows[0], len(table.rows)
    lengths, has_numbers = list(map(len, rows)), any(map(is_number, first))
    if _are_entries(first) and has_numbers and _are_entries(rows[-1]):
        # A blank at the end of the first row leaves no trace in the table.
        is_full = len(first) == count or (len(first) == count - 1 > 1 and table.delimiter != " ")
        if is_full and max(lengths) == count:
            return Square(
                Evidence.SHAPE if count <= 3 else Evidence.HEADER, table, [], is_sided=False
            )
        if _is_triangle(lengths):
            return Square(Evidence.HEADER, table, [], is_sided=False)
        if set(lengths) == {count - 1} and is_counter(first) and first[0] == "0":  # pandas' header
            return Square(
                Evidence.SLIGHT if count <= 4 else Evidence.HEADER,
                table.after(1),
                first,
                is_sided=False,
            )
    if (
        not has_numbers
        and _are_entries(rows[-1])
        and len(first) == count - 1 == max(lengths[1:], default=0) > 1
    ):
        return Square(
            Evidence.SHAPE if count <= 4 else Evidence.HEADER, table.after(1), first, is_sided=False
        )
    if (
        not is_number(first[0])
        and first[1:]
        and _are_entries(first[1:])
        and max(lengths) == count + 1 > 2
    ):
        return Square(Evidence.POSSIBLE if count == 2 else Evidence.SHAPE, table, [], is_sided=True)
    return None


def _at(source: Source, table: Table) -> Square | None:
    """The matrix that begins at the table's first row."""
    if max(len(table.rows[0]), len(table.rows[-1])) < len(table.rows) / 2 - 1:
        return None
    return _with_both_names(source, table) or _with_fewer_names(table)


@once
def square_of(source: Source) -> Square | None:
    whole = table_of(source)
    for skipped in range(min(20, len(whole.rows))):
        table = whole.after(skipped)
        first, is_size = table.rows[0], table.leading_count() == len(table.rows) - 1
        # A lone size above a square is not the tip of a triangle.
        if not (is_size and len(table.rows[1:2] and table.rows[1]) > 2) and (
            found := _at(source, table)
        ):
            return found
        is_title = not all(map(is_number, first)) and len(first) < max(table.width - 1, 2)
        if not (is_title or is_size):
            break
    return None


def _order(source: Source, square: Square) -> tuple[list[str], list[int], list[int]]:
    """The names, and the places among them of the rows and of the columns; −1 for a column of notes."""
    rows, lines, columns = square.body.rows, square.body.lines, square.columns
    sides, every = [row[0] for row in rows], list(range(len(rows)))
    if len(set(columns)) < len(columns) or (square.is_sided and len(set(sides)) < len(sides)):
        raise source.error(lines[0], "two rows or columns of the matrix have the same name.")
    if not (columns and square.is_sided):
        return sides if square.is_sided else columns, every, every
    # R writes "New.York" and "X1" above the rows "New York" and "1".
    spelled = {
        prefix + word: side
        for side, word in zip(sides, column_words(sides), strict=True)
        for prefix in ("x", "")
    }
    names = [
        name if name in sides else spelled.get(word, name)
        for name, word in zip(columns, column_words(columns), strict=True)
    ]
    if len(names) == len(sides) and set(names) != set(sides) and _only_count(sides):
        return sides if _only_count(columns) else columns, every, every
    if names[1:] == sides[:-1] and _is_triangle(
        [len(row) - 1 for row in rows]
    ):  # as R prints distances
        return [*names, sides[-1]], [k + 1 for k in every], every
    for side, line in zip(sides, lines, strict=True):
        if side not in names:
            hint = "Check its spelling" if len(names) >= len(sides) else "The matrix must be square"
            raise source.error(line, f"the row {shown(side)} has no column of that name. {hint}.")
    for place, name in enumerate(names, 1):
        if name not in sides and any(is_number("".join(row[place : place + 1])) for row in rows):
            raise source.error(
                None,
                f"the column {shown(name)} has no row of that name. Remove it, or add the row.",
            )
    if extra := [name for name in names if name not in sides]:
        source.notes.append(f"ignored the columns without a row: {', '.join(extra)}")
    kept = {name: place for place, name in enumerate(name for name in names if name not in extra)}
    if len(kept) < len(sides) or len(kept) + len(extra) < len(names):
        raise source.error(lines[0], "two rows or columns of the matrix have the same name.")
    return list(kept), [kept[side] for side in sides], [kept.get(name, -1) for name in names]


def _bare_triangle(source: Source, body: Table) -> list[list[str]]:
    """Its rows, filled up. It has its diagonal if every row has a 0 there."""
    rows, is_lower = body.rows, len(body.rows[0]) == 1
    tips = source.numbers([row[-1 if is_lower else 0] for row in rows], body.lines, "an entry")
    if tips.any() and source.wanted == "quadratic":
        source.notes.append("took the triangle to include its diagonal")
    elif tips.any():
        source.notes.append("took the triangle to leave out its diagonal, which is not all 0")
        rows = [[], *rows] if is_lower else [*rows, []]
    blanks = [[""] * (len(rows) - len(row)) for row in rows]
    return [
        row + padding if is_lower else padding + row
        for row, padding in zip(rows, blanks, strict=True)
    ]


@once
def entries_of(source: Source) -> tuple[Array, list[str]]:
    """The matrix, with NaN for its blanks, and its names if it has any."""
    square = square_of(source)
    if square is None:
        table = table_of(source).without_title()
        shape = f"{len(table.rows)} rows of {table.width} cells"
        raise source.error(None, f"a matrix must be square, but this has {shape}. Is it cut short?")
    if source.options.header == bool(square.columns):
        source.use("header")
    elif square.is_doubtful:
        raise source.error(
            square.body.lines[0],
            "the first row is ambiguous: ids or distances? Say which with --header or --no-header.",
        )
    body, (names, row_places, column_places) = square.body, _order(source, square)
    rows, lines = [row[square.is_sided :] for row in body.rows], body.lines
    lengths = list(map(len, rows))
    is_triangle = _is_triangle(lengths) or _is_triangle(list(filter(None, lengths)))
    if is_triangle and not names and all(row[0] for row in rows):
        rows = _bare_triangle(source, body)
        lines = [*lines, lines[-1]][: len(rows)]
        row_places = column_places = list(range(len(rows)))
    width = len(column_places)
    for k, row in enumerate(rows):
        if is_triangle and lengths[0] > lengths[-1] and all(row):  # spaces leave no trace of blanks
            row[:0] = [""] * (width - len(row))
        elif len(row) > width or (
            len(row) < width
            and not is_triangle
            and written_cells(source, body, k) < width + square.is_sided
        ):
            cut = " The file looks cut short." if k == len(rows) - 1 and len(row) < width else ""
            raise source.error(
                lines[k], f"expected {width} entries, not {shown(' '.join(body.rows[k]))}.{cut}"
            )
    size = max(len(names), len(rows))
    words, at = ["0"] * size**2, np.zeros((size, size), np.int64)
    is_given = np.zeros((size, size), bool)
    for row, i, line in zip(rows, row_places, lines, strict=True):
        at[i] = line
        for cell, j in zip(row, column_places, strict=False):
            word = cell.lower()
            if j >= 0 and word not in _BLANKS and (i != j or word not in _ON_THE_DIAGONAL):
                words[i * size + j] = cell
                is_given[i, j] = True
    values = source.numbers(words, at.ravel().tolist(), "an entry").reshape(size, size)
    return np.where(is_given, values, np.nan), names
