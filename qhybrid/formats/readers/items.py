"""Tables of a knapsack's items, with or without names and a header. They hold no capacity."""

from qhybrid.costs.graph import edge_columns
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.histories import header_of
from qhybrid.formats.tables.records import Records, records_of
from qhybrid.formats.text.source import Source
from qhybrid.support.types import Record

_VALUES = (
    "value",
    "values",
    "profit",
    "profits",
    "benefit",
    "utility",
    "worth",
    "val",
    "price",
    "v",
    "p",
)
_WEIGHTS = ("weight", "weights", "wt", "w", "mass", "weightkg", "size", "volume", "cost")


def named_columns(records: Records) -> list[int]:
    """The places of the values and of the weights, as far as the header names them."""
    found = [records.column(*_VALUES), records.column(*_WEIGHTS)]
    return [place for place in found if place is not None]


def _read(source: Source) -> Record:
    records, _ = records_of(source), source.use("header")
    places = named_columns(records)
    if len(places) < 2:
        places = records.numeric()
        if len(places) != 2 or records.header:
            raise source.error(None, "expected the items' two columns. Name them value and weight.")
        source.notes.append(
            "took the two numbers for the value and the weight; a header can say otherwise"
        )
    values, weights = records.values(source, places, "a value or weight").T
    arguments: Record = {"values": values, "weights": weights}
    if (place := records.column("capacity")) is not None:
        stated = {"".join(row[place : place + 1]) for row in records.body.rows} - {""}
        if len(stated) != 1:
            raise source.error(None, "the column of the capacity must hold one number.")
        (arguments["capacity"],) = source.numbers(list(stated), records.body.lines, "the capacity")
        places = [*places, place]
    return arguments | {"labels": records.labels(source, places)}


def _evidence(source: Source) -> Evidence:
    records = records_of(source)
    if edge_columns(records.header) or not (numeric := records.numeric()):
        return Evidence.NONE
    if len(named_columns(records)) == 2:
        return Evidence.SLIGHT if header_of(source) else Evidence.HEADER  # stocks have a price too
    if len(numeric) != 2 or records.body.width > 3:
        return Evidence.NONE
    return Evidence.POSSIBLE if not records.header or source.wanted == "items" else Evidence.NONE


ITEMS = Format(
    name="items",
    description="a knapsack's items, which need --capacity",
    readers={"items": _read},
    problem="knapsack",
    evidence=_evidence,
)
