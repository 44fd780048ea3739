"""Tables as a notebook shows them."""

from collections.abc import Iterable, Sequence
from html import escape

from qhybrid.support.text import printable

#: A solution of thousands of nodes would fill the screen.
_LONGEST_CELL = 300


def html_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Nothing in a cell is markup, and None is left blank."""
    body = "".join(_row(cells, "td") for cells in rows)
    return f"<table><thead>{_row(header, 'th')}</thead><tbody>{body}</tbody></table>"


def _row(cells: Sequence[object], tag: str) -> str:
    texts = ("" if cell is None else _shown(cell) for cell in cells)
    return (
        "<tr>"
        + "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts)
        + "</tr>"
    )


def _shown(cell: object) -> str:
    is_long = isinstance(cell, float) and cell % 1
    text = printable(
        f"{cell:.6g}" if is_long else f"{cell:.15g}" if isinstance(cell, float) else cell
    )
    return escape(text[:_LONGEST_CELL] + ("…" if len(text) > _LONGEST_CELL else ""))
