"""qbsolv's QUBOs: ``p qubo topology size nodes couplers``, then rows ``i j value`` from 0."""

from qhybrid.costs.graph import Graph
from qhybrid.formats.content.graphs import numbered_edges
from qhybrid.formats.format import Format
from qhybrid.formats.readers.triplets import qubo_arguments
from qhybrid.formats.text.source import Source
from qhybrid.support.types import Record


def _read(source: Source) -> Record:
    lines, rows = source.records("cC#")
    if not rows or len(rows[0]) != 6 or [word.lower() for word in rows[0][:2]] != ["p", "qubo"]:
        raise source.error(
            lines[0] if lines else 1, "expected the header 'p qubo 0 SIZE NODES COUPLERS'."
        )
    size = source.count(rows[0][3], lines[0], "variables")
    source.columns(rows[1:], lines[1:], 3, "two variables and a value")
    ends, values = numbered_edges(source, rows[1:], lines[1:], size, first=0)
    declared = sum(source.count(word, lines[0], "entries", limited=False) for word in rows[0][4:])
    source.check_count(declared, len(ends), "entries")
    return qubo_arguments(source, Graph(range(size), ends, values))


QBSOLV = Format(
    name="qbsolv",
    description="a QUBO in qbsolv's layout",
    readers={"quadratic": _read},
    problem="qubo",
    is_marked=lambda source: source.search(r"p[ \t]+qubo\b"),
    suffixes=(".qubo",),
)
