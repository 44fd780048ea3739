"""Edge lists: text, CSV, TSV, SNAP or a sheet, with or without a header, numbered or named."""

import unicodedata

import numpy as np

from qhybrid.costs.graph import WEIGHT_COLUMNS, Graph, column_words, edge_columns
from qhybrid.formats.graphs import as_labels, graph_problem, graph_readers, ignores_weights
from qhybrid.formats.numerals import is_number
from qhybrid.formats.source import Format, Source, shown
from qhybrid.formats.table import Table, table_of

#: Columns that are known not to be weights.
_DESCRIPTIVE = {"", "id", "index", "label", "name", "type", "key", "unnamed0"}
_NOT_FINITE = {"nan", "inf", "-inf", "infinity", "-infinity"}


def _split_header(source: Source) -> tuple[list[str] | None, Table]:
    header: list[str] | None
    table, said = table_of(source), source.use("header")
    named = next((k for k, row in enumerate(table.rows[:20]) if edge_columns(row)), None)
    if (
        named is not None
        and said is not False
        and not any(len(row) > 1 and is_number(row[1]) for row in table.rows[:named])
    ):
        header, body = table.rows[named], table.after(named + 1)
    else:
        rest = table.without_title()
        has_header = rest.rows and (_looks_like_header(source, rest) if said is None else said)
        header, body = (rest.rows[0], rest.after(1)) if has_header else (None, rest)
    titles = len(table.rows) - len(body.rows) - (header is not None)
    if titles and header is None:  # without a header, a short first row may be a broken edge
        if not {name for row in body.rows for name in row[:2]}.isdisjoint(table.rows[0]):
            return None, table
        source.warn(f"skipped line {table.lines[0]}, {shown(' '.join(table.rows[0]))}, as a title")
    return header, body


def _looks_like_header(source: Source, table: Table) -> bool:
    """For a first row whose words are not the usual names of columns."""
    first, others = table.rows[0], table.rows[1:]
    if not others or any(is_number(cell) or cell.lower() in _NOT_FINITE for cell in first):
        return False
    names = [name for row in others for name in row[:2]]
    if first[0] in names or (first[1:2] and first[1] in names):
        return False
    if all(map(is_number, names[:200])) or (len(first) > 2 and any(map(is_number, others[0]))):
        return True
    if len(set(names)) == len(names):  # no other node recurs either
        return False
    raise source.error(
        table.lines[0],
        f"{shown(' '.join(first))} is ambiguous: it could be a header, or an edge apart from all "
        "others. Say which with --header or --no-header.",
    )


def _named_columns(source: Source, header: list[str], body: Table) -> list[int]:
    """The columns of the two ends, and of the weight if there is one."""
    words, wanted = column_words(header), source.use("weight")
    weights = [k for k, word in enumerate(words) if word in WEIGHT_COLUMNS]
    if wanted and not ignores_weights(source):
        weights = [k for k, word in enumerate(words) if [word] == column_words([wanted])]
        if not weights:
            raise source.error(None, f"there is no column {wanted!r} among {header}.")
    ends = edge_columns(header)[:2]
    ends = ends or [k for k, word in enumerate(words) if k not in weights[:1] and word][:2]
    if len(ends) < 2:
        raise source.error(None, f"the header {header} has no two columns for the ends of an edge.")
    if ignores_weights(source):
        return ends
    first = body.rows[0] if body.rows else []
    others = [k for k, cell in enumerate(first[: len(words)]) if k not in ends and is_number(cell)]
    others = [k for k in others if words[k] not in _DESCRIPTIVE]
    candidates = [k for k in weights if words[k] == "weight"][:1] or weights or others
    if len(candidates) > 1 or (candidates and not weights and len(header) > 3):
        names = [header[k] for k in candidates]
        raise source.error(
            None,
            f"the weights are ambiguous: choose among {names} with --weight, or --weight none.",
        )
    if candidates and not weights:
        source.notes.append(f"took the column {header[candidates[0]]} as weights; see --weight")
    return ends + candidates


def _parse(source: Source) -> Graph:
    header, body = _split_header(source)
    rows, lines = body.rows, body.lines
    if not rows:
        raise source.error(None, "there are no edges.")
    if header is None:
        width = 2 if body.width <= 2 else 3
        columns = source.columns(rows, lines, width, "two nodes" + " and a weight" * (width - 2))
        columns = columns[:2] if ignores_weights(source) else columns
    else:
        places = _named_columns(source, header, body)
        for row, line in zip(rows, lines, strict=True):
            if not max(places) < len(row) <= len(header):
                raise source.error(
                    line, f"the row has {len(row)} cells, but the header {len(header)}."
                )
        columns = [[row[place] for row in rows] for place in places]
    names = [""] * (2 * len(rows))
    names[::2], names[1::2] = columns[:2]
    position = {name: place for place, name in enumerate(dict.fromkeys(names))}
    if "" in position:
        raise source.error(lines[names.index("") // 2], "an edge's end is empty.")
    ends = np.fromiter(map(position.__getitem__, names), np.int64, len(names)).reshape(-1, 2)
    weights = source.numbers(columns[2], lines, "a weight") if columns[2:] else np.ones(len(rows))
    declared = (
        source.search(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,15})\b")
        if "#" in source.text[:1]
        else None
    )
    if declared and int(declared[1]) * 2 != len(rows):  # SNAP may count both directions as one
        source.check_count(int(declared[1]), len(rows), "edges")
    labels = as_labels(list(position))
    if isinstance(labels[0], str):
        _note_lookalikes(source, labels)
    return Graph(labels, ends, weights)


def _note_lookalikes(source: Source, names: list[str]) -> None:
    """Names are kept as typed, but two that nearly agree are more likely a slip than two nodes."""
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            source.notes.append(f"{shown(twin)} and {shown(name)} are different nodes")
            return


def has_named_columns(source: Source) -> bool:
    return any(map(edge_columns, table_of(source).rows[:20]))


def _matches(source: Source) -> bool:
    return has_named_columns(source) or table_of(source).width in (2, 3)


EDGE_LIST = Format(
    "edgelist", _matches, graph_readers(_parse), graph_problem, (".edges", ".edgelist", ".el")
)
