"""Decoded text, with the numbers and messages that every format needs."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from qhybrid.errors import FormatError, QHybridWarning, TooLargeError
from qhybrid.formats.options import ReadOptions
from qhybrid.formats.text import numerals
from qhybrid.support.limits import require_memory, require_variables
from qhybrid.support.types import Array

T = TypeVar("T")
#: Building any problem takes up to this much for each variable, even one that no line mentions.
_BYTES_PER_VARIABLE = 250
_HEAD_LETTERS = 2**15


@dataclass(eq=False)
class Source:
    """A file's text with plain line ends. ``suffix`` is its extension, which is only a hint."""

    name: str
    suffix: str
    text: str
    options: ReadOptions
    notes: list[str]
    #: The options that have been acted on.
    used: set[str] = field(default_factory=set)
    parsed: dict[Any, Any] = field(default_factory=dict)
    #: The kind of content that the user's problem takes, and whether the user named the format.
    wanted: str | None = None
    is_format_given: bool = False

    def use(self, option: str) -> Any:
        """The value of an option that only some formats have, which the caller then honours."""
        self.used.add(option)
        return getattr(self.options, option)

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def records(self, comments: str) -> tuple[list[int], list[list[str]]]:
        """The numbers and the words of the lines that are neither blank nor comments."""
        words = [line.split() for line in self.lines]
        numbers = [k for k, row in enumerate(words, 1) if row and row[0][0] not in comments]
        return numbers, [words[number - 1] for number in numbers]

    @cached_property
    def _head(self) -> str:
        """Any comments at the top, however long, and the first lines after them."""
        body = re.search(r"^[ \t]*[^\s#%cC\\*]", self.text, re.MULTILINE)
        end = self.text.find("\n", (body.start() if body else len(self.text)) + _HEAD_LETTERS)
        return self.text if end < 0 else self.text[: end + 1]

    def search(self, pattern: str) -> re.Match[str] | None:
        """The first line near the top that begins with ``pattern``, in any letter case."""
        return re.search(rf"^[ \t]*(?:{pattern})", self._head, re.MULTILINE | re.IGNORECASE)

    def error(self, line: int | None, cause: str) -> FormatError:
        return FormatError(f"{self.name}{f', line {line}' if line else ''}: {cause}")

    def warn(self, note: str) -> None:
        self.notes.append(f"warning: {note}")
        warnings.warn(f"{self.name}: {note}", QHybridWarning, stacklevel=2)

    def numbers(self, words: Sequence[str], lines: Sequence[int], what: str) -> Array:
        """Finite numbers. ``lines`` gives each word's line, and ``what`` names one of them."""
        try:
            if self.options.decimal == ",":
                raise ValueError
            values = np.array(words, dtype=float)
        except ValueError:
            try:
                values = numerals.parse(words, self.options.decimal)
            except numerals.NumeralError as error:
                raise self.error(lines[error.index], error.explain(what)) from None
        if not np.isfinite(values).all():
            at = int(np.isfinite(values).argmin())
            raise self.error(lines[at], f"{what} must be a finite number, not {shown(words[at])}.")
        return values

    def integers(self, words: Sequence[str], lines: Sequence[int], what: str) -> Array:
        values = self.numbers(words, lines, what)
        wrong = (values % 1 != 0) | (np.abs(values) > 2**53)
        if wrong.any():
            at = int(wrong.argmax())
            raise self.error(lines[at], f"{what} must be a whole number, not {shown(words[at])}.")
        return values.astype(np.int64)

    def count(self, word: str, line: int, what: str, *, limited: bool = True) -> int:
        """A declared number of things. ``limited`` ones are refused past the limit on variables."""
        count = int(self.integers([word], [line], f"the number of {what}")[0])
        if count < limited:
            raise self.error(line, f"the number of {what} cannot be {count}.")
        try:
            require_variables(count * limited, what)
            require_memory(
                _BYTES_PER_VARIABLE * count * limited,
                f"A problem of {count:,} {what}",
                "Check the number.",
            )
        except TooLargeError as error:
            raise TooLargeError(f"{self.name}, line {line}: {error}") from None
        return count

    def positions(
        self, words: Sequence[str], lines: Sequence[int], size: int, what: str, first: int = 1
    ) -> Array:
        """``size`` ids that count from ``first``, as positions from 0."""
        ids = self.integers(words, lines, f"a {what}")
        outside = (ids < first) | (ids >= first + size)
        if outside.any():
            at = int(outside.argmax())
            raise self.error(
                lines[at],
                f"{what} {ids[at]} is out of range: the header allows {first} to {first + size - 1}.",
            )
        return ids - first

    def columns(
        self, rows: Sequence[Sequence[str]], lines: Sequence[int], width: int, form: str
    ) -> list[list[str]]:
        """The columns of rows that must all have ``width`` fields, as ``form`` shows."""
        if set(map(len, rows)) - {width}:
            at = next(k for k, row in enumerate(rows) if len(row) != width)
            is_cut = at == len(rows) - 1 and len(rows[at]) < width
            cut = " The file looks cut short." if is_cut else ""
            raise self.error(lines[at], f"expected {form}, not {shown(' '.join(rows[at]))}.{cut}")
        return [[row[column] for row in rows] for column in range(width)]

    def check_count(self, declared: int, found: int, what: str, *, trusted: bool = True) -> None:
        """A header that disagrees with the body is a warning, unless the file looks cut short.

        It does if it stops in mid-line, or if a ``trusted`` count is far above the body's.
        """
        if declared == found:
            return
        far = trusted and declared - found > max(10, declared / 10) and declared != 2 * found
        fact = f"the header declares {declared} {what}, but the file has {found}"
        if found < declared and (far or not found or not self.text.rstrip(" \t").endswith("\n")):
            last = self.text.rstrip().count("\n") + 1
            raise self.error(last, f"{fact}, and looks cut short. If it is whole, mend the header.")
        self.warn(fact)


def once(parse: Callable[[Source], T]) -> Callable[[Source], T]:
    """Keep a function's result with the source, because detection and reading both need it."""

    @wraps(parse)
    def remembered(source: Source) -> T:
        if parse not in source.parsed:
            source.parsed[parse] = parse(source)
        return source.parsed[parse]

    return remembered


def shown(word: str) -> str:
    """A word from a file, short and harmless enough for a message."""
    return repr(word if len(word) <= 40 else word[:40] + "…")
