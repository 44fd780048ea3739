"""Edge lists: text, CSV, TSV, SNAP, KONECT or a sheet, with or without a header, numbered or named."""

import re
import unicodedata
from collections.abc import Hashable

import numpy as np

from qhybrid.costs.graph import WEIGHT_COLUMNS, Graph, column_words
from qhybrid.formats.content.distances import from_entries
from qhybrid.formats.content.graphs import (
    as_labels,
    graph_problem,
    graph_readers,
    ignores_weights,
    weight_attribute,
)
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.attributes import plain_table, tuple_label
from qhybrid.formats.tables.edge_table import KONECT, EdgeTable, edge_evidence, edge_table
from qhybrid.formats.tables.node_ids import are_whole, as_numbers
from qhybrid.formats.tables.table import is_count
from qhybrid.formats.text.source import Source, shown
from qhybrid.programs.model import listed
from qhybrid.support.types import Array, Record

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u2060\ufeff]")
_LENGTHS = {
    "distance",
    "dist",
    "km",
    "miles",
    "distancekm",
    "distancemiles",
    "duration",
    "traveltime",
}


def _weight_column(source: Source, table: EdgeTable) -> int | None:
    header = table.header
    wanted = source.use("weight")
    candidates = table.cells[2:]
    words = column_words(header)
    if ignores_weights(source):
        return None
    if wanted is not None:
        by_name = [k for k, word in enumerate(words) if [word] == column_words([wanted])]
        by_number = [k for k in range(len(header) or table.body.width) if str(k + 1) == str(wanted)]
        if not (found := [k for k in by_name or by_number if k not in table.cells[:2]]):
            known = header or f"the {table.body.width}, apart from the two ends"
            raise source.error(None, f"there is no column {wanted!r} among {known}.")
        return found[0]
    if len(candidates) > 1 and source.search(KONECT):
        source.notes.append("ignored the fourth column, KONECT's timestamps")
        return candidates[0]
    is_guessed = bool(header and candidates) and words[candidates[0]] not in WEIGHT_COLUMNS
    if len(candidates) > 1 or (is_guessed and len(list(filter(None, words))) > 3):
        names = [header[k] if header else k + 1 for k in candidates]
        raise source.error(
            None,
            f"the weights are ambiguous: choose among {names} with --weight, or --weight none.",
        )
    if is_guessed:
        source.notes.append(f"took the column {header[candidates[0]]} as weights; see --weight")
    return candidates[0] if candidates else None


def _weights(source: Source, table: EdgeTable) -> Array:
    rows = table.body.rows
    lines = table.body.lines
    attributes = plain_table(source)[1]
    if attributes is not None and len(table.cells) == 2:
        key = weight_attribute(source, sorted({key for of_edge in attributes for key in of_edge}))
        words = [of_edge.get(key or "", "1").strip("'\" ") for of_edge in attributes[-len(rows) :]]
    elif (place := _weight_column(source, table)) is None:
        return np.ones(len(rows))
    elif (short := next((k for k, row in enumerate(rows) if len(row) <= place), None)) is not None:
        raise source.error(
            lines[short],
            f"the row has {len(rows[short])} cells, but the header {len(table.header)}.",
        )
    else:
        words = [row[place] for row in rows]
    return source.numbers(words, lines, "a weight")


def _nodes(source: Source, table: EdgeTable) -> tuple[list[Hashable], Array]:
    names, ends = table.names, table.ends
    if (konect := source.search(KONECT)) and konect[1].lower() == "bip":
        source.notes.append(
            "each side of this bipartite graph is numbered apart: as L1, … and R1, …"
        )
        return _distinct(
            [side + name for side in "LR" for name in names], ends + np.array([0, len(names)])
        )
    if any(name.startswith("(") for name in names[:9]):
        return list(map(tuple_label, names)), ends
    numbers = as_numbers(names) if any("." in name for name in names) else None
    if numbers is not None and any(map(is_count, names)) and are_whole(numbers):
        # A column that once had a gap comes out of pandas as 1.0, 2.0, … beside one of 1, 2, …
        return _distinct([int(number) for number in numbers], ends)
    labels = as_labels(names)
    if isinstance(labels[0], str):
        _warn_of_lookalikes(source, labels)
    return labels, ends


def _distinct(labels: list[Hashable], ends: Array) -> tuple[list[Hashable], Array]:
    """The labels that are used, each once and in order of appearance."""
    position: dict[Hashable, int] = {}
    places = [position.setdefault(labels[end], len(position)) for end in ends.ravel().tolist()]
    return list(position), np.reshape(places, ends.shape)


def _with_declared_nodes(
    source: Source, table: EdgeTable, labels: list[Hashable]
) -> list[Hashable]:
    """Act on a number alone above the edges, which counts them or the nodes; warn of other lines."""
    titles, count = table.titles, table.titles.leading_count()
    if count is None or len(titles.rows) > 1:
        if titles.rows and not table.header:
            source.warn(
                f"skipped line {titles.lines[0]}, {shown(' '.join(titles.rows[0]))}, as a title"
            )
        return labels
    if count in (len(labels), len(table.ends)):
        source.notes.append(
            f"line {titles.lines[0]} counts the {'nodes' if count == len(labels) else 'edges'}"
        )
        return labels
    first = 0 if 0 in labels else 1
    if not all(isinstance(label, int) and first <= label < first + count for label in labels):
        raise source.error(
            titles.lines[0], f"{count} counts neither the nodes nor the edges. Mend or remove it."
        )
    source.count(str(count), titles.lines[0], "nodes")
    source.notes.append(
        f"line {titles.lines[0]} counts the nodes, of which {count - len(labels)} have no edge"
    )
    return labels + sorted(set(range(first, first + count)).difference(labels))


def parse(source: Source) -> Graph:
    table, _ = edge_table(source), source.use("header")
    weights, (labels, ends) = _weights(source, table), _nodes(source, table)
    declared = (
        source.search(r"#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,15})\b")
        if "#" in source.text[:1]
        else None
    )
    if declared and int(declared[1]) * 2 != len(ends):  # SNAP may count both directions as one
        source.check_count(int(declared[1]), len(ends), "edges")
    return Graph(_with_declared_nodes(source, table, labels), ends, weights)


def _warn_of_lookalikes(source: Source, names: list[str]) -> None:
    """Names are kept as typed, but two that nearly agree are more likely a slip than two nodes."""
    seen: dict[str, str] = {}
    pairs = []
    for name in names:
        plain = _INVISIBLE.sub("", unicodedata.normalize("NFKC", name)).casefold()
        twin = seen.setdefault(" ".join(plain.replace(".", " ").split()).rstrip("。"), name)
        if twin != name:
            pairs.append(f"{shown(twin)} and {shown(name)}")
    if pairs:
        source.warn(f"these are different nodes, unless you spell them alike: {listed(pairs)}")


def _read_distances(source: Source) -> Record:
    """Rows of from, to and a distance."""
    if len(edge_table(source).cells) < 3 and not plain_table(source)[1]:
        raise source.error(None, "a tour needs a third column, with the distances.")
    graph = parse(source)
    return from_entries(source, graph.ends, graph.weights, graph.labels)


def _problem(source: Source) -> str:
    """A tour if a column of distances covers every pair of places."""
    table = edge_table(source)
    words, size = column_words(table.header), len(table.names)
    if words and not _LENGTHS.isdisjoint(words[k] for k in table.cells[2:]) and size > 2:
        pairs = np.unique(np.sort(table.ends, axis=1), axis=0)
        if len(pairs) - table.looped_nodes() == size * (size - 1) // 2:
            source.notes.append(
                "took the distances between all pairs for a tour; --problem chooses another"
            )
            return "tsp"
    return graph_problem(source)


def _evidence(source: Source) -> Evidence:
    found = edge_evidence(source)
    if source.wanted == "distances" and Evidence.POSSIBLE <= found < Evidence.SEVERAL:
        return (
            found
            if found > Evidence.POSSIBLE and len(edge_table(source).cells) > 2
            else Evidence.NONE
        )
    return found


EDGE_LIST = Format(
    name="edgelist",
    description="an edge list",
    readers=graph_readers(parse) | {"distances": _read_distances},
    problem=_problem,
    evidence=_evidence,
    suffixes=(".edges", ".edgelist", ".el"),
)
