"""Finding the dates and each asset's column in a history: wide, long, or with several header rows."""

from dataclasses import dataclass, replace

from qhybrid.costs.graph import column_words
from qhybrid.formats.tables.dates import is_date
from qhybrid.formats.tables.long_tables import LongTable, long_table
from qhybrid.formats.tables.quotes import PRICE_FIELDS, are_fields, split_name
from qhybrid.formats.tables.table import Table, is_counter, table_of
from qhybrid.formats.text.numerals import is_number
from qhybrid.formats.text.source import Source, once, shown
from qhybrid.support.limits import require_memory

_DATE_WORDS = {"date", "dates", "datum", "fecha", "day", "time", "timestamp", "datetime", "month"}
_TICKER_WORDS = ("ticker", "symbol", "asset", "stock", "permno", "tic", "code", "name", "company")
_RETURN_WORDS = {"return", "returns", "ret", "dailyreturn"}
_ROW_NUMBERS = {"id", "index", "no", "nr", "row", "obs"}
ONE_ASSET = (
    "these are one asset's prices. A portfolio needs a column, or rows, for each of several."
)


@dataclass(frozen=True)
class History:
    """A row for each date, and a cell in it for each asset."""

    names: list[str]
    #: None where only the order of the rows tells the order in time.
    dates: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    #: Whether the header calls the numbers returns, and whether it names a field such as the close.
    are_returns: bool = False
    has_fields: bool = False


@once
def header_of(source: Source) -> tuple[int, int] | None:
    """The last row of the header, and the column of the dates: −1 if the header leaves it out."""
    rows = table_of(source).rows
    for place, row in enumerate(rows[:20]):
        below = rows[place + 1 : place + 3]
        if not below or any(map(is_date, row[:2])):
            continue
        named = [k for k, word in enumerate(column_words(row)) if word in _DATE_WORDS]
        if named and len(row) == 1 and place and is_date(below[0][0]):  # pandas' line for the index
            return place, 0
        is_short = (
            len(row) == max(map(len, below)) - 1 and all(is_date(r[0]) for r in below) and not named
        )
        if is_short and len(row) > 1:  # R leaves out the name of the dates' column
            return place, -1
        if len(row) < 2 or len(row) < max(map(len, below)):
            continue
        ends = [k for k in (0, 1, len(row) - 1) if all(k < len(r) and is_date(r[k]) for r in below)]
        if named or ends:
            return place, (named or ends)[0]
    return None


def history_of(source: Source) -> History:
    table, found = table_of(source), header_of(source)
    if found is None and (long := long_table(source)):
        return _long_without_header(source, long)
    if found is None and source.options.returns and table.rows:
        table = table.without_title()
        return _wide(source, table.rows[0], table.after(1), None)
    if found is None:
        raise source.error(1, "expected a header with a column 'date' and one for each asset.")
    place, dated = found
    headers, body = table.rows[: place + 1], table.after(place + 1)
    if dated < 0:
        return _wide(source, ["", *headers[-1]], body, 0)
    headers = headers[:-1] if len(headers[-1]) == 1 else headers
    if len(headers) > 1 and len(headers[-2]) > 1:
        # LOW and OPEN are also tickers, so a row that names a close is tried first.
        orders = sorted(
            (headers[-2:], headers[:-3:-1]), key=lambda rows: not _names_a_close(rows[0])
        )
        for fields, assets in orders:
            if len(fields) == len(assets) and _is_row_of_fields(fields):
                named = [(split_name(f)[0], a) for f, a in zip(fields, assets, strict=True)]
                return _by_field(source, named, body, dated)
    header = headers[-1]
    ticker = _ticker_column(header, body, dated)
    return (
        _wide(source, header, body, dated)
        if ticker is None
        else _long(source, header, body, dated, ticker)
    )


def _names_a_close(row: list[str]) -> bool:
    return any(split_name(name)[0] in PRICE_FIELDS for name in row[1:])


def _is_row_of_fields(row: list[str]) -> bool:
    """A row of tickers may hold LOW and OPEN, but not a close and not one name twice."""
    names = row[1:]
    bare = sum(field is not None and not asset for field, asset in map(split_name, names))
    return 2 * bare >= len(row) and (len(set(names)) < len(names) or are_fields(names))


def _padded(source: Source, body: Table, width: int) -> list[list[str]]:
    for row, line in zip(body.rows, body.lines, strict=True):
        if len(row) > width:
            raise source.error(line, f"the row has {len(row)} cells, but the header {width}.")
    return [row + [""] * (width - len(row)) for row in body.rows]


def _picked(
    source: Source, body: Table, width: int, dated: int | None, columns: dict[int, str]
) -> History:
    rows = _padded(source, body, width)
    dates = None if dated is None else [row[dated] for row in rows]
    return History(
        list(columns.values()), dates, [[row[k] for k in columns] for row in rows], body.lines
    )


def _wide(source: Source, header: list[str], body: Table, dated: int | None) -> History:
    rows, words = _padded(source, body, len(header)), column_words(header)
    columns = [
        k
        for k, name in enumerate(header)
        if k != dated and name and not name.startswith("Unnamed:")
    ]
    counters = [
        k
        for k in columns[:2]
        if (words[k] in _ROW_NUMBERS or k < (dated or 0)) and is_counter(row[k] for row in rows)
    ]
    if counters:
        source.notes.append(f"ignored the column {header[counters[0]]}, which counts the rows")
    columns = [k for k in columns if k not in counters[:1]]
    priced = [k for k in columns if any(is_number(row[k].removesuffix("%")) for row in rows)]
    if are_fields([header[k] for k in priced or columns]):
        named = [split_name(name) if k in priced else (None, "") for k, name in enumerate(header)]
        return _by_field(source, named, body, dated)
    if priced and priced != columns:
        ignored = ", ".join(header[k] for k in columns if k not in priced)
        source.notes.append(f"ignored the columns without a price: {ignored}")
    return _picked(source, body, len(header), dated, {k: header[k] for k in priced or columns})


def _best_field(source: Source, fields: list[str | None]) -> str | None:
    best = next((field for field in PRICE_FIELDS if field in fields), None)
    if best and len(set(fields) - {None}) > 1:
        source.notes.append(f"took each asset's {best}")
    return best


def _by_field(
    source: Source, named: list[tuple[str | None, str]], body: Table, dated: int | None
) -> History:
    """``named`` gives each column's field and asset."""
    fields = [None if k == dated else field for k, (field, _) in enumerate(named)]
    only = {*fields} - {None}
    best = _best_field(source, fields) or (
        only.pop() if only in ({"open"}, {"high"}, {"low"}) else None
    )
    columns = {k: named[k][1] for k, field in enumerate(fields) if field and field == best}
    if len(set(columns.values()) - {""}) < 2:
        is_one = (
            len({asset for field, (_, asset) in zip(fields, named, strict=True) if field} - {""})
            < 2
        )
        raise source.error(None, ONE_ASSET if is_one or best else "no column holds closing prices.")
    return replace(_picked(source, body, len(named), dated, columns), has_fields=True)


def _ticker_column(header: list[str], body: Table, dated: int) -> int | None:
    """In a long table, dates recur, and a column tells their rows apart."""
    rows = [row for row in body.rows if len(row) > dated]
    words = column_words(header)
    if len({row[dated] for row in rows}) == len(rows):
        return None
    named = [words.index(word) for word in _TICKER_WORDS if word in words]
    worded = [
        k
        for k, cell in enumerate(rows[0])
        if k != dated and k < len(header) and not is_number(cell) and cell
    ]
    varied = (k for k in named + worded if len({"".join(row[k : k + 1]) for row in rows}) > 1)
    return next(
        (
            k
            for k in varied
            if k in named or not any(is_number("".join(row[k : k + 1])) for row in rows)
        ),
        None,
    )


def _long_without_header(source: Source, table: LongTable) -> History:
    names = {table.day: "day", table.ticker: "ticker", table.price: "price"}
    header = [names[place] for place in range(3)]
    source.notes.append(f"took the columns for {', '.join(header)}")
    history = _long(source, header, table.body, table.day, table.ticker)
    is_ordered = table.has_dates or all(day.isdecimal() for day in history.dates or ())
    return history if is_ordered else replace(history, dates=None)


def _long(source: Source, header: list[str], body: Table, dated: int, ticker: int) -> History:
    rows, words = _padded(source, body, len(header)), column_words(header)
    numeric = [
        k
        for k in range(len(header))
        if k not in (dated, ticker)
        and words[k] not in {"", "unnamed0", *_ROW_NUMBERS}
        and any(is_number(row[k].removesuffix("%")) for row in rows)
    ]
    fields = [split_name(header[k])[0] for k in numeric]
    returns = [k for k in numeric if words[k] in _RETURN_WORDS]
    best = None if returns and source.options.returns else _best_field(source, fields)
    chosen = (
        [k for k, field in zip(numeric, fields, strict=True) if field == best][:1]
        if best
        else returns or numeric
    )
    if len(chosen) != 1:
        raise source.error(
            None, "this table is in long form, but no one column holds the prices. Name it close."
        )
    names = list(dict.fromkeys(row[ticker] for row in rows))
    by_date: dict[str, dict[str, str]] = {}
    lines: dict[str, int] = {}
    for row, line in zip(rows, body.lines, strict=True):
        of_date, _ = by_date.setdefault(row[dated], {}), lines.setdefault(row[dated], line)
        if row[ticker] in of_date:
            raise source.error(
                line, f"{shown(row[ticker])} is given twice for {shown(row[dated])}."
            )
        of_date[row[ticker]] = row[chosen[0]]
    require_memory(
        100 * len(names) * len(by_date), f"A table of {len(names):,} assets", "Use a smaller file."
    )
    cells = [[of_date.get(name, "") for name in names] for of_date in by_date.values()]
    return History(
        names, list(by_date), cells, list(lines.values()), chosen == returns, has_fields=True
    )
