"""The tables of a study's description, in which a list is an axis of the grid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from qhybrid.errors import InputError
from qhybrid.support.checks import unknown
from qhybrid.support.types import Record


def require_known(table: Mapping[str, object], known: list[str], what: str) -> None:
    for key in table:
        if key not in known:
            raise unknown(what, key, known)


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def grid(table: Mapping[str, object]) -> Iterator[Record]:
    """Every combination: a list is an axis."""
    for key, value in table.items():
        if isinstance(value, list) and not value:
            raise InputError(f"The list for {key!r} is empty, so there would be no runs.")
    return (dict(zip(table, row, strict=True)) for row in product(*map(listed, table.values())))
