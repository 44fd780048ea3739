"""Quadratic unconstrained binary optimisation."""

from collections.abc import Hashable, Iterable

import numpy as np

from qhybrid.costs.cost import Cost, broken_clauses, weighted_bits
from qhybrid.costs.matrix import labelled_matrix
from qhybrid.costs.problem import Problem
from qhybrid.support.lazy import sparse
from qhybrid.support.types import MatrixLike


def quadratic_cost(matrix: MatrixLike) -> Cost:
    """xᵀ·matrix·x."""
    pairs = sparse.coo_array(sparse.triu(matrix + matrix.T, 1))
    # x_i·x_j is 1 exactly when the clause (not i or not j) is broken.
    clauses = -1 - np.column_stack(pairs.coords)
    return weighted_bits(matrix.diagonal()) + broken_clauses(matrix.shape[0], clauses, pairs.data)


class QUBO(Problem):
    """Minimise xᵀQx over bits. A solution lists the variables that are 1.

    Args:
        matrix: Q, dense, sparse or a data frame. Every entry counts as it stands, so a symmetric
            Q counts each pair twice, and a triangular one once.
        labels: Names for the variables; a frame's columns, or 0, 1, … by default.

    >>> QUBO([[-1, 3], [0, -2]]).value([1])
    -2.0
    """

    name = "qubo"
    objective = "energy"
    reads = "quadratic"

    def __init__(self, matrix: MatrixLike, *, labels: Iterable[Hashable] | None = None) -> None:
        self.matrix, names = labelled_matrix("A QUBO matrix", matrix, labels)
        super().__init__(quadratic_cost(self.matrix), names)

    def describe(self) -> str:
        return f"{self.size} variables, {self.matrix.nnz} entries"
