"""The array layout of costs and moves, shared by NumPy code and the compiled kernels."""

from typing import NamedTuple

import numpy as np

from qhybrid.support.types import Array

# What a term does with its linear form s.
PARITY = 0  # (-1)^s: a product of Z
MATCH = 1  # 1 if s is 0: s counts the bits that differ from a pattern
SQUARE = 2  # s²
EXCESS = 3  # max(s, 0)
POSITIVE = 4  # 1 if s > 0
LOOKUP = 5  # tables[table_start + s]


class Terms(NamedTuple):
    """Terms ``weight · g(offset + Σ slope · bit)``; term k owns ``starts[k]:starts[k + 1]``."""

    starts: Array
    bits: Array
    slopes: Array
    offsets: Array
    weights: Array
    kinds: Array
    table_starts: Array
    tables: Array


def widened(terms: Terms) -> Terms:
    """With the usual types. A large cost may be stored in narrower ones, to save memory."""
    usual = np.int64, np.int64, float, float, float, np.uint8, np.int64, float
    return Terms(*(array.astype(own, copy=False) for array, own in zip(terms, usual, strict=True)))


class Incidence(NamedTuple):
    """The terms that each bit is in; bit i owns ``starts[i]:starts[i + 1]``."""

    starts: Array
    terms: Array
    slopes: Array


class MoveArrays(NamedTuple):
    """Moves as ragged rows. A target swaps with its partner, or flips where the partner is -1."""

    starts: Array
    targets: Array
    partners: Array
    control_starts: Array
    controls: Array
    control_values: Array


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


def binary(numbers: Array, width: int) -> Array:
    """Numbers as rows of bits, the most significant first."""
    shifts = np.arange(width - 1, -1, -1)
    return ((np.asarray(numbers, dtype=np.int64)[..., None] >> shifts) & 1).astype(np.uint8)


def from_binary(bits: Array) -> Array:
    """The numbers that rows of bits spell, the most significant first."""
    return bits.astype(np.int64) @ (1 << np.arange(bits.shape[-1] - 1, -1, -1))
