"""graph6 and sparse6, by networkx's readers."""

import re

import numpy as np

from qhybrid.costs.graph import Graph, from_edges
from qhybrid.formats.content.graphs import graph_problem, graph_readers
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source
from qhybrid.support.lazy import nx
from qhybrid.support.limits import require_memory

_LINE = re.compile(r"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")
#: What networkx takes for a node and for an edge.
_BYTES_PER_NODE, _BYTES_PER_EDGE = 500, 400


def _parse(source: Source) -> Graph:
    lines, rows = source.records("")
    found = _LINE.fullmatch(" ".join(rows[0]))
    if found is None:
        raise source.error(lines[0], "graph6 has only the characters from ? to ~.")
    if len(rows) > 1:
        raise source.error(lines[1], f"the file holds {len(rows)} graphs. Put one in a file.")
    try:
        size, _ = nx.readwrite.graph6.data_to_n([ord(letter) - 63 for letter in found[2][:9]])
        source.count(str(size), lines[0], "nodes")
        letters = np.frombuffer(found[2].encode(), np.uint8) - 63
        edges = len(letters) if found[1] else int(np.bitwise_count(letters).sum())
        require_memory(
            _BYTES_PER_NODE * size + _BYTES_PER_EDGE * edges,
            f"A graph of {size:,} nodes",
            "Use a smaller one.",
        )
        read = nx.from_sparse6_bytes if found[1] else nx.from_graph6_bytes
        graph = read((found[1] + found[2]).encode())
    except (nx.NetworkXError, IndexError) as error:
        raise source.error(lines[0], f"this is not a whole graph6 string: {error}.") from None
    return from_edges(graph.edges(), graph.nodes)


def _matches(source: Source) -> bool:
    found = _LINE.fullmatch(source.text.strip())
    if found is None or found[1] or found[0].startswith((">>", "~")):
        return found is not None
    size = ord(found[2][0]) - 63  # a single word is graph6 only if its length is right
    return len(found[2]) == 1 + -(-size * (size - 1) // 12)


GRAPH6 = Format(
    name="graph6",
    description="graph6 or sparse6",
    readers=graph_readers(_parse),
    problem=graph_problem,
    is_marked=_matches,
    suffixes=(".g6", ".s6"),
)
