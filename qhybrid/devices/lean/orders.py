"""Orders for commuting gates on the edges of a graph."""

from collections.abc import Callable

import rustworkx

from qhybrid.support.lazy import nx

Edges = list[tuple[int, ...]]

#: In this order a dense phase passes parities along a line, and any other is coloured. It moves bits
#: between wires, so it is only for a whole circuit that begins with every wire in 0.
LINE = "line"


def _coloured(edges: Edges) -> Edges:
    """In at most Δ + 1 rounds of disjoint edges, where no wire is in more than Δ of them."""
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(edges)  # type: ignore[arg-type]
    colourings = (
        rustworkx.graph_greedy_edge_color(graph),
        rustworkx.graph_misra_gries_edge_color(graph),
    )
    colours = min(colourings, key=lambda colouring: len(set(colouring.values())))
    return [edges[edge] for edge in sorted(range(len(edges)), key=colours.__getitem__)]


def _banded(edges: Edges) -> Edges:
    """Node by node, with neighbours close together: one wire can then travel along its partners."""
    nodes = nx.utils.cuthill_mckee_ordering(nx.Graph(edges))
    places = {node: place for place, node in enumerate(nodes)}
    return sorted(edges, key=lambda edge: sorted(places[node] for node in edge))


#: The first is the shallowest where all pairs are linked. On a chip, any may need the fewest swaps.
TERM_ORDERS: dict[str, Callable[[Edges], Edges]] = {
    "coloured": _coloured,
    "sorted": sorted,
    "banded": _banded,
    LINE: _coloured,
}


def for_a_part(order: str) -> str:
    """The order for gates that are not a whole circuit."""
    return "coloured" if order == LINE else order
