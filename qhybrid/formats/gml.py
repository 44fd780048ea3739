"""GML, by networkx's reader."""

import re
from dataclasses import replace

from qhybrid.costs.graph import Graph, from_edges
from qhybrid.formats.graphs import as_labels, graph_problem, graph_readers, weight_attribute
from qhybrid.formats.source import Format, Source
from qhybrid.support.checks import finite_array
from qhybrid.support.lazy import nx

_OPENING = re.compile(r"\bgraph\s*\[", re.IGNORECASE)


def _parse(source: Source) -> Graph:
    # As a multigraph, so that repeated edges are merged by our rules rather than refused.
    text = re.sub(r"\bmultigraph\s+\d", "", source.text)
    try:
        graph = nx.parse_gml(
            _OPENING.sub(lambda found: found[0].lower() + " multigraph 1 ", text, 1), None
        )
    except (
        nx.NetworkXError,
        TypeError,
        ValueError,
        AttributeError,
        IndexError,
        RecursionError,
    ) as error:
        line = re.search(r" at \((\d+), \d+\)", str(error))
        cause = str(error).replace(line[0], "") if line else error
        raise source.error(line and int(line[1]), f"this is not valid GML: {cause}.") from None
    present = {key for *_, data in graph.edges(data=True) for key in data} - {"id", "label"}
    key = weight_attribute(source, sorted(present))
    parsed = from_edges(
        [(a, b, data.get(key, 1)) for a, b, data in graph.edges(data=True)], graph.nodes
    )
    names = [str(label) for _, label in graph.nodes(data="label") if label is not None]
    weights = finite_array("Node weights", [w for _, w in graph.nodes(data="weight", default=1)], 1)
    labels = as_labels(names) if len(set(names)) == len(graph) else parsed.labels
    return replace(parsed, labels=labels, node_weights=weights)


GML = Format(
    "gml",
    lambda source: _OPENING.search(source.text[:4096]),
    graph_readers(_parse),
    graph_problem,
    (".gml",),
)
