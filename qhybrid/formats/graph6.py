"""graph6 and sparse6, by networkx's readers."""

import re

from qhybrid.costs.graph import Graph, from_edges
from qhybrid.formats.graphs import graph_problem, graph_readers
from qhybrid.formats.source import Format, Source
from qhybrid.support.lazy import nx

_LINE = re.compile(r"(?:>>(?:graph|sparse)6<<)?(:?)([?-~]+)")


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


GRAPH6 = Format("graph6", _matches, graph_readers(_parse), graph_problem, (".g6", ".s6"))
