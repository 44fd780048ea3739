"""Matrix Market. SciPy's reader allocates what the header declares and names no line."""

from collections.abc import Hashable, Sequence

import numpy as np

from qhybrid.costs.graph import Graph
from qhybrid.formats.graphs import graph_problem, graph_readers, numbered_edges
from qhybrid.formats.matrix import matrix_readers
from qhybrid.formats.source import Format, Source, once
from qhybrid.support.lazy import sparse
from qhybrid.support.types import SparseMatrix

_BANNER = (
    r"%+MatrixMarket[ \t]+matrix[ \t]+(coordinate|array)[ \t]+(real|double|integer|pattern)[ \t]+"
    r"(general|symmetric)"
)


@once
def _entries(source: Source) -> tuple[Graph, bool]:
    """The stored entries, and whether they stand for their mirror images too."""
    banner = source.search(_BANNER)
    if banner is None:
        raise source.error(
            1, "only real, integer or pattern matrices, general or symmetric, are read."
        )
    dense, symmetric = banner[1].lower() == "array", banner[3].lower() == "symmetric"
    lines, rows = source.records("%")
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
        columns, own = np.triu_indices(size) if symmetric else np.divmod(np.arange(count), size)
        values = source.numbers(words, lines[1:], "an entry")
        ends, values = np.column_stack([own, columns])[values != 0], values[values != 0]
    else:
        width = 2 if banner[2].lower() == "pattern" else 3
        source.columns(
            rows[1:], lines[1:], width, "a row, a column" + " and an entry" * (width - 2)
        )
        ends, values = numbered_edges(source, rows[1:], lines[1:], size)
        declared = source.count(rows[0][2], lines[0], "entries", limited=False)
        source.check_count(declared, len(ends), "entries")
    return Graph(range(1, size + 1), ends, values), symmetric


def _matrix(source: Source) -> tuple[SparseMatrix, Sequence[Hashable]]:
    entries, symmetric = _entries(source)
    size = len(entries.labels)
    matrix = sparse.csr_array((entries.weights, tuple(entries.ends.T)), shape=(size, size))
    if symmetric:
        matrix = matrix + matrix.T - sparse.diags_array(matrix.diagonal())
    return matrix, entries.labels


MATRIX_MARKET = Format(
    "matrix-market",
    lambda source: source.search("%+MatrixMarket"),
    matrix_readers(_matrix) | graph_readers(lambda source: _entries(source)[0]),
    graph_problem,
    (".mtx",),
)
