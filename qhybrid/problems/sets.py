"""Independent sets, vertex covers and cliques: one family, seen from three sides."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.builders import broken_clauses, weighted_bits
from qhybrid.costs.graph import Graph, GraphLike, graph_as_given
from qhybrid.costs.moves import Moves, flips
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array
from qhybrid.support.lazy import nx
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits

#: Random sets are made this many at a time, from one order of the nodes.
_ROWS_PER_ORDER = 64


class NodeSet(Problem):
    """Of two conflicting nodes, at least one must have the bit ``_rest``."""

    reads = "graph"
    moves_keep_feasibility = True
    window_qubits = 16
    #: The bit that conflicts with nothing.
    _rest = 0

    def __init__(
        self, graph: GraphLike, weights: ArrayLike | Mapping[Hashable, float] | None = None
    ) -> None:
        # Edge weights play no part.
        simple = graph_as_given(graph, "first").simple("first", in_words="each counts once")
        size = len(simple.labels)
        if isinstance(weights, Mapping):
            if strangers := weights.keys() - set(simple.labels):
                raise InputError(f"There is a weight for {strangers.pop()!r}, which is not a node.")
            weights = [weights.get(label, 1) for label in simple.labels]
        weights = simple.node_weights if weights is None else weights
        self.weights = (
            np.ones(size) if weights is None else finite_array("Node weights", weights, 1)
        )
        if len(self.weights) != size:
            raise InputError(f"There are {size} nodes but {len(self.weights)} weights.")
        self.simple_graph = replace(simple, node_weights=self.weights)
        self.notes = simple.notes
        pairs = self._conflicts(simple)
        self.neighbours = Graph(simple.labels, pairs, np.ones(len(pairs))).adjacency()
        super().__init__(
            weighted_bits(-self.weights if self.maximise else self.weights),
            simple.labels,
            broken_clauses(size, (pairs + 1) * (1 if self._rest else -1), 1.0),
        )

    @property
    def graph(self) -> nx.Graph:
        """The problem's graph, as a new ``networkx.Graph``."""
        return self.simple_graph.to_networkx()

    def describe(self) -> str:
        return self.simple_graph.describe()

    def moves(self, start: Bits) -> Moves:
        return self._moves

    def random_bits(self, rng: np.random.Generator, count: int) -> Bits:
        """Visit the nodes in random order, and toss a coin for each that is still free."""
        taken = np.zeros((self.size, count), dtype=bool)
        for first in range(0, count, _ROWS_PER_ORDER):
            columns = taken[:, first : first + _ROWS_PER_ORDER]
            for node in rng.permutation(self.size):
                free = ~columns[self._around(node)].any(axis=0)
                columns[node] = free & (rng.random(columns.shape[1]) < 0.5)
        return np.ascontiguousarray(taken.T ^ self._rest, dtype=np.uint8)

    def _conflicts(self, graph: Graph) -> Array:
        return graph.ends

    @cached_property
    def _moves(self) -> Moves:
        return flips(self.size, self.neighbours, self._rest)

    def _around(self, node: int) -> Array:
        starts = self.neighbours.indptr
        return self.neighbours.indices[starts[node] : starts[node + 1]]

    def component_starts(self) -> Bits:
        return np.full((1, self.size), self._rest, dtype=np.uint8)


class IndependentSet(NodeSet):
    """The heaviest set of nodes with no edge among them. A solution lists the chosen nodes.

    Args:
        graph: As for `MaxCut`. The node attribute ``weight`` is 1 by default.
        weights: Node weights, as a list or a dict, in place of that attribute.

    >>> import qhybrid as qh
    >>> qh.IndependentSet([("a", "b"), ("b", "c")]).value(["a", "c"])
    2.0
    """

    name = "independent-set"
    objective = "weight of the set"
    maximise = True
    requirement = "no two chosen nodes may share an edge"


class VertexCover(NodeSet):
    """The lightest set of nodes that touches every edge. See `IndependentSet` for the arguments.

    >>> import qhybrid as qh
    >>> qh.VertexCover([("a", "b"), ("b", "c")]).value(["b"])
    1.0
    """

    name = "vertex-cover"
    objective = "weight of the cover"
    requirement = "every edge needs a chosen end"
    _rest = 1


class Clique(NodeSet):
    """The heaviest set of nodes that are all joined. See `IndependentSet` for the arguments.

    >>> import qhybrid as qh
    >>> qh.Clique([("a", "b"), ("b", "c")]).value(["a", "b"])
    2.0
    """

    name = "clique"
    objective = "weight of the clique"
    maximise = True
    requirement = "every two chosen nodes must share an edge"

    def _conflicts(self, graph: Graph) -> Array:
        size = len(graph.labels)
        require_memory(100 * size**2, f"The complement of {size:,} nodes", "Use a smaller graph.")
        missing = np.triu(np.ones((size, size), dtype=bool), 1)
        missing[tuple(graph.ends.T)] = False
        return np.argwhere(missing)
