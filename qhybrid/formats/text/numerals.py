"""Numbers as people write them: decimal commas, grouped thousands, currency signs."""

import re
from collections.abc import Sequence

import numpy as np

from qhybrid.support.types import Array

_DRESSING = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "$": None, "€": None, "£": None, "¥": None}
    | dict(zip("．，－＋", ".,-+", strict=True))  # full-width; Python reads such digits itself
)


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups}' ]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class NumeralError(ValueError):
    def __init__(self, index: int, word: str, cause: str | None = None) -> None:
        self.index = index
        self._word = word[:40]
        self._cause = cause

    def explain(self, what: str) -> str:
        if self._cause:
            return f"{self._word!r} {self._cause} Say which with --decimal ',' or --decimal '.'."
        return f"{what} must be a finite number, not {repr(self._word) if self._word else 'empty'}."


def _bare(word: str) -> str:
    bare = word.translate(_DRESSING).strip()
    return (
        "-" + bare[1:-1].strip() if bare[:1] + bare[-1:] == "()" else bare
    )  # an accountant's minus


def is_number(word: str) -> bool:
    """Whether a word reads as a number with either decimal mark."""
    return any(pattern.fullmatch(_bare(word)) for pattern in _PATTERNS.values())


def parse(words: Sequence[str], decimal: str | None) -> Array:
    """All words as numbers, with the one decimal mark that fits them all."""
    bare = list(map(_bare, words))
    misfits = {
        mark: next((k for k, word in enumerate(bare) if not _PATTERNS[mark].fullmatch(word)), None)
        for mark in decimal or ".,"
    }
    marks = [mark for mark, misfit in misfits.items() if misfit is None]
    if not marks:
        at = max(misfit or 0 for misfit in misfits.values())
        mixed = "does not fit the file's decimal mark." if is_number(words[at]) else None
        raise NumeralError(at, words[at], mixed)
    if len(marks) == 2 and (at := next((k for k, w in enumerate(bare) if "," in w), -1)) >= 0:
        readings = bare[at].replace(",", "."), bare[at].replace(",", "")
        raise NumeralError(at, words[at], "is ambiguous: it could be {} or {}.".format(*readings))
    plain = str.maketrans({**dict.fromkeys(".,' "), marks[0]: ".", "d": "e", "D": "e"})
    return np.array([word.translate(plain) for word in bare], dtype=float)
