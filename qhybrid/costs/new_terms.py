"""A cost's terms, from a matrix of linear forms, from products of Z, or from clauses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.terms import MATCH, PARITY, Terms, ragged
from qhybrid.support.lazy import sparse
from qhybrid.support.types import MatrixLike


def matrix_terms(
    kind: int, matrix: MatrixLike, offsets: ArrayLike, weights: ArrayLike, table: ArrayLike = ()
) -> Terms:
    """``weights[k] · g(offsets[k] + matrix[k] · x)`` for each row k, with g given by ``kind``."""
    rows = sparse.csr_array(matrix, dtype=float)
    rows.sum_duplicates()
    if kind == PARITY:
        rows.data %= 2
    rows.eliminate_zeros()
    count = rows.shape[0]
    return Terms(
        rows.indptr.astype(np.int64),
        rows.indices.astype(np.int64),
        rows.data,
        np.full(count, offsets, dtype=float),
        np.full(count, weights, dtype=float),
        np.full(count, kind, dtype=np.uint8),
        np.zeros(count, dtype=np.int64),
        np.asarray(table, dtype=float).ravel(),
    )


def product_terms(size: int, products: Any, weights: ArrayLike) -> Terms:
    """``weights[k] · ∏ Z_i`` over the bits i of ``products[k]``."""
    owners, bits = ragged(products)
    matrix = sparse.coo_array((np.ones(len(bits)), (owners, bits)), shape=(len(products), size))
    return matrix_terms(PARITY, matrix, 0.0, weights)


def clause_terms(size: int, clauses: Any, weights: ArrayLike) -> Terms:
    """``weights[k]`` where no literal of ``clauses[k]`` is true. Literals are signed and 1-based."""
    owners, literals = ragged(clauses)
    matrix = sparse.coo_array(
        (np.sign(literals), (owners, np.abs(literals) - 1)), shape=(len(clauses), size)
    )
    negated = np.bincount(owners, literals < 0, len(clauses))
    return matrix_terms(MATCH, matrix, negated, weights)
