"""Finding the header and the columns of an edge list, and the evidence that a table is one."""

from dataclasses import dataclass

import numpy as np

from qhybrid.costs.graph import WEIGHT_COLUMNS, column_words, edge_columns
from qhybrid.errors import FormatError
from qhybrid.formats.format import Evidence
from qhybrid.formats.tables.attributes import plain_table
from qhybrid.formats.tables.node_ids import as_numbers, evidence_of_nodes, fills_its_range
from qhybrid.formats.tables.table import Table, is_counter
from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source, once, shown
from qhybrid.support.types import Array

#: Columns that are neither ends nor weights.
DESCRIPTIVE = {"", "id", "index", "label", "name", "type", "key", "unnamed0"}
_ROW_NUMBERS = {"", "id", "index", "unnamed0", "edge", "edgeid", "no", "row"}
#: Header words of measurements, which speak against reading their columns as nodes.
_MEASUREMENTS = {
    *("x", "y", "z", "lat", "latitude", "lon", "long", "lng", "longitude", "id", "date", "time"),
    *(
        "open",
        "high",
        "low",
        "close",
        "price",
        "volume",
        "profit",
        "count",
        "year",
        *WEIGHT_COLUMNS,
    ),
}
_NOT_FINITE = {"nan", "inf", "-inf", "infinity", "-infinity"}
#: KONECT's first line says whether the graph is bipartite, and what its third column is.
KONECT = r"%[ \t]*(sym|asym|bip)[ \t]+\w+"
#: Without a header, a wider table is more likely a matrix.
_MOST_COLUMNS = 6


@dataclass(frozen=True)
class EdgeTable:
    #: Empty if there is none.
    header: list[str]
    body: Table
    #: The lines above the body that are not its header.
    titles: Table
    #: The columns of the two ends, and then those that could hold weights.
    cells: list[int]
    #: The distinct words in the ends' columns, and for each row the positions of its two.
    names: list[str]
    ends: Array

    def looped_nodes(self) -> int:
        return len(np.unique(self.ends[self.ends[:, 0] == self.ends[:, 1], 0]))


def _split_header(source: Source, table: Table) -> tuple[list[str], Table]:
    said = source.options.header
    named = next((k for k, row in enumerate(table.rows[:20]) if edge_columns(row)), None)
    if (
        named is not None
        and said is not False
        and not any(len(row) > 1 and is_number(row[1]) for row in table.rows[:named])
    ):
        return table.rows[named], table.after(named + 1)
    rest = table.without_title()
    if rest.rows and (_looks_like_header(source, rest) if said is None else said):
        return rest.rows[0], rest.after(1)
    # Without a header, a short first row of names may be a broken edge.
    is_short = rest is not table and table.leading_count() is None
    if is_short and not {name for row in rest.rows for name in row[:2]}.isdisjoint(table.rows[0]):
        return [], table
    return [], rest


def _looks_like_header(source: Source, table: Table) -> bool:
    """For a first row whose words are not the usual names of columns."""
    first, others = table.rows[0], table.rows[1:]
    if others and first[first[0] == "" :][:2] == ["0", "1"] and is_counter(filter(None, first)):
        return first[0] == "" or not any(
            map(is_number, others[0][:2])
        )  # pandas numbers its columns
    if not others and len(first) > 2 and not any(map(is_number, first)):
        raise source.error(table.lines[0], "there is a header, but no row below it.")
    if not others or any(is_number(cell) or cell.lower() in _NOT_FINITE for cell in first):
        return False
    names = [name for row in others for name in row[:2]]
    if first[0] in names or (first[1:2] and first[1] in names):
        return False
    if all(map(is_number, names[:200])) or (len(first) > 2 and any(map(is_number, others[0]))):
        return True
    if not _MEASUREMENTS.isdisjoint(word for word in column_words(first) if len(word) > 1) or all(
        is_number(name) for name in names[1:200:2]
    ):
        return True
    if len(set(names)) == len(names):  # no other node recurs either
        return False
    raise source.error(
        table.lines[0],
        f"{shown(' '.join(first))} is ambiguous: it could be a header, or an edge apart from all "
        "others. Say which with --header or --no-header.",
    )


def _by_header(source: Source, header: list[str], body: Table) -> list[int]:
    words = column_words(header)
    wanted = column_words([source.options.weight]) if source.options.weight else []
    weights = [k for k, word in enumerate(words) if word in wanted] or [
        k for k, word in enumerate(words) if word in WEIGHT_COLUMNS
    ]
    others = [k for k, word in enumerate(words) if k not in weights[:1] and word]
    if (
        len(others) > 2
        and words[others[0]] in _ROW_NUMBERS
        and len({row[others[0]] for row in body.rows if len(row) > others[0]}) == len(body.rows)
    ):
        others = others[1:]
    ends = edge_columns(header)[:2] or others[:2]
    if len(ends) < 2:
        raise source.error(None, f"the header {header} has no two columns for the ends of an edge.")
    numeric = [
        k
        for k, cell in enumerate(body.rows[0][: len(words)])
        if is_number(cell) and words[k] not in DESCRIPTIVE | _ROW_NUMBERS
    ]
    return ends + (
        [k for k in weights if words[k] == "weight"][:1]
        or weights
        or [k for k in numeric if k not in ends]
    )


def _by_position(body: Table) -> list[int]:
    """A first column that counts the rows is left out, if names follow it."""
    are_names = len(body.rows) > 1 and body.width > 2 and not any(map(is_number, body.rows[0][1:3]))
    return list(range(are_names and is_counter(row[0] for row in body.rows), max(body.width, 2)))


@once
def edge_table(source: Source) -> EdgeTable:
    whole = plain_table(source)[0]
    header, body = _split_header(source, whole)
    rows, lines = body.rows, body.lines
    if not rows:
        raise source.error(None, "there are no edges.")
    above = len(whole.rows) - len(rows) - bool(header)
    titles = Table(whole.rows[:above], whole.lines[:above], whole.width, whole.delimiter)
    if header and len(rows[0]) == len(header) + 1 and is_counter(row[0] for row in rows):
        header = ["", *header]  # R leaves out the name of the column that numbers the rows
    cells = _by_header(source, header, body) if header else _by_position(body)
    if not header and set(map(len, rows)) != {cells[-1] + 1}:
        form = {2: "two nodes", 3: "two nodes and a weight"}.get(
            cells[-1] + 1, f"{cells[-1] + 1} cells"
        )
        source.columns(rows, lines, cells[-1] + 1, form)
    if header and not all(max(cells[:2]) < width <= len(header) for width in set(map(len, rows))):
        at = next(k for k, row in enumerate(rows) if not max(cells[:2]) < len(row) <= len(header))
        raise source.error(
            lines[at], f"the row has {len(rows[at])} cells, but the header {len(header)}."
        )
    words = [""] * (2 * len(rows))
    words[::2], words[1::2] = ([row[place] for row in rows] for place in cells[:2])
    position = {name: place for place, name in enumerate(dict.fromkeys(words))}
    if "" in position:
        raise source.error(lines[words.index("") // 2], "an edge's end is empty.")
    ends = np.fromiter(map(position.__getitem__, words), np.int64, len(words)).reshape(-1, 2)
    if source.options.header is not False and as_numbers(list(position)) is None:
        _refuse_late_header(source, body, words)
    return EdgeTable(header, body, titles, cells, list(position), ends)


def _refuse_late_header(source: Source, body: Table, ends: list[str]) -> None:
    """Two words that never recur, above rows of numbers, are more likely a header than an edge."""
    last = next((k for k in reversed(range(len(ends))) if not is_number(ends[k])), len(ends)) // 2
    if last < len(body.rows) - 1 and all(
        not is_number(word) and ends.count(word) == 1 for word in ends[2 * last : 2 * last + 2]
    ):
        raise source.error(
            body.lines[last],
            f"{shown(' '.join(body.rows[last]))} looks like a header, but is not the first row. "
            "Remove it or the rows above it. If it is an edge, give --no-header.",
        )


def is_gapless(source: Source) -> bool:
    """Whether the table reads as edges between nodes that are numbered without a gap."""
    if edge_evidence(source) != Evidence.SHAPE:
        return False
    numbers = as_numbers(edge_table(source).names)
    return numbers is not None and fills_its_range(numbers)


@once
def edge_evidence(source: Source) -> Evidence:
    whole, attributes = plain_table(source)
    is_declared = attributes is not None or source.search(rf"{KONECT}|#\s*Nodes:\s*\d+\s+Edges:")
    if is_declared or any(map(edge_columns, whole.rows[:20])):
        return Evidence.SEVERAL
    if not 2 <= whole.width <= _MOST_COLUMNS:
        return Evidence.NONE
    try:
        table = edge_table(source)
    except FormatError:
        return Evidence.BROKEN if whole.width <= 3 else Evidence.NONE
    found = evidence_of_nodes(table.names, table.ends, is_weighted=len(table.cells) > 2)
    words = column_words(table.header)
    if words and not _MEASUREMENTS.isdisjoint(words[place] for place in table.cells[:2]):
        is_shared = bool(np.intersect1d(*table.ends.T).size)
        numbers = as_numbers(table.names)
        is_numbered = numbers is not None and fills_its_range(numbers) and not table.looped_nodes()
        # Only nodes that plainly are nodes outweigh such words.
        return found if is_shared and (numbers is None or is_numbered) else Evidence.NONE
    if (
        whole.width > 3
        and not table.header
        and (found < Evidence.SHAPE or len(whole.rows) <= whole.width or table.looped_nodes())
    ):
        return Evidence.NONE
    return found
