"""The array layout of bits, costs and moves, shared by NumPy code and the compiled kernels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.errors import InputError
from qhybrid.support.types import Array, Bits

# What a term does with its linear form s.
PARITY = 0  # (-1)^s: a product of Z
MATCH = 1  # 1 if s is 0: s counts the bits that differ from a pattern
SQUARE = 2  # s²
EXCESS = 3  # max(s, 0)
POSITIVE = 4  # 1 if s > 0
LOOKUP = 5  # tables[table_start + s]
LARGEST = 6  # the largest of some polynomials in the fields that s packs; see packed.py
ANY_POSITIVE = 7  # 1 if that is above 0


class Terms(NamedTuple):
    """Terms ``weight · g(offset + Σ coefficient · bit)``; term k owns ``starts[k]:starts[k + 1]``."""

    starts: Array
    bits: Array
    coefficients: Array
    offsets: Array
    weights: Array
    kinds: Array
    table_starts: Array
    tables: Array


def widened(terms: Terms) -> Terms:
    """With the usual types. A large cost may be stored in narrower ones, to save memory."""
    usual = np.int64, np.int64, float, float, float, np.uint8, np.int64, float
    return Terms(
        *(array.astype(dtype, copy=False) for array, dtype in zip(terms, usual, strict=True))
    )


class Incidence(NamedTuple):
    """The terms that each bit is in; bit i owns ``starts[i]:starts[i + 1]``."""

    starts: Array
    terms: Array
    coefficients: Array


class MoveArrays(NamedTuple):
    """Moves as ragged rows. A target swaps with its partner, or flips where the partner is -1."""

    starts: Array
    targets: Array
    partners: Array
    control_starts: Array
    controls: Array
    control_values: Array


def ragged(rows: Any) -> tuple[Array, Array]:
    """Rows of integers, of any lengths, as (the row of each entry, the entries)."""
    if isinstance(rows, np.ndarray):
        return np.repeat(np.arange(len(rows)), rows.shape[1]), rows.ravel().astype(np.int64)
    lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    entries = np.fromiter((entry for row in rows for entry in row), np.int64, lengths.sum())
    return np.repeat(np.arange(len(rows)), lengths), entries


def row_starts(lengths: Array) -> Array:
    """Where each ragged row starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def row_owners(starts: Array) -> Array:
    """The row that each entry belongs to."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def row_entries(starts: Array, rows: Array) -> Array:
    """The positions of the entries of ``rows``, row after row."""
    lengths = starts[rows + 1] - starts[rows]
    return np.arange(lengths.sum()) + np.repeat(starts[rows] - row_starts(lengths)[:-1], lengths)


def as_bits(bits: ArrayLike, size: int) -> Bits:
    """``bits`` as a contiguous ``uint8`` array whose last axis has ``size`` entries."""
    array = np.asarray(bits)
    if array.ndim == 0 or array.shape[-1] != size:
        raise InputError(f"Expected rows of {size} bits, but got an array of shape {array.shape}.")
    if not ((array == 0) | (array == 1)).all():
        raise InputError("Bits must be 0 or 1. To turn a solution into bits, use problem.encode.")
    return np.require(array, np.uint8, ["C", "W"])


def binary(numbers: Array, width: int) -> Array:
    """Numbers as rows of bits, the most significant first."""
    shifts = np.arange(width - 1, -1, -1)
    return ((np.asarray(numbers, dtype=np.int64)[..., None] >> shifts) & 1).astype(np.uint8)


def from_binary(bits: Array) -> Array:
    """The numbers that rows of bits spell, the most significant first."""
    return bits.astype(np.int64) @ (1 << np.arange(bits.shape[-1] - 1, -1, -1))
