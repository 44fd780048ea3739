"""Ising models of any order."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from qhybrid._checks import finite_array, real_number
from qhybrid._lazy import sparse
from qhybrid._typing import Bits
from qhybrid.errors import InputError
from qhybrid.problems._graph import Graph, as_graph
from qhybrid.problems._matrix import labelled_matrix
from qhybrid.problems._monomials import as_monomials, collect_labels
from qhybrid.problems.base import Problem
from qhybrid.problems.cost import z_products


class Ising(Problem):
    """Minimise offset + Σ h_i·s_i + Σ J·∏ s_i. A solution lists the spins, in the labels' order.

    The spin +1 is the bit 0.

    Args:
        couplings: A dict from tuples of any length to J, so MAX-k-XOR too; or a graph whose
            edge weights are J; or a matrix, of which every entry off the diagonal counts as it
            stands, and whose diagonal adds to the fields.
        fields: h, as a list or a dict.
        labels: The spins and their order. By default 0 to the highest number, or other names
            as they appear.

    >>> Ising({(0, 1): 1.0, (0, 1, 2): -0.5}, fields={2: 0.25}).value([1, -1, -1])
    -1.75
    """

    name = "ising"
    objective = "energy"
    _reads = "couplings"

    def __init__(
        self,
        couplings: Any,
        fields: Any = None,
        offset: float = 0.0,
        *,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        terms, own_labels = _couplings(couplings)
        labels = own_labels if labels is None else list(labels)
        if isinstance(fields, Mapping):
            terms += [((label,), field) for label, field in fields.items()]
        elif fields is not None:
            listed = finite_array("fields", fields, 1)
            labels = range(len(listed)) if labels is None else labels
            if len(listed) != len(labels):
                raise InputError(f"There are {len(labels)} spins but {len(listed)} fields.")
            terms += [((label,), field) for label, field in zip(labels, listed, strict=True)]
        self.labels = names = collect_labels((product for product, _ in terms), labels)
        products = [[self._position_of[label] for label in product] for product, _ in terms]
        weights = finite_array("Couplings and fields", [weight for _, weight in terms], 1)
        super().__init__(
            z_products(len(names), products, weights, real_number("offset", offset)), names
        )

    def describe(self) -> str:
        return f"{self.size} spins, {len(self.cost._lengths)} terms"

    def encode(self, solution: Any) -> Bits:
        if isinstance(solution, Mapping):
            solution = [solution.get(label, 0) for label in self.labels]
        spins = finite_array("Spins", solution, 1)
        if len(spins) != self.size or (np.abs(spins) != 1).any():
            raise InputError(f"A solution lists {self.size} spins, each 1 or -1, not {solution!r}.")
        return (spins < 0).astype(np.uint8)

    def decode(self, bits: Any) -> list[int]:
        return np.where(self._row(bits), -1, 1).tolist()


def _couplings(source: Any) -> tuple[list[tuple[tuple[Hashable, ...], Any]], Any]:
    """The terms, and the labels if the source names them all."""
    if isinstance(source, Mapping):
        return as_monomials("couplings", source), None
    if isinstance(source, Graph) or hasattr(source, "is_multigraph"):
        graph = as_graph(source)
        labels, ends, weights = graph.labels, graph.ends.tolist(), graph.weights
    else:
        matrix, labels = labelled_matrix("A matrix of couplings", source)
        entries = sparse.coo_array(matrix)
        ends, weights = np.column_stack(entries.coords).tolist(), entries.data
    products = [(labels[a],) if a == b else (labels[a], labels[b]) for a, b in ends]
    return list(zip(products, weights, strict=True)), labels
