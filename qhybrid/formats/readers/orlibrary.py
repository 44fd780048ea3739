"""OR-Library portfolios: n, then n rows ``mean deviation``, then rows ``i j correlation``."""

import numpy as np

from qhybrid.formats.content.assets import chosen_assets
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.table import is_count, table_of
from qhybrid.formats.text.source import Source
from qhybrid.problems.portfolio import require_room_for_assets
from qhybrid.support.types import Record


def _read(source: Source) -> Record:
    rows, lines = table_of(source).rows, table_of(source).lines
    if not rows or len(rows[0]) != 1:
        raise source.error(lines[0] if lines else 1, "expected the number of assets, alone.")
    size = source.count(rows[0][0], lines[0], "assets")
    if len(rows) < 1 + size + size * (size - 1) // 2:
        raise source.error(lines[-1], f"too few rows for {size} assets. The file looks cut short.")
    require_room_for_assets(size)
    head, tail = slice(1, size + 1), slice(size + 1, None)
    means, deviations = source.columns(rows[head], lines[head], 2, "a mean and a deviation")
    *pairs, values = source.columns(rows[tail], lines[tail], 3, "two assets and their correlation")
    numbers = source.numbers(means + deviations + values, lines[head] * 2 + lines[tail], "an entry")
    returns, spreads, given = np.split(numbers, [size, 2 * size])
    i, j = (source.positions(ids, lines[tail], size, "asset") for ids in pairs)
    if (np.abs(given) > 1 + 1e-9).any():
        raise source.error(lines[tail][np.abs(given).argmax()], "a correlation lies from -1 to 1.")
    correlation = np.where(np.eye(size), 1.0, np.nan)
    correlation[i, j] = correlation[j, i] = given
    if np.isnan(correlation).any():
        a, b = np.argwhere(np.isnan(correlation))[0] + 1
        raise source.error(lines[-1], f"assets {a} and {b} have no correlation. Is it cut short?")
    keep = chosen_assets(source, range(1, size + 1))
    with np.errstate(over="ignore", invalid="ignore"):  # the problem refuses what is not finite
        covariance = (correlation * np.outer(spreads, spreads))[np.ix_(keep, keep)]
    return {"returns": returns[keep], "covariance": covariance, "labels": [k + 1 for k in keep]}


def _evidence(source: Source) -> Evidence:
    table = table_of(source)
    size, rows = table.leading_count(), table.rows
    if not size or len(rows) < 2 or any(len(row) != 2 for row in rows[1 : min(size, 20) + 1]):
        return Evidence.NONE
    if len(rows) > size + 1 and len(rows[size + 1]) == 3 and not all(map(is_count, rows[1])):
        return Evidence.SEVERAL
    return Evidence.BROKEN if source.wanted == "assets" else Evidence.NONE


OR_LIBRARY = Format(
    name="orlibrary",
    description="an OR-Library portfolio",
    readers={"assets": _read},
    problem="portfolio",
    evidence=_evidence,
)
