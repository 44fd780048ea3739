"""The settings of ``read``, each defined once for Python, the command line and studies."""

from dataclasses import dataclass, field
from typing import Any


def _option(help: str) -> Any:
    return field(default=None, metadata={"help": help})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What settles an ambiguous file. A problem lists its own further ones in ``read_options``."""

    text_encoding: str | None = _option("The text encoding, such as cp1251, if it is not Unicode.")
    decimal: str | None = _option("The decimal mark: '.' or ','.")
    header: bool | None = _option("Whether the first row of a table is a header.")
    weight: str | None = _option(
        "The column (its name or number) or attribute with edge weights, or 'none'."
    )
    repeated: str | None = _option("How to merge an edge given twice: sum, max, min, first, last.")
    sheet: str | None = _option("The sheet of a workbook.")
    date_format: str | None = _option("The form of a price history's dates, such as %d/%m/%Y.")
    assets: Any = _option("A portfolio's assets: how many of the first, or names with commas.")
    returns: bool | None = _option("Whether a portfolio's table holds returns, and not prices.")
    instance: int | None = _option("Which of several instances in one file to read, from 1.")
