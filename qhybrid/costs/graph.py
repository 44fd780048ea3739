"""One weighted, undirected graph as arrays, from whatever the user has."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from qhybrid.costs.matrix import is_matrix, labelled_matrix
from qhybrid.errors import InputError
from qhybrid.support.checks import choose, finite_array
from qhybrid.support.lazy import nx, sparse
from qhybrid.support.types import Array, SparseMatrix

#: Header words of an edge table's columns, in lower case and without separators.
SOURCE_COLUMNS = {"source", "src", "from", "u", "i", "node1", "nodea", "fromnodeid", "tail"}
TARGET_COLUMNS = {"target", "dst", "dest", "to", "v", "j", "node2", "nodeb", "tonodeid", "head"}
WEIGHT_COLUMNS = {"weight", "weights", "w", "value", "cost", "capacity", "strength", "distance"}

_MERGES = {
    "sum": lambda weights, firsts: np.add.reduceat(weights, firsts),
    "max": lambda weights, firsts: np.maximum.reduceat(weights, firsts),
    "min": lambda weights, firsts: np.minimum.reduceat(weights, firsts),
    "first": lambda weights, firsts: weights[firsts],
    "last": lambda weights, firsts: weights[np.append(firsts[1:], len(weights)) - 1],
}

#: A networkx graph, a matrix, a data frame or a list of edges. They have no common base.
GraphLike: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Graph:
    """A weighted, undirected graph as arrays. Make one with `of`.

    >>> import qhybrid as qh
    >>> graph = qh.Graph.of([("a", "b", 2), ("b", "c")])
    >>> graph.labels, graph.ends.tolist(), graph.weights.tolist()
    (['a', 'b', 'c'], [[0, 1], [1, 2]], [2.0, 1.0])
    """

    #: The nodes' names.
    labels: Sequence[Hashable]
    #: For each edge, the positions of its two nodes.
    ends: Array
    #: The edges' weights.
    weights: Array
    #: The nodes' weights, if any has one.
    node_weights: Array | None = None
    #: What was merged or dropped.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: GraphLike, repeated: str | None = None) -> Graph:
        """The graph without self-loops and with each edge once, from all that `MaxCut` takes.

        >>> import qhybrid as qh
        >>> qh.Graph.of([("a", "b", 8), ("b", "a", 1)], repeated="sum").weights.tolist()
        [9.0]
        """
        return graph_as_given(source, repeated).simple(repeated)

    def describe(self) -> str:
        """Its size in words.

        >>> import qhybrid as qh
        >>> qh.Graph.of([(0, 1), (1, 2)]).describe()
        '3 nodes, 2 edges'
        """
        return f"{len(self.labels)} nodes, {len(self.ends)} edges"

    def adjacency(self) -> SparseMatrix:
        """The symmetric weight matrix, in CSR form."""
        size = len(self.labels)
        upper = sparse.coo_array((self.weights, tuple(self.ends.T)), shape=(size, size))
        return sparse.csr_array(upper + upper.T)

    def to_networkx(self) -> nx.Graph:
        """A new ``networkx.Graph``."""
        graph = nx.Graph()
        graph.add_nodes_from(self.labels)
        if self.node_weights is not None:
            weights = dict(zip(self.labels, self.node_weights.tolist(), strict=True))
            nx.set_node_attributes(graph, weights, "weight")
        for (a, b), weight in zip(self.ends.tolist(), self.weights.tolist(), strict=True):
            graph.add_edge(self.labels[a], self.labels[b], weight=weight)
        return graph

    def simple(self, repeated: str | None, *, in_words: str | None = None) -> Graph:
        """The graph without self-loops, and with each edge once, in sorted order.

        With no rule in ``repeated``, an edge's repeats must agree, and it counts once. ``in_words``
        is how the note calls the rule, if not by its name.
        """
        merge = choose("rule for repeated edges", repeated or "first", _MERGES)
        loops = self.ends[:, 0] == self.ends[:, 1]
        ends, weights = np.sort(self.ends[~loops], axis=1), self.weights[~loops]
        keys = ends[:, 0] * len(self.labels) + ends[:, 1]
        order = np.argsort(keys, kind="stable")
        ends, weights = ends[order], weights[order]
        is_first = np.diff(keys[order], prepend=-1) != 0
        notes = [f"dropped {loops.sum()} self-loops"] if loops.any() else []
        if not is_first.all():
            conflicts = np.flatnonzero(~is_first[1:] & (weights[1:] != weights[:-1]))
            if repeated is None and len(conflicts):
                at = conflicts[0]
                a, b = (self.labels[end] for end in ends[at])
                raise InputError(
                    f"The edge between {a!r} and {b!r} is given with the weights {weights[at]:g} "
                    f"and {weights[at + 1]:g}. Say how to merge them with --repeated (in Python, "
                    f"repeated=): {', '.join(_MERGES)}."
                )
            rule = in_words or repeated or "each counts once; --repeated sum adds them"
            notes.append(f"merged {(~is_first).sum()} repeated edges ({rule})")
            ends, weights = ends[is_first], merge(weights, np.flatnonzero(is_first))
        return replace(self, ends=ends, weights=weights, notes=(*self.notes, *notes))


def is_graph(source: GraphLike) -> bool:
    """Whether ``source`` can only be a graph, and not a matrix."""
    named = edge_columns(getattr(source, "columns", ()))
    return isinstance(source, Graph) or hasattr(source, "is_multigraph") or bool(named)


def split_loops(graph: Graph) -> tuple[Graph, Array | None]:
    """The graph without its self-loops, and their weight on each node if there are any."""
    loops = graph.ends[:, 0] == graph.ends[:, 1]
    if not loops.any():
        return graph, None
    rest = replace(graph, ends=graph.ends[~loops], weights=graph.weights[~loops])
    return rest, np.bincount(graph.ends[loops, 0], graph.weights[loops], len(graph.labels))


def graph_as_given(source: GraphLike, repeated: str | None) -> Graph:
    """As `Graph.of`, but with self-loops and repeated edges left in."""
    if isinstance(source, Graph):
        graph = source
    elif hasattr(source, "is_multigraph"):
        graph = _from_networkx(source)
        if source.is_multigraph() and repeated is None:
            graph = _parallel_added(graph)
    elif columns := edge_columns(getattr(source, "columns", ())):
        graph = from_edges(source.iloc[:, columns].itertuples(index=False, name=None))
    elif is_matrix(source):
        graph = from_matrix(*labelled_matrix("An adjacency matrix", source))
    elif isinstance(source, Iterable) and not isinstance(source, str | bytes):
        graph = from_edges(source)
    else:
        raise InputError(
            f"Cannot make a graph of {source!r}. Pass a networkx graph, an adjacency matrix or a "
            "list of edges; to read a file, use qhybrid.read."
        )
    return graph


def column_words(header: Iterable[object]) -> list[str]:
    """Names of columns in lower case, without separators."""
    return ["".join(filter(str.isalnum, str(name).lower())) for name in header]


def edge_columns(header: Iterable[object]) -> list[int]:
    """The positions of the source, target and perhaps weight columns; empty if there are none."""
    words = column_words(header)
    found = [
        next((place for place, word in enumerate(words) if word in names), None)
        for names in (SOURCE_COLUMNS, TARGET_COLUMNS, WEIGHT_COLUMNS)
    ]
    if None in found[:2]:
        return []
    # Single letters are also common names of nodes, so they count only in the usual combinations.
    if any(len(words[place]) == 1 for place in found[:2] if place is not None):
        rest = set(words) - WEIGHT_COLUMNS - {""}
        if rest not in ({"u", "v"}, {"i", "j"}):
            return []
    return [place for place in found if place is not None]


def from_edges(edges: Iterable[Any], nodes: Iterable[Hashable] = ()) -> Graph:
    """A graph from pairs or weighted triples. New nodes are numbered as they appear."""
    position = {node: place for place, node in enumerate(nodes)}
    ends, weights = [], []
    for edge in edges:
        if not isinstance(edge, Sequence | np.ndarray) or len(edge) not in (2, 3):
            raise InputError(
                f"An edge is (u, v) or (u, v, weight), not {edge!r}. "
                "Pass an adjacency matrix as a NumPy array."
            )
        if any(node is None or node != node or not isinstance(node, Hashable) for node in edge[:2]):
            raise InputError(f"The edge {edge!r} has an end that is missing or not hashable.")
        ends.append([position.setdefault(node, len(position)) for node in edge[:2]])
        weight = edge[2] if len(edge) == 3 else 1
        weights.append(weight.get("weight", 1) if isinstance(weight, dict) else weight)
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
    return Graph(list(position), pairs, finite_array("Edge weights", weights, 1))


def from_matrix(matrix: SparseMatrix, labels: Sequence[Hashable]) -> Graph:
    """A graph from a sparse adjacency matrix, which may be symmetric or hold one triangle."""
    entries = sparse.coo_array(sparse.triu(matrix) if (matrix != matrix.T).nnz == 0 else matrix)
    return Graph(labels, np.column_stack(entries.coords).astype(np.int64), entries.data)


def _parallel_added(graph: Graph) -> Graph:
    """Parallel edges are what a multigraph is for. Opposite directions still count as repeats."""
    ends, group = np.unique(graph.ends, axis=0, return_inverse=True)
    added = len(graph.ends) - len(ends)
    notes = (f"added up {added} parallel edges",) if added else ()
    return replace(graph, ends=ends, weights=np.bincount(group.ravel(), graph.weights), notes=notes)


def _from_networkx(source: GraphLike) -> Graph:
    graph = from_edges(source.edges(data="weight", default=1), source.nodes)
    if not nx.get_node_attributes(source, "weight"):
        return graph
    weights = [weight for _, weight in source.nodes(data="weight", default=1)]
    return replace(graph, node_weights=finite_array("Node weights", weights, 1))
