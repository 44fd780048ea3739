"""Histories of prices or of returns, from which a portfolio takes its means and covariance."""

import numpy as np

from qhybrid.formats.content.assets import chosen_assets
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.dates import chronological
from qhybrid.formats.tables.histories import ONE_ASSET, History, header_of, history_of
from qhybrid.formats.tables.long_tables import long_table
from qhybrid.formats.tables.quotes import move_as_one_stock
from qhybrid.formats.tables.table import table_of
from qhybrid.formats.text import numerals
from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source, shown
from qhybrid.problems.portfolio import require_room_for_assets
from qhybrid.support.types import Array, Record

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "."}


def _numbers(source: Source, history: History, columns: list[int], *, are_returns: bool) -> Array:
    """A row for each of the history's, with NaN for a gap."""
    cells = [row[column] for row in history.rows for column in columns]
    lines = [line for line in history.lines for _ in columns]
    missing = np.array([cell.lower() in _MISSING for cell in cells], bool)
    filled = ["1" if absent else cell for cell, absent in zip(cells, missing, strict=True)]
    if are_returns:
        values = source.numbers([cell.removesuffix("%") for cell in filled], lines, "a return")
        values /= [100 if cell.endswith("%") else 1 for cell in filled]
    else:
        hint = "If these are returns, give --returns."
        if (at := next((k for k, cell in enumerate(filled) if cell.endswith("%")), None)) is None:
            values = source.numbers(filled, lines, "a price")
            at = int((values <= 0).argmax()) if (values <= 0).any() else None
        if at is not None:
            raise source.error(
                lines[at], f"a price must be a positive number, not {shown(cells[at])}. {hint}"
            )
    return np.where(missing, np.nan, values).reshape(len(history.rows), len(columns))


def _refuse_one_stock(source: Source, history: History) -> None:
    """By the numbers alone, for headers in a language that we do not know."""
    if source.is_format_given or history.has_fields or len(history.names) > 20:
        return
    numeric = [
        k for k in range(len(history.names)) if all(is_number(row[k]) for row in history.rows)
    ]
    try:
        prices = numerals.parse(
            [row[k] for row in history.rows for k in numeric], source.options.decimal
        )
    except numerals.NumeralError:  # reading them names the cell
        return
    with np.errstate(all="ignore"):
        if move_as_one_stock(prices.reshape(len(history.rows), len(numeric))):
            raise source.error(None, f"{ONE_ASSET} If they are of several, give --format prices.")


def _read(source: Source) -> Record:
    history, said = history_of(source), source.use("returns")
    are_returns = history.are_returns if said is None else said
    if not are_returns:
        _refuse_one_stock(source, history)
    columns = chosen_assets(source, history.names)
    names = [history.names[k] for k in columns]
    if not names or len(set(names)) < len(names):
        raise source.error(None, "each asset needs a column with a name of its own.")
    require_room_for_assets(len(names))
    order = (
        slice(None)
        if history.dates is None
        else chronological(source, history.dates, history.lines)
    )
    table = _numbers(source, history, columns, are_returns=are_returns)[order]
    gaps, what, least = np.isnan(table), *(("return", 2) if are_returns else ("price", 3))
    complete, worst = table[~gaps.any(axis=1)], names[gaps.sum(axis=0).argmax()]
    if len(complete) < least:
        hint = f" {worst!r} has the most gaps; --assets can leave it out." if gaps.any() else ""
        raise source.error(
            None, f"only {len(complete)} rows have every {what}; {least} are needed.{hint}"
        )
    if gaps.any():
        dropped = len(table) - len(complete)
        source.notes.append(f"dropped {dropped} incomplete {what} rows ({worst} has the most gaps)")
    with np.errstate(over="ignore", invalid="ignore"):  # the problem refuses what is not finite
        returns = complete if are_returns else complete[1:] / complete[:-1] - 1
        covariance = np.atleast_2d(np.cov(returns, rowvar=False))
        means = returns.mean(axis=0)
    kind = "returns as given" if are_returns else "simple returns from row to row"
    source.notes.append(f"{len(returns)} {kind}, not annualised")
    if said is None and not are_returns and complete.max() < 1:
        source.notes.append("every price is below 1; if these are returns, give --returns")
    return {"returns": means, "covariance": covariance, "labels": names}


def _evidence(source: Source) -> Evidence:
    rows, found = table_of(source).rows, header_of(source)
    if found is None and source.options.returns and len(rows) > 2:
        return Evidence.SEVERAL
    if found is None:
        if (long := long_table(source)) is None:
            return Evidence.NONE
        return Evidence.HEADER if long.has_dates else Evidence.SHAPE
    place, dated = found
    cells = (
        cell
        for row in rows[place + 1 : place + 200]
        for k, cell in enumerate(row[:50])
        if k != max(dated, 0)
    )
    return (
        Evidence.HEADER
        if any(is_number(cell.removesuffix("%")) for cell in cells)
        else Evidence.BROKEN
    )


PRICES = Format(
    name="prices",
    description="a history of prices",
    readers={"assets": _read},
    problem="portfolio",
    evidence=_evidence,
)
