"""Square matrices with their labels, from NumPy, SciPy or pandas."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array
from qhybrid.support.lazy import sparse
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, MatrixLike, SparseMatrix


def is_matrix(source: MatrixLike) -> bool:
    """Whether ``source`` is an array, a sparse matrix or a data frame."""
    return len(getattr(source, "shape", ())) == 2


def labelled_matrix(
    name: str, source: MatrixLike, labels: Iterable[Hashable] | None = None
) -> tuple[SparseMatrix, Sequence[Hashable]]:
    """A square, finite matrix in CSR form, and its labels: a frame's columns, or 0, 1, …"""
    if hasattr(source, "columns"):
        columns, rows = source.columns.tolist(), source.index.tolist()
        if len(rows) == len(set(rows)) and set(rows) == set(columns):
            source = source.loc[columns]  # rows may come in another order than columns
        labels = columns if labels is None else labels
    if sparse.issparse(source):
        matrix = sparse.csr_array(source, copy=True)
        matrix.data = finite_array(name, matrix.data)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    else:
        matrix = sparse.csr_array(finite_array(name, source, 2))
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, not {matrix.shape[0]} by {matrix.shape[1]}.")
    return matrix, checked_labels(labels, matrix.shape[0])


def dense_matrix(
    name: str, source: MatrixLike, labels: Iterable[Hashable] | None = None
) -> tuple[Array, Sequence[Hashable]]:
    """As `labelled_matrix`, but as a new array. A large array takes no detour through CSR."""
    if isinstance(source, np.ndarray) and source.ndim == 2 and len(source) == source.shape[1]:
        return finite_array(name, source, 2) + 0.0, checked_labels(labels, len(source))
    matrix, names = labelled_matrix(name, source, labels)
    require_memory(8 * len(names) ** 2, f"{name} of {len(names):,} rows", "Use a smaller one.")
    return matrix.toarray(), names


def checked_labels(labels: Iterable[Hashable] | None, count: int) -> Sequence[Hashable]:
    """``count`` distinct labels; 0, 1, … by default."""
    if labels is None:
        return range(count)
    listed: Any = labels.tolist() if isinstance(labels, np.ndarray) else labels
    listed = listed if isinstance(listed, range) else list(listed)
    if len(listed) != count or len(set(listed)) != count:
        raise InputError(f"Expected {count} distinct labels, but got {len(set(listed))}.")
    return listed
