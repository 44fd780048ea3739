"""Price histories: a column of dates, and a column of prices for each asset."""

import numpy as np

from qhybrid.formats.assets import chosen_assets
from qhybrid.formats.dates import chronological, is_date
from qhybrid.formats.numerals import is_number
from qhybrid.formats.source import Format, Source, shown
from qhybrid.formats.table import table_of
from qhybrid.support.types import Record

_DATE_WORDS = {"date", "dates", "datum", "fecha", "day", "time", "timestamp", "datetime", "month"}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "."}
_ONE_ASSET = {"open", "high", "low", "close"}


def _header(source: Source) -> tuple[int, int] | None:
    """The row of the header, and the column of the dates."""
    rows = table_of(source).rows
    for place, row in enumerate(rows[:20]):
        below = rows[place + 1 : place + 3]
        if (
            len(row) < 2
            or len(below) < 1
            or len(row) < max(map(len, below))
            or any(map(is_date, row[:2]))
        ):
            continue
        named = [k for k, cell in enumerate(row) if cell.lower() in _DATE_WORDS]
        ends = [k for k in (0, len(row) - 1) if all(k < len(r) and is_date(r[k]) for r in below)]
        if named or ends:
            return place, (named or ends)[0]
    return None


def _read(source: Source) -> Record:
    found = _header(source)
    if found is None:
        raise source.error(1, "expected a header with a column 'date' and one for each asset.")
    table = table_of(source).after(found[0])
    header, body, dated = table.rows[0], table.after(1), found[1]
    columns = [
        k
        for k, name in enumerate(header)
        if k != dated and name and not name.startswith("Unnamed:")
    ]
    priced = [k for k in columns if any(k < len(row) and is_number(row[k]) for row in body.rows)]
    if priced and priced != columns:
        ignored = ", ".join(header[k] for k in columns if k not in priced)
        source.notes.append(f"ignored the columns without a price: {ignored}")
        columns = priced
    columns = [columns[k] for k in chosen_assets(source, [header[k] for k in columns])]
    names = [header[k] for k in columns]
    if {name.lower() for name in names} >= _ONE_ASSET:
        raise source.error(table.lines[0], "these are one asset's prices. Give a column an asset.")
    if not names or len(set(names)) < len(names):
        raise source.error(table.lines[0], "each asset needs a column with a name of its own.")
    for row, line in zip(body.rows, body.lines, strict=True):
        if len(row) > len(header):
            raise source.error(line, f"the row has {len(row)} cells, but the header {len(header)}.")
    rows = [row + [""] * (len(header) - len(row)) for row in body.rows]
    order = chronological(source, [row[dated] for row in rows], body.lines)
    cells = [rows[row][column] for row in order for column in columns]
    lines = [body.lines[row] for row in order for _ in columns]
    missing = np.array([cell.lower() in _MISSING for cell in cells])
    filled = ["1" if absent else cell for cell, absent in zip(cells, missing, strict=True)]
    prices = source.numbers(filled, lines, "a price")
    if (prices <= 0).any():
        at = int((prices <= 0).argmax())
        raise source.error(lines[at], f"a price must be positive, not {shown(cells[at])}.")
    gaps = missing.reshape(len(rows), -1)
    complete = prices.reshape(gaps.shape)[~gaps.any(axis=1)]
    worst = names[gaps.sum(axis=0).argmax()]
    if len(complete) < 3:
        hint = f" {worst!r} has the most gaps; --assets can leave it out." * bool(gaps.any())
        raise source.error(None, f"only {len(complete)} rows have every price; 3 are needed.{hint}")
    if gaps.any():
        dropped = len(rows) - len(complete)
        source.notes.append(f"dropped {dropped} incomplete price rows ({worst} has the most gaps)")
    source.notes.append(f"{len(complete) - 1} simple returns from row to row, not annualised")
    with np.errstate(over="ignore", invalid="ignore"):  # the problem refuses what is not finite
        returns = complete[1:] / complete[:-1] - 1
        covariance = np.atleast_2d(np.cov(returns, rowvar=False))
        return {"returns": returns.mean(axis=0), "covariance": covariance, "labels": names}


PRICES = Format("prices", _header, {"assets": _read}, lambda source: "portfolio")
