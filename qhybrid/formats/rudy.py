"""rudy's graphs (Gset, Biq Mac) and Biq Mac's QUBO files: ``n m``, then m rows ``i j value``."""

from qhybrid.costs.graph import Graph, split_loops
from qhybrid.formats.graphs import graph_problem, graph_readers, numbered_edges
from qhybrid.formats.source import Format, Source
from qhybrid.formats.table import table_of
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Record


def _parse(source: Source) -> Graph:
    table = table_of(source).without_title()
    if not table.rows or len(table.rows[0]) != 2:
        raise source.error(
            table.lines[0] if table.lines else 1, "expected the header 'NODES EDGES'."
        )
    (nodes, edges), line = table.rows[0], table.lines[0]
    size = source.count(nodes, line, "nodes")
    ends, weights = numbered_edges(source, table.rows[1:], table.lines[1:], size)
    source.check_count(source.count(edges, line, "edges", limited=False), len(ends), "edges")
    return Graph(range(1, size + 1), ends, weights)


def _read_qubo(source: Source) -> Record:
    """The file holds one triangle of a symmetric matrix, so an entry off the diagonal counts twice."""
    entries = _parse(source)
    pairs, diagonal = split_loops(entries)
    pairs = pairs.simple(source.use("repeated"))
    source.notes += [*pairs.notes, "entries off the diagonal count twice, as in Biq Mac"]
    linear = 0 * pairs.adjacency() if diagonal is None else sparse.diags_array(diagonal)
    return {"matrix": pairs.adjacency() + linear, "labels": entries.labels}


def _is_shaped(source: Source) -> bool:
    rows = table_of(source).without_title().rows
    if not rows or len(rows[0]) != 2 or not all(word.isdecimal() for word in rows[0]):
        return False
    if len(rows) == 1 or any(len(row) == 3 for row in rows[1:3]):
        return True
    # Without weights, only the counts tell the header from an edge.
    ids = (word for row in rows[1:] for word in row)
    counted = rows[0][1] == str(len(rows) - 1) and len(rows[0][0]) < 12
    return counted and all(w.isdecimal() and 1 <= float(w) <= int(rows[0][0]) for w in ids)


def _is_qubo(source: Source) -> bool:
    rows = table_of(source).without_title().rows
    return source.suffix == ".sparse" or any(len(row) == 3 and row[0] == row[1] for row in rows)


RUDY = Format("rudy", _is_shaped, graph_readers(_parse), graph_problem, (".rudy", ".mc"))
BIQ_MAC = Format(
    "biqmac",
    lambda source: _is_shaped(source) and _is_qubo(source),
    {"quadratic": _read_qubo},
    lambda source: "qubo",
    (".sparse",),
)
