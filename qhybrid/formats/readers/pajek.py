"""Pajek networks, by networkx's reader."""

import re

from qhybrid.costs.graph import Graph
from qhybrid.formats.content.graphs import from_networkx, graph_problem, graph_readers
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source, shown
from qhybrid.support.lazy import nx
from qhybrid.support.limits import require_memory

_VERTICES = r"\*vertices[ \t]+(\d+)"
#: What networkx takes for a node with its attributes.
_BYTES_PER_NODE = 1500


def _parse(source: Source) -> Graph:
    """networkx wants every vertex listed and one section of edges, which Pajek does not."""
    stated = source.search(_VERTICES)
    if stated is None:
        raise source.error(1, "expected the line '*Vertices COUNT'.")
    size = source.count(stated[1], source.text.count("\n", 0, stated.start()) + 1, "nodes")
    require_memory(_BYTES_PER_NODE * size, f"A graph of {size:,} nodes", "Check the number.")
    names = {str(k): str(k) for k in range(1, size + 1)}
    edges = []
    section = ""
    for number, row in zip(*source.records("%"), strict=True):
        if row[0].startswith("*"):
            section = row[0][1:].lower()
            if section not in ("network", "vertices", "edges", "arcs", "edgeslist", "arcslist"):
                raise source.error(
                    number,
                    f"the section {shown(row[0])} is not read. Save the network with *Edges.",
                )
            continue
        ends = row if section.endswith("list") else row[: 1 + (section != "vertices")]
        if not names.keys() >= set(ends) or (section in ("edges", "arcs") and len(row) < 2):
            raise source.error(
                number, f"expected vertices from 1 to {size}, not {shown(' '.join(row))}."
            )
        if section == "vertices":
            label = re.match(r'"([^"]*)"|(\S*)', " ".join(row[1:]))
            names[row[0]] = (label and (label[1] or label[2])) or row[0]
        elif section.endswith("list"):
            edges += [f"{row[0]} {other}" for other in row[1:]]
        else:
            weight = source.numbers(row[2:3], [number], "a weight").tolist()
            edges.append(" ".join([*ends, *map(repr, weight)]))
    graph = nx.parse_pajek([f"*vertices {size}", *(f"{k} {k}" for k in names), "*arcs", *edges])
    nx.set_node_attributes(graph, names, "label")
    return from_networkx(source, graph)


PAJEK = Format(
    name="pajek",
    description="a Pajek network",
    readers=graph_readers(_parse),
    problem=graph_problem,
    is_marked=lambda source: source.search(_VERTICES),
    suffixes=(".net", ".paj"),
)
