"""GML, by networkx's reader."""

import re

from qhybrid.costs.graph import Graph
from qhybrid.formats.content.graphs import (
    from_networkx,
    graph_problem,
    graph_readers,
)
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source
from qhybrid.support.lazy import nx

_OPENING = re.compile(r"\bgraph\s*\[", re.IGNORECASE)
#: The same, outside the comments of any format.
_MARK = re.compile(r"^(?![#%]|c\s).*\bgraph\s*\[", re.IGNORECASE | re.MULTILINE)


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
    return from_networkx(source, graph)


GML = Format(
    name="gml",
    description="GML",
    readers=graph_readers(_parse),
    problem=graph_problem,
    is_marked=lambda source: _MARK.search(source.text[:4096]),
    suffixes=(".gml",),
)
