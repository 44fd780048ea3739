"""QUBOs as one triangle of a symmetric matrix: ``n m``, then m rows ``i j value``.

Biq Mac's are minimised. OR-Library's begin with the number of instances, and are maximised.
"""

from dataclasses import replace

from qhybrid.costs.graph import Graph, split_loops
from qhybrid.formats.content.instances import chosen_instance
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.readers import rudy
from qhybrid.formats.tables.table import Table, table_of
from qhybrid.formats.text.source import Source
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Record

_OFFSET = r"#[ \t]*ObjectiveOffset[ \t:=]+(\S+)"


def _arguments(source: Source, entries: Graph) -> Record:
    pairs, diagonal = split_loops(entries)
    pairs = pairs.simple(source.use("repeated"))
    source.notes += [*pairs.notes, "entries off the diagonal count twice, as in Biq Mac"]
    linear = 0 * pairs.adjacency() if diagonal is None else sparse.diags_array(diagonal)
    return {"matrix": pairs.adjacency() + linear, "labels": entries.labels}


def _read(source: Source) -> Record:
    arguments = _arguments(source, rudy.parse(source))
    if stated := source.search(_OFFSET):
        line = source.text.count("\n", 0, stated.start()) + 1
        (arguments["offset"],) = source.numbers([stated[1]], [line], "the offset")
    if source.search(r"[#%].*\bmaximi[sz]"):
        source.notes.append(
            "a comment speaks of maximising; a QUBO is minimised unless --maximise is given"
        )
    return arguments


def _has_diagonal(table: Table) -> bool:
    return any(len(row) == 3 and row[0] == row[1] for row in table.rows)


def _evidence(source: Source) -> Evidence:
    """One step more than for a graph of that layout if the diagonal is used, and less if not."""
    as_graph, table = rudy.evidence(source), rudy.counted_table(source)
    if as_graph == Evidence.NONE or table_of(source).leading_count() is not None:
        return Evidence.NONE
    return (
        Evidence(as_graph + 1)
        if _has_diagonal(table)
        else Evidence.POSSIBLE
        if table.width == 3
        else Evidence.NONE
    )


def _read_or_library(source: Source) -> Record:
    table = table_of(source)
    firsts = [k for k, row in enumerate(table.rows) if len(row) == 2]
    if table.leading_count() is None or firsts[:1] != [1]:
        raise source.error(1, "expected the number of instances, and then 'VARIABLES ENTRIES'.")
    source.check_count(int(table.rows[0][0]), len(firsts), "instances")
    place = chosen_instance(source, len(firsts))
    span = slice(firsts[place], [*firsts, None][place + 1])
    entries = rudy.counted_edges(
        source, replace(table, rows=table.rows[span], lines=table.lines[span])
    )
    source.notes.append("OR-Library's QUBOs are maximised, unless --no-maximise is given")
    return _arguments(source, entries) | {"maximise": True}


def _evidence_of_or_library(source: Source) -> Evidence:
    table = table_of(source)
    if table.leading_count() is None or [len(row) for row in table.rows[1:3]] != [2, 3]:
        return Evidence.NONE
    if rudy.evidence(source) == Evidence.NONE:
        return Evidence.NONE
    is_counted = table.leading_count() == sum(len(row) == 2 for row in table.rows)
    return Evidence.SEVERAL if is_counted and _has_diagonal(table) else Evidence.POSSIBLE


BIQ_MAC = Format(
    name="biqmac",
    description="a QUBO in Biq Mac's layout",
    readers={"quadratic": _read},
    problem="qubo",
    is_marked=lambda source: source.search(_OFFSET),
    evidence=_evidence,
    suffixes=(".sparse", ".qs"),
)
OR_LIBRARY_QUBO = Format(
    name="orlibrary-qubo",
    description="OR-Library's QUBOs",
    readers={"quadratic": _read_or_library},
    problem="qubo",
    evidence=_evidence_of_or_library,
)
