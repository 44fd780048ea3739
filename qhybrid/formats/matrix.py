"""Square tables: adjacency, distance and QUBO matrices, bare or with names."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from qhybrid.costs.graph import from_matrix
from qhybrid.formats.graphs import as_labels, graph_readers
from qhybrid.formats.numerals import is_number
from qhybrid.formats.source import Format, Source, once
from qhybrid.formats.table import Table, table_of
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Record, SparseMatrix

Parse = Callable[[Source], tuple[SparseMatrix, Sequence[Hashable]]]


def matrix_readers(parse: Parse) -> dict[str, Callable[[Source], Record]]:
    """Everything that a sparse matrix with its labels can stand for."""

    def arguments(name: str) -> Callable[[Source], Record]:
        return lambda source: dict(zip((name, "labels"), parse(source), strict=True))

    graphs = graph_readers(lambda source: from_matrix(*parse(source)))
    return {**graphs, "quadratic": arguments("matrix"), "distances": arguments("distances")}


def matrix_problem(source: Source, matrix: SparseMatrix) -> str:
    """A QUBO if the diagonal is used, distances if all else is positive and varied, else a graph."""
    size = matrix.shape[0]
    if matrix.diagonal().any():
        problem = "qubo"
    elif matrix.nnz == size * (size - 1) > 2 and 0 < matrix.data.min() < matrix.data.max():
        problem = "tsp"
    else:
        problem = "maxcut"
    source.notes.append(f"took the matrix for {problem} by its entries; --problem chooses another")
    return problem


def _layout(source: Source) -> tuple[Table, list[str] | None, bool] | None:
    """The body, the names above it, and whether each row begins with its name."""
    whole = table_of(source)
    for skipped in range(min(20, len(whole.rows))):
        table = whole.after(skipped)
        first, count = table.rows[0], len(table.rows)
        if count > 2 and len(first) in (count - 1, count) and len(table.rows[1]) == count:
            names, sides = first[1 - count :], [row[0] for row in table.rows[1:]]
            worded = len(first) < count or not is_number(first[0])
            spelled = {side.casefold(): side for side in sides}
            names = [
                name if name in sides else spelled.get(name.casefold(), name) for name in names
            ]
            if worded and sorted(names) == sorted(sides):
                return table.after(1), names, True
        numeric = all(map(is_number, first))
        if numeric and len(first) == count:
            return table, None, False
        headed = not any(map(is_number, first)) and all(map(is_number, table.rows[-1]))
        if headed and len(first) == count - 1 == table.width > 1:
            return table.after(1), first, False
        if (
            len(first) == count + 1 == table.width > 2
            and not is_number(first[0])
            and all(map(is_number, first[1:]))
        ):
            return table, [row[0] for row in table.rows], True
        is_title = not numeric and len(first) < max(table.width - 1, 2)
        if not is_title and first != [str(count - 1)]:  # a lone size may also come first
            break
    return None


@once
def parse(source: Source) -> tuple[SparseMatrix, Sequence[Hashable]]:
    layout = _layout(source)
    if layout is None:
        table = table_of(source).without_title()
        shape = f"{len(table.rows)} rows of {table.width} cells"
        raise source.error(None, f"a matrix must be square, but this has {shape}. Is it cut short?")
    body, names, sided = layout
    size = len(body.rows)
    source.columns(body.rows, body.lines, size + sided, f"{size} entries")
    rows, lines = body.rows, body.lines
    if names and len(set(names)) < size:
        raise source.error(lines[0], "two rows or columns of the matrix have the same name.")
    if names and sided:  # rows may come in another order than columns
        place = {row[0]: k for k, row in enumerate(rows)}
        rows, lines = [rows[place[n]][1:] for n in names], [lines[place[n]] for n in names]
    # Spreadsheets leave zeros blank, and distance tables mark the diagonal.
    cells = [
        "0" if not cell or (i == j and cell.lower() in ("-", "x", "inf")) else cell
        for i, row in enumerate(rows)
        for j, cell in enumerate(row)
    ]
    values = source.numbers(cells, np.repeat(lines, size).tolist(), "an entry")
    return sparse.csr_array(values.reshape(size, size)), as_labels(names) if names else range(size)


MATRIX = Format(
    "matrix",
    _layout,
    matrix_readers(parse),
    lambda source: matrix_problem(source, parse(source)[0]),
)
