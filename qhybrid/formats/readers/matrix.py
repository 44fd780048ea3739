"""Square tables: adjacency, distance and QUBO matrices."""

from collections.abc import Hashable, Sequence

import numpy as np

from qhybrid.costs.graph import from_matrix
from qhybrid.formats.content.distances import completed
from qhybrid.formats.content.graphs import as_labels, graph_readers
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.square import entries_of, square_of
from qhybrid.formats.tables.table import table_of
from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Array, SparseMatrix


def _labelled(source: Source) -> tuple[Array, Sequence[Hashable]]:
    entries, names = entries_of(source)
    return entries, as_labels(names) if names else range(len(entries))


def _with_zeros(source: Source) -> tuple[SparseMatrix, Sequence[Hashable]]:
    """Spreadsheets leave the zeros of a graph or a QUBO blank."""
    entries, labels = _labelled(source)
    if blanks := np.isnan(entries).sum() - np.isnan(entries.diagonal()).sum():
        source.notes.append(f"took {blanks} blank entries for 0")
    return sparse.csr_array(np.nan_to_num(entries)), labels


def _problem(source: Source) -> str:
    """A QUBO if the diagonal is used, distances if all else is positive and varied, else a graph."""
    entries = entries_of(source)[0]
    either_way = np.where(np.isnan(entries), entries.T, entries)[~np.eye(len(entries), dtype=bool)]
    given = either_way[~np.isnan(either_way)]
    are_lengths = len(given) > 2 and 0 < given.min() < given.max()
    if np.nan_to_num(entries.diagonal()).any():
        problem = "qubo"
    elif are_lengths and len(given) == len(either_way):
        problem = "tsp"
    elif are_lengths and 2 * len(given) > len(either_way) and (entries.diagonal() == 0).all():
        raise source.error(
            None,
            "the matrix is ambiguous: it has zeros on its diagonal and blanks elsewhere. It could be "
            "a graph (--problem maxcut), or distances of which some are missing (--problem tsp).",
        )
    else:
        problem = "maxcut"
    source.notes.append(f"took the matrix for {problem} by its entries; --problem chooses another")
    return problem


def _evidence(source: Source) -> Evidence:
    if square := square_of(source):
        return square.evidence
    rows = table_of(source).rows
    is_wide = bool(rows) and len(rows[-1]) > 3 and is_number(rows[-1][-1])
    return Evidence.BROKEN if is_wide and len(rows) <= 2 * table_of(source).width else Evidence.NONE


MATRIX = Format(
    name="matrix",
    description="a square matrix",
    readers={
        **graph_readers(lambda source: from_matrix(*_with_zeros(source))),
        "quadratic": lambda source: dict(
            zip(("matrix", "labels"), _with_zeros(source), strict=True)
        ),
        "distances": lambda source: completed(source, *_labelled(source)),
    },
    problem=_problem,
    evidence=_evidence,
)
