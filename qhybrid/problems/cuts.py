"""Maximum cut and maximum bisection."""

from __future__ import annotations

import numpy as np

from qhybrid.costs.builders import squared_miss, z_products
from qhybrid.costs.graph import Graph, GraphLike
from qhybrid.costs.moves import Moves, crossing_pairs, swaps
from qhybrid.costs.problem import Problem
from qhybrid.support.lazy import nx
from qhybrid.support.types import Bits, Solution


class MaxCut(Problem):
    """Split the nodes in two so that the edges between the sides weigh most.

    A solution lists the nodes whose bit is 1.

    Args:
        graph: A networkx graph of any kind, an adjacency matrix, a data frame or a list of
            edges. The edge attribute ``weight`` may have either sign, and is 1 by default.
        repeated: How to merge an edge given twice: ``"sum"``, ``"max"``, ``"min"``, ``"first"``
            or ``"last"``. By default a multigraph's parallel edges add up; other repeats must
            agree, and count once.

    >>> import qhybrid as qh
    >>> qh.MaxCut([("a", "b", 8), ("b", "c", 1), ("a", "c", 2)]).value(["a"])
    10.0
    """

    name = "maxcut"
    objective = "cut weight"
    maximise = True
    default_start = "goemans-williamson"
    reads = "graph"

    def __init__(self, graph: GraphLike, *, repeated: str | None = None) -> None:
        self.simple_graph = simple = Graph.of(graph, repeated)
        self.notes = simple.notes
        halves = simple.weights / 2
        super().__init__(
            z_products(len(simple.labels), simple.ends, halves, -halves.sum()), simple.labels
        )

    @property
    def graph(self) -> nx.Graph:
        """The problem's graph, as a new ``networkx.Graph``."""
        return self.simple_graph.to_networkx()

    def describe(self) -> str:
        return self.simple_graph.describe()

    def value(self, solution: Solution) -> float:
        # Summed directly, a cut of tidy weights is free of the rounding of halves that cancel.
        first, second = self.encode(solution)[self.simple_graph.ends.T]
        return float(self.simple_graph.weights[first != second].sum())


class MaxBisection(MaxCut):
    """A maximum cut whose sides have equal sizes, or differ by one node if the count is odd.

    It takes the arguments of `MaxCut`. Its moves swap a one of the start with a zero.

    >>> import qhybrid as qh
    >>> qh.MaxBisection([(0, 1), (1, 2), (2, 3)]).value([0, 2])
    3.0
    """

    name = "bisection"
    default_start = "feige-langberg"
    moves_keep_feasibility = True
    requirement = "a solution must list half of the nodes"

    def __init__(self, graph: GraphLike, *, repeated: str | None = None) -> None:
        super().__init__(graph, repeated=repeated)
        self.ones = self.size // 2
        self.violation = squared_miss(np.ones(self.size), self.size / 2, -(self.size % 2) / 4)

    def moves(self, start: Bits) -> Moves:
        return swaps(crossing_pairs(np.asarray(start)))
