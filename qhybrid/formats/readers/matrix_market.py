"""Matrix Market. SciPy's reader allocates what the header declares and names no line."""

from collections.abc import Hashable, Sequence

import numpy as np

from qhybrid.costs.graph import Graph
from qhybrid.formats.content.distances import completed, from_entries
from qhybrid.formats.content.graphs import graph_problem, graph_readers, numbered_edges
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.table import is_count, table_of
from qhybrid.formats.text.source import Source, once
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Record, SparseMatrix

_MARK = "%+MatrixMarket"
_BANNER = (
    r"%+MatrixMarket[ \t]+matrix[ \t]+(coordinate|array)[ \t]+(real|double|integer|pattern)[ \t]+"
    r"(general|symmetric)"
)


@once
def _entries(source: Source) -> tuple[Graph, bool]:
    """The stored entries, and whether they stand for their mirror images too."""
    lines, rows = source.records("%")
    if banner := source.search(_BANNER):
        layout, field, symmetry = (word.lower() for word in banner.groups())
    elif source.search(_MARK) or not rows:
        raise source.error(
            1, "only real, integer or pattern matrices, general or symmetric, are read."
        )
    else:
        source.notes.append(
            "the banner %%MatrixMarket is missing, so each entry counts as it stands"
        )
        layout = "coordinate"
        field = "pattern" if len(rows[-1]) == 2 else "real"
        symmetry = "general"
    dense = layout == "array"
    symmetric = symmetry == "symmetric"
    # The Network Repository puts the size in a comment.
    stated = source.search(r"%+[ \t]*(\d+)[ \t]+(\1)[ \t]+(\d+)[ \t]*$")
    if (
        stated
        and not dense
        and not (rows and _is_size(rows[0], len(rows) - 1))
        and int(stated[3][:15]) == len(rows)
    ):
        lines = [source.text.count("\n", 0, stated.start()) + 1, *lines]
        rows = [list(stated.groups()), *rows]
    if not rows or len(rows[0]) != 3 - dense:
        raise source.error(lines[0] if lines else 1, "expected the matrix's size after the banner.")
    size = source.count(rows[0][0], lines[0], "rows")
    if size != source.count(rows[0][1], lines[0], "columns"):
        raise source.error(lines[0], f"the matrix must be square, not {size} by {rows[0][1]}.")
    if dense:
        (words,) = source.columns(rows[1:], lines[1:], 1, "one entry")
        count = size * (size + 1) // 2 if symmetric else size * size
        if len(words) != count:
            raise source.error(
                lines[-1], f"there are {len(words)} of {count} entries. Is it cut short?"
            )
        columns, row_numbers = (
            np.triu_indices(size) if symmetric else np.divmod(np.arange(count), size)
        )
        values = source.numbers(words, lines[1:], "an entry")
        ends, values = np.column_stack([row_numbers, columns])[values != 0], values[values != 0]
    else:
        width = 2 if field == "pattern" else 3
        source.columns(
            rows[1:], lines[1:], width, "a row, a column" + " and an entry" * (width - 2)
        )
        ends, values = numbered_edges(source, rows[1:], lines[1:], size)
        declared = source.count(rows[0][2], lines[0], "entries", limited=False)
        source.check_count(declared, len(ends), "entries")
    return Graph(range(1, size + 1), ends, values), symmetric


def _is_size(row: list[str], entries: int) -> bool:
    return len(row) == 3 and row[0] == row[1] and is_count(row[0]) and row[2] == str(entries)


def _distances(source: Source) -> Record:
    entries, _ = _entries(source)
    if source.search(r"%+MatrixMarket[ \t]+matrix[ \t]+array"):  # its zeros are written out
        return completed(source, _matrix(source)[0].toarray(), entries.labels)
    return from_entries(source, entries.ends, entries.weights, entries.labels)


def _evidence(source: Source) -> Evidence:
    """Without its banner, the first row is the size twice and then the number of entries."""
    rows = table_of(source).rows
    if not rows or not _is_size(rows[0], len(rows) - 1):
        return Evidence.NONE
    ids = {word for row in rows[1:] for word in row[:2]}
    if not all(is_count(word) and 1 <= int(word) <= int(rows[0][0]) for word in ids):
        return Evidence.NONE
    return Evidence.HEADER if len(rows[-1]) == 2 or len(rows) > 20 else Evidence.SHAPE


def _matrix(source: Source) -> tuple[SparseMatrix, Sequence[Hashable]]:
    entries, symmetric = _entries(source)
    size = len(entries.labels)
    matrix = sparse.csr_array((entries.weights, tuple(entries.ends.T)), shape=(size, size))
    if symmetric:
        matrix = matrix + matrix.T - sparse.diags_array(matrix.diagonal())
    return matrix, entries.labels


MATRIX_MARKET = Format(
    name="matrix-market",
    description="a Matrix Market file",
    readers={
        **graph_readers(lambda source: _entries(source)[0]),
        "quadratic": lambda source: dict(zip(("matrix", "labels"), _matrix(source), strict=True)),
        "distances": _distances,
    },
    problem=graph_problem,
    is_marked=lambda source: source.search(_MARK),
    evidence=_evidence,
    suffixes=(".mtx",),
)
