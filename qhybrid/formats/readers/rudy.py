"""rudy's graphs (Gset, Biq Mac): ``n m``, then m rows ``i j weight``, or ``i j``."""

from qhybrid.costs.graph import Graph
from qhybrid.formats.content.graphs import graph_problem, graph_readers, numbered_edges
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.table import Table, is_count, table_of
from qhybrid.formats.text.source import Source, once, shown

#: In a shorter table, a first edge may well name the number of the others by chance.
_FEWEST_SURE_ROWS = 20


@once
def counted_table(source: Source) -> Table:
    return table_of(source).without_title()


def counted_edges(source: Source, table: Table) -> Graph:
    """The nodes count from 1, or from 0 if there is a node 0."""
    if not table.rows or len(table.rows[0]) != 2:
        raise source.error(
            table.lines[0] if table.lines else 1, "expected the header 'NODES EDGES'."
        )
    (nodes, edges), line, body = table.rows[0], table.lines[0], table.after(1)
    size = source.count(nodes, line, "nodes")
    first = _first_node(body)
    ends, weights = numbered_edges(source, body.rows, body.lines, size, first)
    source.check_count(source.count(edges, line, "edges", limited=False), len(ends), "edges")
    return Graph(range(first, first + size), ends, weights)


def parse(source: Source) -> Graph:
    whole, table = table_of(source), counted_table(source)
    if whole.lines[:1] != table.lines[:1]:
        source.notes.append(
            f"skipped line {whole.lines[0]}, {shown(' '.join(whole.rows[0]))}, as a title"
        )
    return counted_edges(source, table)


def _first_node(body: Table) -> int:
    return 0 if any("0" in row and "0" in row[:2] for row in body.rows) else 1


@once
def is_counted_simple_graph(source: Source) -> bool:
    """Whether the first row counts the nodes and the pairs below it, of which none is a loop."""
    return _pairs_agree(source) and all(a != b for a, b in counted_table(source).rows[1:])


def _pairs_agree(source: Source) -> bool:
    table = counted_table(source)
    rows = table.rows
    if len(rows) < 2 or rows[0][1:] != [str(len(rows) - 1)] or set(map(len, rows)) != {2}:
        return False
    ids = {word for row in rows[1:] for word in row}
    if not all(map(is_count, [rows[0][0], *ids])):
        return False
    return max(map(int, ids)) < int(rows[0][0]) + ("0" not in ids)


@once
def evidence(source: Source) -> Evidence:
    rows = counted_table(source).rows
    if not rows or len(rows[0]) != 2 or not all(map(is_count, rows[0])):
        return Evidence.NONE
    if len(rows) == 1 or any(len(row) == 3 for row in rows[1:3]):
        return Evidence.HEADER if int(rows[0][1]) == len(rows) - 1 else Evidence.SLIGHT
    # Without weights, only the counts tell the header from an edge.
    if not _pairs_agree(source):
        return Evidence.NONE
    is_sure = len(rows) >= _FEWEST_SURE_ROWS or not any(rows[0][1] in row for row in rows[1:])
    return Evidence.HEADER if is_sure else Evidence.SHAPE


RUDY = Format(
    name="rudy",
    description="a graph with the header 'NODES EDGES'",
    readers=graph_readers(parse),
    problem=graph_problem,
    evidence=evidence,
    suffixes=(".rudy", ".mc"),
)
