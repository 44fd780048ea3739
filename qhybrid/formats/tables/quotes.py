"""Telling the columns of one stock's quotes (open, high, low, close, volume) from those of assets."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from qhybrid.support.types import Array

#: The fields that a portfolio can be made from, the best first.
PRICE_FIELDS = ("adjusted close", "close")
_SPELLINGS = {
    "adjusted close": "adj close|adjclose|adjusted close|adjusted|close adj|adj price",
    "close": "close last|closing price|close price|last price|px last|close|closing|last|price"
    "|schlusskurs|schluss|zuletzt|cierre|ultimo|cloture|dernier|chiusura|fechamento|zamkniecie",
    "open": "px open|open price|open|opening|eroffnung|erster|apertura|ouverture|ouv|abertura|otwarcie",
    "high": "px high|high price|high|hoch|maximo|maxima|plus haut|haut|massimo|najwyzszy",
    "low": "px low|low price|low|tief|minimo|minima|plus bas|bas|najnizszy",
    "volume": "px volume|volume|vol|volumen|umsatz|stucke|wolumen|turnover",
    "other": "change|dividends|stock splits|capital gains|openint|vwap",
}
_PATTERNS = {
    field: re.compile(rf"\b(?:{words})\b", re.IGNORECASE) for field, words in _SPELLINGS.items()
}
_INITIALS = set("ohlc")
#: A day's high and low lie within this factor, and move together with at least this correlation.
_WIDEST_DAY, _LEAST_CORRELATION = 1.3, 0.8
#: One stock's table has no more columns than this.
_MOST_FIELDS = 12


def split_name(name: str) -> tuple[str | None, str]:
    """The field in a column's name, and what is left for the asset, as in "AAPL.Close"."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"[\W_]", " ", re.sub(r"^\d\. ", "", plain))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spaced) if " " not in spaced else spaced
    for field, pattern in _PATTERNS.items():
        if found := pattern.search(" ".join(spaced.split())):
            rest = found.string[: found.start()] + found.string[found.end() :]
            return field, "-".join(rest.split())
    return None, name


def are_fields(names: Sequence[str]) -> bool:
    """LOW and OPEN are tickers too, so it takes a field that is none, or three."""
    if len(names) <= _MOST_FIELDS and {name.lower() for name in names} >= _INITIALS:
        return True
    found = [split_name(name) for name in names]
    fields = [field for field, _ in found if field]
    if len(names) == 1:
        return found[0] in (("close", ""), ("adjusted close", "")) and names[0].lower() != "price"
    kinds = set(fields)
    return 2 * len(fields) >= len(names) and len(kinds) >= (
        2 if kinds - {"open", "low", "high"} else 3
    )


def move_as_one_stock(prices: Array) -> bool:
    """Whether two columns stay between a high and a low, as an open and a close do in any language."""
    if not 4 <= prices.shape[1] <= _MOST_FIELDS or len(prices) < 4:
        return False
    for high, low in permutations(prices.T, 2):
        if not (low > 0).all() or (high < low).any() or np.median(high / low) > _WIDEST_DAY:
            continue
        within = [
            column
            for column in prices.T
            if ((low <= column) & (column <= high)).all()
            and (column != low).any()
            and (column != high).any()
        ]
        do_meet = any(
            (a[1:] >= b[1:]).any() and (a[1:] <= b[1:]).any() for a, b in combinations(within, 2)
        )
        if (
            do_meet
            and np.ptp(high)
            and np.ptp(low)
            and np.corrcoef(high, low)[0, 1] > _LEAST_CORRELATION
        ):
            return True
    return False
