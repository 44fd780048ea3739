"""Equality by content, for the immutable objects that templates hold as hyperparameters."""

import hashlib
import json
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

_HASHED_AT_ONCE = 2**18


class InPieces(NamedTuple):
    """A vector that is too long to hold, for `digest`."""

    length: int
    pieces: Iterable[ArrayLike]


def digest(parts: Iterable[ArrayLike | InPieces]) -> str:
    """A hash of arrays, numbers and strings that is the same in every process and release."""
    running = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            running.update(part.encode(errors="backslashreplace"))
            continue
        shape, pieces = (
            ((part.length,), part.pieces)
            if isinstance(part, InPieces)
            else (np.shape(part), [part])
        )
        running.update(str(shape).encode())
        for flat in map(np.ravel, pieces):
            for first in range(0, len(flat), _HASHED_AT_ONCE):
                # Adding zero removes the sign of -0.0.
                running.update(np.asarray(flat[first : first + _HASHED_AT_ONCE], "<f8") + 0.0)
    return running.hexdigest()


class ByContent:
    """Compares and hashes by ``content()``, and is never copied.

    PennyLane hashes an operator by the text of its hyperparameters, so ``repr`` holds the digest.
    """

    def content(self) -> Iterable[ArrayLike]:
        raise NotImplementedError

    @cached_property
    def digest(self) -> str:
        return digest(self.content())

    def __eq__(self, other: object) -> bool:
        return self is other or (type(other) is type(self) and other.digest == self.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.digest[:16]}>"

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self


def problem_digest(
    name: str,
    labels: Iterable[Hashable],
    cost: ByContent,
    constraints: Iterable[ArrayLike | InPieces],
) -> str:
    """The hash of a problem. Stored files hold it, so it must never change."""
    return digest([name, json.dumps(list(labels), default=str), *cost.content(), *constraints])
