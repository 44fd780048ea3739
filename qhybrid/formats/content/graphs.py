"""What the graph formats share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qhybrid.costs.graph import Graph, from_edges
from qhybrid.formats.text.source import Source
from qhybrid.support.checks import finite_array
from qhybrid.support.lazy import nx
from qhybrid.support.types import Array, Record


def graph_readers(
    parse: Callable[[Source], Graph],
) -> dict[str, Callable[[Source], Record]]:
    """A graph can stand for itself, or for the couplings of an Ising model."""

    def graph(source: Source) -> Graph:
        parsed = parse(source)
        return (
            replace(parsed, weights=np.ones(len(parsed.ends)))
            if ignores_weights(source)
            else parsed
        )

    return {
        "graph": lambda source: {"graph": graph(source)},
        "couplings": lambda source: {"couplings": graph(source)},
    }


def graph_problem(source: Source) -> str:
    """MaxCut, unless the extension is one that a benchmark of another problem uses."""
    hints = {".clq": "clique", ".gph": "independent-set", ".mis": "independent-set"}
    return hints.get(source.suffix, "maxcut")


def numbered_edges(
    source: Source, rows: Sequence[Sequence[str]], lines: Sequence[int], size: int, first: int = 1
) -> tuple[Array, Array]:
    """Ends and weights from rows ``i j`` or ``i j weight``. The nodes count from ``first``."""
    weighted = any(len(row) > 2 for row in rows[:2])
    form = "two nodes and a weight" if weighted else "two nodes"
    columns = source.columns(rows, lines, 2 + weighted, form)
    ends = np.column_stack(
        [source.positions(ids, lines, size, "node", first) for ids in columns[:2]]
    )
    if weighted and not ignores_weights(source):
        return ends, source.numbers(columns[2], lines, "a weight")
    return ends, np.ones(len(rows))


def ignores_weights(source: Source) -> bool:
    ignores = source.options.weight in ("none", "None")
    if ignores:
        source.use("weight")
    return ignores


def as_labels(names: Sequence[str]) -> list[Any]:
    """Integers if every name is written as one, and otherwise the names, so 007 stays 007."""
    try:
        numbers = list(map(int, names))
    except ValueError:
        return list(names)
    return numbers if list(map(str, numbers)) == list(names) else list(names)


def weight_attribute(source: Source, present: Sequence[str]) -> str | None:
    """Which of the edges' attributes holds their weights."""
    wanted = source.use("weight")
    if ignores_weights(source):
        return None
    for name in [str(wanted)] if wanted else ["weight", "value"]:
        found = next(
            (attribute for attribute in present if attribute.lower() == name.lower()), None
        )
        if found is not None:
            return found
    if wanted:
        raise source.error(None, f"no edge has {wanted!r}; they have {sorted(present)}.")
    if present:
        source.notes.append(f"every edge weighs 1; --weight can name one of {sorted(present)}")
    return None


def from_networkx(source: Source, graph: nx.Graph) -> Graph:
    """A graph that networkx parsed. Its nodes go by their labels, if each has one of its own."""
    present = {key for *_, data in graph.edges(data=True) for key in data} - {"id", "label"}
    key = weight_attribute(source, sorted(present))
    parsed = from_edges(
        [(a, b, data.get(key, 1)) for a, b, data in graph.edges(data=True)], graph.nodes
    )
    names = [str(label) for _, label in graph.nodes(data="label") if label is not None]
    weights = finite_array("Node weights", [w for _, w in graph.nodes(data="weight", default=1)], 1)
    labels = as_labels(names) if len(set(names)) == len(graph) else parsed.labels
    return replace(parsed, labels=labels, node_weights=weights)
