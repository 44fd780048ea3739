"""DIMACS graphs: ``p edge n m``, then ``e i j [weight]`` and perhaps ``n i weight``."""

import numpy as np

from qhybrid.costs.graph import Graph
from qhybrid.formats.content.graphs import graph_problem, graph_readers, numbered_edges
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source, shown


def _parse(source: Source) -> Graph:
    lines, rows = source.records("cC#%")
    if not rows or rows[0][0].lower() != "p":
        raise source.error(lines[0] if lines else 1, "expected the header 'p edge NODES EDGES'.")
    counts = rows[0][1:] if rows[0][1:2] and rows[0][1][0] in "-0123456789" else rows[0][2:]
    if len(counts) < 2:
        raise source.error(lines[0], "the header must be 'p edge NODES EDGES'.")
    size = source.count(counts[0], lines[0], "nodes")
    edges: tuple[list[list[str]], list[int]] = ([], [])
    nodes: tuple[list[list[str]], list[int]] = ([], [])
    kinds = {"e": edges, "a": edges, "n": nodes, "v": nodes}
    for row, line in zip(rows[1:], lines[1:], strict=True):
        bare = row[0].isdigit()  # as in the PACE challenges
        kind = edges if bare else kinds.get(row[0].lower())
        if kind is None:
            raise source.error(line, f"a line begins with c, e or n, not {shown(row[0])}.")
        kind[0].append(row if bare else row[1:])
        kind[1].append(line)
    ends, weights = numbered_edges(source, *edges, size)
    source.check_count(
        source.count(counts[1], lines[0], "edges", limited=False), len(ends), "edges"
    )
    node_weights = None
    if nodes[0]:
        ids, values = source.columns(*nodes, 2, "a node and its weight")
        node_weights = np.ones(size)
        places = source.positions(ids, nodes[1], size, "node")
        node_weights[places] = source.numbers(values, nodes[1], "a weight")
    return Graph(range(1, size + 1), ends, weights, node_weights)


def _matches(source: Source) -> bool:
    first = source.search(r"[^c#%\s].*")
    words = first[0].lower().split() if first else []
    return len(words) >= 4 and words[0] == "p" and words[1] not in ("cnf", "wcnf", "qubo")


DIMACS = Format(
    name="dimacs",
    description="a DIMACS graph",
    readers=graph_readers(_parse),
    problem=graph_problem,
    is_marked=_matches,
    suffixes=(".col", ".clq", ".gph", ".mis"),
)
