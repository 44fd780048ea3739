"""GraphML, with or without its namespace. It expands no entities, and its errors name the line."""

import re
from typing import Any
from xml.parsers import expat

import numpy as np

from qhybrid.costs.graph import Graph
from qhybrid.formats.content.graphs import as_labels, graph_problem, graph_readers, weight_attribute
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source, shown
from qhybrid.support.types import Array


class _Element:
    """A key, node or edge: its attributes, its line, and the text of its data by key."""

    def __init__(self, attributes: dict[str, str], line: int) -> None:
        self.attributes, self.line = attributes, line
        self.data: dict[str, str] = {}


def _elements(source: Source) -> dict[str, list[_Element]]:
    found: dict[str, list[_Element]] = {"key": [], "node": [], "edge": [], "graph": []}
    stack: list[Any] = [None]
    parser = expat.ParserCreate()

    def refuse(*_: Any) -> None:
        raise source.error(parser.CurrentLineNumber, "XML entities are not expanded. Remove them.")

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2].lower()
        if tag == "hyperedge" or (tag == "graph" and found["graph"]):
            raise source.error(
                parser.CurrentLineNumber, "only one graph, without hyperedges, is read."
            )
        if tag in found:
            found[tag].append(_Element(attributes, parser.CurrentLineNumber))
        stack.append(found[tag][-1] if tag in found else attributes.get("key", tag))

    def text(piece: str) -> None:
        if isinstance(stack[-1], str) and isinstance(stack[-2], _Element):
            stack[-2].data[stack[-1]] = stack[-2].data.get(stack[-1], "") + piece

    parser.EntityDeclHandler = refuse
    parser.StartElementHandler, parser.CharacterDataHandler = start, text
    parser.EndElementHandler = lambda tag: stack.pop()
    try:
        parser.Parse(source.text.lstrip(), True)  # noqa: FBT003 (it is the last piece of text)
    except (expat.ExpatError, UnicodeError) as error:
        cause = expat.ErrorString(parser.ErrorCode) or error
        raise source.error(
            parser.ErrorLineNumber, f"this is not whole, valid XML: {cause}."
        ) from None
    return found


def _values(source: Source, key: _Element | None, owners: list[_Element]) -> Array:
    if key is None:
        return np.ones(len(owners))
    default = key.data.get("default", "1")
    words = [owner.data.get(key.attributes.get("id", ""), default).strip() for owner in owners]
    return source.numbers(words, [owner.line for owner in owners], "a weight")


def _parse(source: Source) -> Graph:
    found = _elements(source)

    def keys(kind: str) -> dict[str, _Element]:
        keys_of_kind = [
            key for key in found["key"] if key.attributes.get("for", "all") in (kind, "all")
        ]
        return {
            key.attributes.get("attr.name", key.attributes.get("id", "")): key
            for key in keys_of_kind
        }

    position: dict[str, int] = {}
    for node in found["node"]:
        name = node.attributes.get("id")
        if name is None or name in position:
            raise source.error(node.line, "each node needs an id of its own.")
        position[name] = len(position)
    ends = []
    for edge in found["edge"]:
        for name in (edge.attributes.get(side, "") for side in ("source", "target")):
            if name not in position:
                raise source.error(
                    edge.line, f"the edge ends at {shown(name)}, which is not a node."
                )
            ends.append(position[name])
    weight = keys("edge").get(weight_attribute(source, list(keys("edge"))) or "")
    return Graph(
        as_labels(list(position)),
        np.array(ends, dtype=np.int64).reshape(-1, 2),
        _values(source, weight, found["edge"]),
        _values(source, keys("node").get("weight"), found["node"]),
    )


def _matches(source: Source) -> bool:
    return (
        source.text.lstrip().startswith("<")
        and re.search(r"<(?:\w+:)?graphml|<!doctype graphml", source.text[:65536], re.IGNORECASE)
        is not None
    )


GRAPHML = Format(
    name="graphml",
    description="GraphML",
    readers=graph_readers(_parse),
    problem=graph_problem,
    is_marked=_matches,
    suffixes=(".graphml",),
)
