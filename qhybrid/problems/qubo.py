"""Quadratic unconstrained binary optimisation."""

from collections.abc import Hashable, Iterable, Mapping
from typing import ClassVar

import numpy as np

from qhybrid.costs.builders import broken_clauses, weighted_bits
from qhybrid.costs.content import digest
from qhybrid.costs.cost import Cost
from qhybrid.costs.matrix import labelled_matrix
from qhybrid.costs.problem import Problem
from qhybrid.support.checks import real_number, switch
from qhybrid.support.lazy import sparse
from qhybrid.support.types import MatrixLike

MAXIMISE_HELP = "Whether a QUBO or a model is to be maximised, whatever its file says."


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
        offset: A constant that is added to every value.
        maximise: Seek the highest value, as OR-Library and MQLib do.

    >>> import qhybrid as qh
    >>> qh.QUBO([[-1, 3], [0, -2]]).value([1])
    -2.0
    """

    name = "qubo"
    objective = "energy"
    reads = "quadratic"
    read_options: ClassVar[Mapping[str, str]] = {"maximise": MAXIMISE_HELP}

    def __init__(
        self,
        matrix: MatrixLike,
        *,
        labels: Iterable[Hashable] | None = None,
        offset: float = 0.0,
        maximise: bool = False,
    ) -> None:
        self.matrix, names = labelled_matrix("A QUBO matrix", matrix, labels)
        self.offset = real_number("offset", offset)
        self.maximise = switch("maximise", maximise)
        cost = Cost(len(names), quadratic_cost(self.matrix).terms, self.offset)
        super().__init__(cost * -1 if self.maximise else cost, names)

    def fingerprint(self) -> str:
        """The maximum of Q and the minimum of −Q have one cost, but opposite values."""
        return (
            digest([super().fingerprint(), "maximised"]) if self.maximise else super().fingerprint()
        )

    def describe(self) -> str:
        sense = ", maximised" if self.maximise else ""
        return f"{self.size} variables, {self.matrix.nnz} entries{sense}"
