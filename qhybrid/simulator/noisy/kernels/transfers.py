"""Pauli transfer matrices, applied to a density matrix that is stored as its 4^n Pauli coefficients.

Each qubit is one base-4 digit of a position. The state is cut into tiles: a tile's rows run over the
matrix's own digits, and its 16 columns over the two lowest of the others.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import lanes, load, store, vector
from qhybrid.support.types import Array

_kernel = njit(nogil=True, error_model="numpy")
COLUMNS = 16
#: A tile's row, as four vectors.
Row = tuple[Array, Array, Array, Array]


class Tiling(NamedTuple):
    #: The offsets of a tile's rows, and the strides of the two digits of its columns.
    rows: Array
    columns: tuple[int, int]
    #: The lowest bit of each digit that varies within a tile, in ascending order.
    shifts: Array

    @classmethod
    @lru_cache(maxsize=512)
    def of(cls, digits: tuple[int, ...]) -> "Tiling":
        """For a matrix on these digits, of which the first is its most significant."""
        spare = [digit for digit in range(len(digits) + 2) if digit not in digits][:2]
        shifts = 2 * np.sort([*digits, *spare])
        return cls(_offsets(digits), (4 ** spare[0], 4 ** spare[1]), shifts)


def _offsets(digits: Sequence[int]) -> Array:
    offsets = np.zeros(1, np.int64)
    for digit in digits:
        offsets = np.add.outer(offsets, np.arange(4) << 2 * digit).ravel()
    return offsets


class Sparse(NamedTuple):
    """Row i of a matrix has the ``values`` and ``places`` at ``starts[i]:starts[i + 1]``.

    Most entries of a transfer matrix are zero: a phase's has at most two in a row.
    """

    starts: Array
    places: Array
    values: Array

    @classmethod
    def of(cls, matrix: Array, pattern: Array) -> "Sparse":
        rows, places = np.nonzero(pattern)
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return cls(starts, np.ascontiguousarray(places), matrix[rows, places])


@_kernel
def apply(first: int, last: int, tiling: Tiling, matrix: Sparse, source: Array, out: Array) -> None:
    """``out = matrix · source`` on the tiles ``first:last``. The two may be one array."""
    rows, columns, shifts = tiling
    starts, places, values = matrix
    tile = np.empty(len(rows) * COLUMNS)
    for number in range(first, last):
        corner = _corner(number, shifts)
        for row in range(len(rows)):
            _store_row(tile, row, _read(source, corner + rows[row], columns))
        for row in range(len(rows)):
            a = b = c = d = vector(0.0, 0.0, 0.0, 0.0)
            for entry in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
                factor = vector(values[entry], values[entry], values[entry], values[entry])
                w, x, y, z = _load_row(tile, places[entry])
                a, b, c, d = a + factor * w, b + factor * x, c + factor * y, d + factor * z
            _write(out, corner + rows[row], columns, (a, b, c, d))


@_kernel
def unapply(
    first: int, last: int, tiling: Tiling, transposed: Sparse, before: Array, costate: Array
) -> Array:
    """Move the costate back through a matrix, and give the derivative by each of its ``values``."""
    rows, columns, shifts = tiling
    starts, places, values = transposed
    tile = np.empty(len(rows) * COLUMNS)
    sums = np.zeros(4 * len(values))
    for number in range(first, last):
        corner = _corner(number, shifts)
        for row in range(len(rows)):
            _store_row(tile, row, _read(costate, corner + rows[row], columns))
        for row in range(len(rows)):
            a = b = c = d = vector(0.0, 0.0, 0.0, 0.0)
            e, f, g, h = _read(before, corner + rows[row], columns)
            for entry in range(np.uintp(starts[row]), np.uintp(starts[row + 1])):
                factor = vector(values[entry], values[entry], values[entry], values[entry])
                w, x, y, z = _load_row(tile, places[entry])
                a, b, c, d = a + factor * w, b + factor * x, c + factor * y, d + factor * z
                at = 4 * np.intp(entry)
                store(sums, at, load(sums, at) + e * w + f * x + g * y + h * z)
            _write(costate, corner + rows[row], columns, (a, b, c, d))
    return sums.reshape(-1, 4).sum(axis=1)


@njit(inline="always")
def _corner(number: int, shifts: Array) -> int:
    for shift in shifts:
        number = (number >> shift << shift + 2) | (number & (1 << shift) - 1)
    return number


@njit(inline="always")
def _load_row(tile: Array, row: int) -> Row:
    at = COLUMNS * row
    return load(tile, at), load(tile, at + 4), load(tile, at + 8), load(tile, at + 12)


@njit(inline="always")
def _store_row(tile: Array, row: int, vectors: Row) -> None:
    at = COLUMNS * row
    store(tile, at, vectors[0])
    store(tile, at + 4, vectors[1])
    store(tile, at + 8, vectors[2])
    store(tile, at + 12, vectors[3])


@njit(inline="always")
def _read(state: Array, at: int, strides: tuple[int, int]) -> Row:
    near, far = strides
    if near == 1:
        return (
            load(state, at),
            load(state, at + far),
            load(state, at + 2 * far),
            load(state, at + 3 * far),
        )
    return (
        _gather(state, at, near),
        _gather(state, at + far, near),
        _gather(state, at + 2 * far, near),
        _gather(state, at + 3 * far, near),
    )


@njit(inline="always")
def _write(state: Array, at: int, strides: tuple[int, int], vectors: Row) -> None:
    near, far = strides
    if near == 1:
        store(state, at, vectors[0])
        store(state, at + far, vectors[1])
        store(state, at + 2 * far, vectors[2])
        store(state, at + 3 * far, vectors[3])
    else:
        _scatter(state, at, near, vectors[0])
        _scatter(state, at + far, near, vectors[1])
        _scatter(state, at + 2 * far, near, vectors[2])
        _scatter(state, at + 3 * far, near, vectors[3])


@njit(inline="always")
def _gather(state: Array, at: int, stride: int) -> Array:
    low, high, step = np.uintp(at), np.uintp(at + 2 * stride), np.uintp(stride)
    return vector(state[low], state[low + step], state[high], state[high + step])


@njit(inline="always")
def _scatter(state: Array, at: int, stride: int, four: Array) -> None:
    low, high, step = np.uintp(at), np.uintp(at + 2 * stride), np.uintp(stride)
    state[low], state[low + step], state[high], state[high + step] = lanes(four)
