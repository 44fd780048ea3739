"""Telling rows of a day, a ticker and a price from weighted edges, where no header says which."""

import calendar
from collections import defaultdict
from itertools import permutations
from typing import NamedTuple

import numpy as np

from qhybrid.formats.tables.dates import is_date
from qhybrid.formats.tables.table import Table, table_of
from qhybrid.formats.text import numerals
from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source, once

_SAMPLE = 2000
#: A history has a price for at least this share of its days and tickers.
_LEAST_COVERAGE = 0.7
#: From one day to the next, a price typically changes by less than this share.
_LARGEST_CHANGE = 0.1
_CALENDAR_WORDS = {
    word.lower()
    for words in (calendar.day_name, calendar.day_abbr, calendar.month_name, calendar.month_abbr)
    for word in words
}


class LongTable(NamedTuple):
    body: Table
    #: The places of its columns.
    day: int
    ticker: int
    price: int
    #: If not, the days could also be the nodes of a graph.
    has_dates: bool


@once
def long_table(source: Source) -> LongTable | None:
    body = table_of(source).without_title()
    if body.rows and not any(map(is_number, body.rows[0])):
        body = body.after(1)
    rows = body.rows[:_SAMPLE]
    if len(rows) < 3 or any(len(row) != 3 for row in rows):
        return None
    columns = [list(column) for column in zip(*rows, strict=True)]
    for day, ticker, price in permutations(range(3)):
        if is_number(rows[0][price]) and all(map(is_date, dict.fromkeys(columns[day]))):
            is_named = not is_number(rows[0][ticker]) and not is_date(rows[0][ticker])
            if is_named or (price == 2 and _is_grid(columns[day], columns[ticker])):
                return LongTable(body, day, ticker, price, has_dates=True)
    for day, ticker in ((0, 1), (1, 0)):
        if _look_like_prices(source, columns[day], columns[ticker], columns[2]):
            return LongTable(body, day, ticker, 2, has_dates=False)
    return None


def _is_grid(days: list[str], tickers: list[str]) -> bool:
    """Whether most tickers have one row for most days."""
    day_count, ticker_count = len(set(days)), len(set(tickers))
    return (
        day_count > 2
        and ticker_count > 1
        and set(days).isdisjoint(tickers)
        and len(set(zip(days, tickers, strict=True))) >= _LEAST_COVERAGE * day_count * ticker_count
    )


def _look_like_prices(
    source: Source, days: list[str], tickers: list[str], cells: list[str]
) -> bool:
    if is_number(tickers[0]) or not _is_grid(days, tickers):
        return False
    try:
        prices = numerals.parse(cells, source.options.decimal)
    except numerals.NumeralError:
        return False
    if not (prices > 0).all() or not np.ptp(prices):
        return False
    if all(day.isdecimal() or day.lower() in _CALENDAR_WORDS for day in days):
        return True
    by_ticker = defaultdict(list)
    for ticker, price in zip(tickers, prices, strict=True):
        by_ticker[ticker].append(price)
    changes = np.concatenate([np.diff(np.log(history)) for history in by_ticker.values()])
    return bool(0 < np.median(np.abs(changes)) < _LARGEST_CHANGE)
