"""Gephi's GEXF, by networkx's reader."""

import io
import re
from xml.etree.ElementTree import ParseError

from qhybrid.costs.graph import Graph
from qhybrid.formats.content.graphs import as_labels, from_networkx, graph_problem, graph_readers
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source
from qhybrid.support.lazy import nx

_ROOT = re.compile(r"<gexf\b[^>]*>")
#: networkx knows a file by its namespace, which many leave out. Graphs are alike in all versions.
_NAMESPACE = ' xmlns="http://www.gexf.net/1.2draft"'


def _parse(source: Source) -> Graph:
    root = _ROOT.search(source.text)
    if root is None:
        raise source.error(1, "expected the element <gexf>.")
    if "<!ENTITY" in source.text:
        raise source.error(None, "XML entities are not expanded. Remove them.")
    opening = re.sub(r"""\sxmlns\s*=\s*["'][^"']*["']""", "", root[0]).replace(
        "<gexf", "<gexf" + _NAMESPACE
    )
    text = "\n" * source.text.count("\n", 0, root.start()) + opening + source.text[root.end() :]
    try:
        graph = nx.read_gexf(io.BytesIO(text.encode(errors="replace")))
    except (ParseError, nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise source.error(None, f"this is not valid GEXF: {error}.") from None
    for *_, data in graph.edges(data=True):
        data.pop("networkx_key", None)
    labels = as_labels(list(map(str, graph)))
    return from_networkx(source, nx.relabel_nodes(graph, dict(zip(graph, labels, strict=True))))


GEXF = Format(
    name="gexf",
    description="GEXF",
    readers=graph_readers(_parse),
    problem=graph_problem,
    is_marked=lambda source: (
        source.text.lstrip().startswith("<") and _ROOT.search(source.text[:65536])
    ),
    suffixes=(".gexf",),
)
