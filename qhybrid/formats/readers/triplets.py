"""A QUBO as rows ``i j value``, numbered or named, in which every entry counts as it stands."""

import numpy as np

from qhybrid.costs.graph import Graph, column_words
from qhybrid.errors import FormatError
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.readers import edgelist
from qhybrid.formats.tables.edge_table import edge_evidence, edge_table
from qhybrid.formats.text.source import Source
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Record

#: A graph rarely has loops on this share of its nodes, and a QUBO rarely has fewer linear terms.
_DIAGONAL_SHARE = 0.2
_GRAPH_WORDS = {"source", "target", "from", "to", "src", "dst"}


def qubo_arguments(source: Source, entries: Graph) -> Record:
    shape = (len(entries.labels),) * 2
    matrix = sparse.csr_array((entries.weights, tuple(entries.ends.T)), shape=shape)
    if repeats := len(entries.ends) - matrix.nnz:
        source.notes.append(f"added up {repeats} repeated entries")
    return {"matrix": matrix, "labels": entries.labels}


def in_order(entries: Graph) -> Graph:
    """Numbered variables in ascending order. Names stay as they first appear."""
    if not all(isinstance(label, int) for label in entries.labels):
        return entries
    labels = sorted(entries.labels)  # type: ignore[type-var]
    place = {label: position for position, label in enumerate(labels)}
    return Graph(
        labels, np.array([place[label] for label in entries.labels])[entries.ends], entries.weights
    )


def _read(source: Source) -> Record:
    if len(edge_table(source).cells) < 3:
        raise source.error(None, "expected rows of two variables and a value.")
    source.notes.append("each entry counts once, as it is written")
    return qubo_arguments(source, in_order(edgelist.parse(source)))


def _evidence(source: Source) -> Evidence:
    as_edges = edge_evidence(source)
    try:
        if as_edges < Evidence.POSSIBLE or len((table := edge_table(source)).cells) < 3:
            return Evidence.NONE
    except FormatError:
        return Evidence.BROKEN
    is_diagonal_used = table.looped_nodes() >= _DIAGONAL_SHARE * len(table.names)
    if is_diagonal_used and _GRAPH_WORDS.isdisjoint(column_words(table.header)):
        return as_edges
    return Evidence.POSSIBLE if source.wanted == "quadratic" else Evidence.NONE


TRIPLETS = Format(
    name="triplets",
    description="the entries of a QUBO",
    readers={"quadratic": _read},
    problem="qubo",
    evidence=_evidence,
)
