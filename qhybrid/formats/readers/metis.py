"""METIS graphs: ``n m [fmt [ncon]]``, then a line for each node that lists its neighbours."""

import numpy as np

from qhybrid.costs.graph import Graph
from qhybrid.errors import InputError
from qhybrid.formats.content.graphs import graph_problem, graph_readers
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.table import is_count, table_of
from qhybrid.formats.text.source import Source, once


@once
def _parse(source: Source) -> Graph:
    """A blank line is a node with no neighbours."""
    numbered = [
        (k, line.split())
        for k, line in enumerate(source.lines, 1)
        if not line.startswith(("%", "#"))
    ]
    first = next((k for k, (_, row) in enumerate(numbered) if row), 0)
    line, header = numbered[first] if numbered else (1, [])
    if not _is_header(header):
        raise source.error(
            line, "expected the header 'NODES EDGES', and perhaps a code such as 011."
        )
    size = source.count(header[0], line, "nodes")
    has_sizes, has_node_weights, has_weights = (
        digit == "1" for digit in "".join(header[2:3]).zfill(3)
    )
    if has_node_weights and header[3:] not in ([], ["1"]):
        raise source.error(line, "a node has several weights, but only one is read.")
    body = numbered[first + 1 :]
    skipped = has_sizes + has_node_weights
    step = 1 + has_weights
    if len(body) < size or any(row for _, row in body[size:]):
        raise source.error(
            line, f"the header declares {size} nodes, but the lines below are not as many."
        )
    body = body[:size]
    for number, row in body:
        if len(row) < skipped or (len(row) - skipped) % step:
            raise source.error(
                number, "a weight is missing, though the header's code promises one."
            )
    owners = np.repeat(np.arange(size), [(len(row) - skipped) // step for _, row in body])
    lines = np.array([number for number, _ in body])[owners].tolist()
    others = source.positions(
        [word for _, row in body for word in row[skipped::step]], lines, size, "node"
    )
    if not np.array_equal(np.sort(owners * size + others), np.sort(others * size + owners)):
        raise source.error(None, "an edge is listed at only one of its two nodes.")
    once_each = owners < others
    if once_each.sum() != int(header[1]):
        raise source.error(
            line, f"the header declares {header[1]} edges, but there are {once_each.sum()}."
        )
    weights = np.ones(len(owners))
    node_weights = None
    if has_weights:
        weights = source.numbers(
            [word for _, row in body for word in row[skipped + 1 :: 2]], lines, "a weight"
        )
    if has_node_weights:
        node_weights = source.numbers(
            [row[skipped - 1] for _, row in body], [k for k, _ in body], "a weight"
        )
    return Graph(
        range(1, size + 1),
        np.column_stack([owners, others])[once_each],
        weights[once_each],
        node_weights,
    )


def _is_header(row: list[str]) -> bool:
    code = "".join(row[2:3])
    return (
        2 <= len(row) <= 4
        and all(map(is_count, row))
        and len(code) <= 3
        and set(code) <= {"0", "1"}
    )


def _evidence(source: Source) -> Evidence:
    rows = table_of(source).rows
    if (
        len(rows) < 3
        or not _is_header(rows[0])
        or not len(rows) - 1 <= int(rows[0][0]) < len(source.lines)
    ):
        return Evidence.NONE
    try:
        _parse(source)
    except InputError:
        is_ragged = len(set(map(len, rows[1:]))) > 2 or table_of(source).width > 3
        return (
            Evidence.SHAPE
            if is_ragged and len(rows) - 1 == int(rows[0][0]) > len(rows[0])
            else Evidence.NONE
        )
    return Evidence.SEVERAL  # both counts agree, and each edge is listed at both of its nodes


METIS = Format(
    name="metis",
    description="a METIS graph",
    readers=graph_readers(_parse),
    problem=graph_problem,
    evidence=_evidence,
    suffixes=(".graph", ".metis"),
)
