"""Which format a file is in: by its content, with the extension as a hint."""

from qhybrid.formats import edgelist
from qhybrid.formats.cnf import CNF, WCNF
from qhybrid.formats.dimacs import DIMACS
from qhybrid.formats.edgelist import EDGE_LIST
from qhybrid.formats.gml import GML
from qhybrid.formats.graph6 import GRAPH6
from qhybrid.formats.graphml import GRAPHML
from qhybrid.formats.knapsack import KNAPSACK
from qhybrid.formats.matrix import MATRIX
from qhybrid.formats.matrix_market import MATRIX_MARKET
from qhybrid.formats.numerals import is_number
from qhybrid.formats.orlibrary import OR_LIBRARY
from qhybrid.formats.prices import PRICES
from qhybrid.formats.rudy import BIQ_MAC, RUDY
from qhybrid.formats.source import Format, Source
from qhybrid.formats.table import table_of
from qhybrid.formats.tsplib import TSPLIB

#: Formats that announce themselves.
_MARKED = (GRAPHML, MATRIX_MARKET, GML, TSPLIB, CNF, DIMACS, WCNF, GRAPH6)
#: Formats that only the shape of a table tells apart, the most particular first.
_TABULAR = (PRICES, OR_LIBRARY, BIQ_MAC, RUDY, KNAPSACK, MATRIX, EDGE_LIST)
FORMATS = {format.name: format for format in (*_MARKED, *_TABULAR)}


def detect(source: Source, kind: str | None) -> Format:
    """The file's format. ``kind`` is the content that the wanted problem takes, if one was named."""
    marked = next((format for format in _MARKED if format.matches(source)), None)
    if marked is not None:
        return marked
    able = [format for format in FORMATS.values() if kind is None or kind in format.readers]
    hinted = next((format for format in able if source.suffix in format.suffixes), None)
    # A file with a marked format's extension is more likely broken than something else.
    broken = hinted in _MARKED and hinted is not None and not _has_numbers_only(source)
    if hinted is not None and (broken or hinted in _TABULAR or hinted in (CNF, WCNF)):
        return hinted
    if edgelist.has_named_columns(source) and EDGE_LIST in able:
        return EDGE_LIST
    fitting = [format for format in _TABULAR if format in able and format.matches(source)]
    if EDGE_LIST in fitting[1:] and fitting[0] in (KNAPSACK, MATRIX, RUDY):
        _refuse_if_also_edges(source, fitting[0])
    if fitting:
        return fitting[0]
    # Let the likeliest reader name the line that is wrong.
    if hinted is not None or (kind == "items" and KNAPSACK in able):
        return hinted or KNAPSACK
    rows = table_of(source).without_title().rows
    if MATRIX in able and rows and len(rows[-1]) > 3 and is_number(rows[-1][-1]):
        return MATRIX
    wanted = "" if kind is None else " for this problem"
    raise source.error(
        table_of(source).lines[0] if rows else None,
        f"the content is in no known format{wanted}. To have one checked line by line, give "
        f"--format: {', '.join(format.name for format in able)}.",
    )


def _has_numbers_only(source: Source) -> bool:
    rows = table_of(source).rows[:20]
    return bool(rows) and all(is_number(cell) for row in rows for cell in row)


def _refuse_if_also_edges(source: Source, other: Format) -> None:
    """Refuse a table that reads as well as a list of numbered edges as it does as ``other``."""
    rows = table_of(source).without_title().rows
    ids = [cell for row in rows for cell in row[:2]]
    if len(set(map(len, rows))) > 1 or not all(cell.isdecimal() and len(cell) < 12 for cell in ids):
        return
    numbers = set(map(int, ids))
    gapless = max(numbers) - min(numbers) < len(numbers)
    if other is MATRIX or (gapless and (other is KNAPSACK or len(rows) < 20)):
        raise source.error(
            None,
            f"the table is ambiguous: it could be an edge list or a {other.name}"
            f"{'' if other is MATRIX else ' file'}. Say which with --format edgelist or "
            f"--format {other.name}.",
        )
