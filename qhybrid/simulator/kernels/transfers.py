"""Pauli transfer matrices, applied to a density matrix that is stored as its 4^n Pauli coefficients.

Each qubit is one base-4 digit of a position. The state is cut into tiles: a tile's rows run over the
matrix's own digits, and its 16 columns over the two lowest of the others.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from qhybrid.simulator.kernels.simd import lanes, load, store, vector
from qhybrid.support.types import Array

_kernel = njit(cache=True, nogil=True, error_model="numpy")
COLUMNS = 16


class Tiling(NamedTuple):
    #: The offsets of a tile's rows and of its columns.
    rows: Array
    columns: Array
    #: The lowest bit of each digit that varies within a tile, in ascending order.
    shifts: Array

    @classmethod
    def of(cls, digits: list[int]) -> "Tiling":
        """For a matrix on these digits, of which the first is its most significant."""
        spare = [digit for digit in range(len(digits) + 2) if digit not in digits][:2]
        shifts = 2 * np.sort([*digits, *spare])
        return cls(_offsets(digits), _offsets(spare[::-1]), shifts)


def _offsets(digits: list[int]) -> Array:
    offsets = np.zeros(1, np.int64)
    for digit in digits:
        offsets = np.add.outer(offsets, np.arange(4) << 2 * digit).ravel()
    return offsets


@_kernel
def apply(first: int, last: int, tiling: Tiling, matrix: Array, source: Array, out: Array) -> None:
    """``out = matrix · source`` on the tiles ``first:last``. The two may be one array."""
    tile, product = np.empty(len(matrix) * COLUMNS), np.empty(len(matrix) * COLUMNS)
    for number in range(first, last):
        corner = _corner(number, tiling.shifts)
        _gather(source, corner, tiling.rows, tiling.columns, tile)
        _multiply(matrix, tile, product)
        _scatter(product, corner, tiling.rows, tiling.columns, out)


@_kernel
def unapply(
    first: int, last: int, tiling: Tiling, transposed: Array, before: Array, costate: Array
) -> Array:
    """Move the costate back through a matrix, and give the derivative by that matrix."""
    size = len(transposed)
    tile, state = np.empty(size * COLUMNS), np.empty(size * COLUMNS)
    product = np.empty(size * COLUMNS)
    sums = np.zeros(4 * size * size)
    for number in range(first, last):
        corner = _corner(number, tiling.shifts)
        _gather(costate, corner, tiling.rows, tiling.columns, tile)
        _gather(before, corner, tiling.rows, tiling.columns, state)
        for row in range(size):
            at = COLUMNS * row
            a, b, c, d = load(tile, at), load(tile, at + 4), load(tile, at + 8), load(tile, at + 12)
            for column in range(size):
                at, place = COLUMNS * column, 4 * (row * size + column)
                total = load(sums, place) + a * load(state, at) + b * load(state, at + 4)
                store(sums, place, total + c * load(state, at + 8) + d * load(state, at + 12))
        _multiply(transposed, tile, product)
        _scatter(product, corner, tiling.rows, tiling.columns, costate)
    return sums.reshape(size, size, 4).sum(axis=2)


@njit(cache=True, inline="always")
def _corner(number: int, shifts: Array) -> int:
    for shift in shifts:
        number = (number >> shift << shift + 2) | (number & (1 << shift) - 1)
    return number


@njit(cache=True, inline="always")
def _gather(state: Array, corner: int, rows: Array, columns: Array, tile: Array) -> None:
    step = columns[1]
    for row in range(len(rows)):
        for column in range(0, COLUMNS, 4):
            at = corner + rows[row] + columns[column]
            if step == 1:
                four = load(state, at)
            else:
                low, high = np.uintp(at), np.uintp(at + 2 * step)
                stride = np.uintp(step)
                four = vector(state[low], state[low + stride], state[high], state[high + stride])
            store(tile, COLUMNS * row + column, four)


@njit(cache=True, inline="always")
def _scatter(tile: Array, corner: int, rows: Array, columns: Array, state: Array) -> None:
    step = columns[1]
    for row in range(len(rows)):
        for column in range(0, COLUMNS, 4):
            at = corner + rows[row] + columns[column]
            four = load(tile, COLUMNS * row + column)
            if step == 1:
                store(state, at, four)
            else:
                low, high = np.uintp(at), np.uintp(at + 2 * step)
                stride = np.uintp(step)
                state[low], state[low + stride], state[high], state[high + stride] = lanes(four)


@njit(cache=True, inline="always")
def _multiply(matrix: Array, tile: Array, product: Array) -> None:
    """Two rows at a time, so that eight sums stay in registers."""
    for row in range(0, len(matrix), 2):
        a = b = c = d = e = f = g = h = vector(0.0, 0.0, 0.0, 0.0)
        for inner in range(len(matrix)):
            one, two = matrix[row, inner], matrix[row + 1, inner]
            upper, lower = vector(one, one, one, one), vector(two, two, two, two)
            at = COLUMNS * inner
            w, x, y, z = load(tile, at), load(tile, at + 4), load(tile, at + 8), load(tile, at + 12)
            a, b, c, d = a + upper * w, b + upper * x, c + upper * y, d + upper * z
            e, f, g, h = e + lower * w, f + lower * x, g + lower * y, h + lower * z
        at = COLUMNS * row
        store(product, at, a)
        store(product, at + 4, b)
        store(product, at + 8, c)
        store(product, at + 12, d)
        store(product, at + 16, e)
        store(product, at + 20, f)
        store(product, at + 24, g)
        store(product, at + 28, h)
