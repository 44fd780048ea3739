"""The order in time of a column of dates, however they are spelled."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from qhybrid.formats.text.source import Source, shown

_NAMED = ("%d %b %Y", "%b %d %Y", "%d %b %y", "%Y %b %d", "%b %Y", "%b %y")
#: Spaces stand for any separator.
_FORMS = [
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d", "%Y %m", "%m %Y"),
    *_NAMED,
    *(form.replace("%b", "%B") for form in _NAMED),
]
_SERIAL = "a spreadsheet's day number"
_CLOCK = re.compile(r"[T ,]+(\d{1,2}):(\d\d)(?::(\d\d)[.,\d]*)? ?([AP]M)?.*$", re.IGNORECASE)
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)\b", re.IGNORECASE
)


def _moment(text: str, form: str) -> datetime:
    if form == _SERIAL:
        if not 10_000 < float(text) < 80_000:
            raise ValueError(text)
        return datetime(1899, 12, 30) + timedelta(float(text))
    clock = _CLOCK.search(text)
    day = _FILLER.sub("", text[: clock.start()] if clock else text).lower().replace("sept ", "sep ")
    spaced = " ".join(re.split(r"[-/., ]+", day)).strip()
    # strptime caches only five forms and is slow on others, so rule out those that cannot fit.
    if len(spaced.split()) < len(form.split()) or (form == "%Y%m%d" and len(day) != 8):
        raise ValueError(text)
    moment = datetime.strptime(spaced, form)
    if clock is None:
        return moment
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return moment + timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))


def _fits(text: str, form: str) -> bool:
    try:
        _moment(text, form)
    except ValueError:
        return False
    return True


def is_date(text: str) -> bool:
    """Whether a cell is a date that could not be a plain number."""
    return not text.replace(".", "", 1).isdecimal() and any(_fits(text, form) for form in _FORMS)


def chronological(source: Source, dates: Sequence[str], lines: Sequence[int]) -> list[int]:
    """The rows from oldest to newest.

    Only the order matters, so 01/02/2024 is ambiguous only if its readings order the rows
    differently, and the file is in order under both or under neither.
    """
    given = source.use("date_format")
    readings, furthest = [], 0
    for form in [given] if given else [*_FORMS, _SERIAL]:
        moments = []
        try:
            for text in dates:
                moments.append(datetime.strptime(text, form) if given else _moment(text, form))
            readings.append(moments)
        except (ValueError, re.error):
            furthest = max(furthest, len(moments))
    if not readings and not given and all(text.isdecimal() and len(text) < 6 for text in dates):
        readings.append([datetime.min + timedelta(int(text)) for text in dates])  # days, counted
    if not readings:
        raise source.error(
            lines[furthest],
            f"{shown(dates[furthest])} is not a date like the others. Mend it, or give --date-format.",
        )
    orders = {
        tuple(sorted(range(len(dates)), key=moments.__getitem__)): moments for moments in readings
    }
    rows = tuple(range(len(dates)))
    plausible = [order for order in orders if order in (rows, rows[::-1])] or list(orders)
    if len(plausible) > 1:
        raise source.error(
            lines[0],
            f"dates such as {shown(dates[0])} are ambiguous: the day or the month could come first. "
            "Say which with --date-format, such as %d/%m/%Y.",
        )
    order, moments = plausible[0], orders[plausible[0]]
    for earlier, later in pairwise(order):
        if moments[earlier] == moments[later]:
            raise source.error(lines[later], f"the date {shown(dates[later])} is given twice.")
    return list(order)
