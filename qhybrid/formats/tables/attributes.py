"""Edge lists as networkx writes them: nodes that are tuples, and a dict of attributes a line."""

import ast
import re
from collections.abc import Hashable

from qhybrid.formats.tables.table import Table, split_lines, table_of
from qhybrid.formats.text.source import Source, once

_DICT = re.compile(r"""[ \t,;|]*\{((?:['"].*)?)\}[ \t]*$""")
_ENTRY = re.compile(r"""['"]([^'"]+)['"]: *([^,}]+)""")
_NUMPY_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_TUPLE = re.compile(r"\((?:[^()]|\([^()]*\))*,(?:[^()]|\([^()]*\))*\)")
#: Within a tuple these stand for the characters that would split it into cells.
_HIDDEN = str.maketrans(", ", "\ue000\ue001")
_SHOWN = str.maketrans("\ue000\ue001", ", ")


@once
def plain_table(source: Source) -> tuple[Table, list[dict[str, str]] | None]:
    """The table with a tuple as one cell, and each row's attributes if rows end with any."""
    text = source.text
    has_tuples = source.search(r"\(.{1,200},.{0,200}\)[ \t,;|]+\(") if "(" in text else None
    if "{" not in text and not has_tuples and "np." not in text:
        return table_of(source), None
    lines = _NUMPY_SCALAR.sub(r"\1", text).split("\n")
    attributes = {}
    for number, line in enumerate(lines, 1):
        if "{" in line and (found := _DICT.search(line, max(line.index("{") - 8, 0))):
            line, attributes[number] = line[: found.start()], dict(_ENTRY.findall(found[1]))
        lines[number - 1] = (
            _TUPLE.sub(lambda match: match[0].translate(_HIDDEN), line) if has_tuples else line
        )
    table = split_lines(source, lines)
    return table, [attributes.get(line, {}) for line in table.lines] if attributes else None


def tuple_label(name: str) -> Hashable:
    """The tuple that a cell of `plain_table` spells, or else the cell."""
    name = name.translate(_SHOWN)
    try:
        label = ast.literal_eval(name) if name.startswith("(") and len(name) < 400 else name
        hash(label)
    except (ValueError, SyntaxError, TypeError):
        return name
    return label if isinstance(label, tuple) else name
