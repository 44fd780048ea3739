"""Strongly entangling layers: RZ, RY and RZ on every qubit, then a ring of CNOTs as one permutation.

The ring is linear over bits, so the source of amplitude i is high[i's high bits] xor low[i's low
bits]. ``rings[r]`` holds those two short tables, one after the other, for the range r.
"""

import numpy as np
from numba import njit

from qhybrid._typing import Array
from qhybrid.simulator.kernels.products import twist_rows, untwist_rows, z_slopes, z_tables
from qhybrid.simulator.kernels.rotations import rotate_block, unrotate_block
from qhybrid.simulator.kernels.simd import gather, load, scatter, store


def ring_tables(qubits: int) -> Array:
    """The tables of every range. Range 0 is the identity."""
    low = qubits - qubits // 2
    seeds = np.concatenate([np.arange(1 << qubits // 2) << low, np.arange(1 << low)])
    rings = np.tile(seeds, (qubits, 1))
    for reach in range(1, qubits):
        for control in reversed(range(qubits)):
            set_bits = rings[reach] >> (qubits - 1 - control) & 1
            rings[reach] ^= set_bits << (qubits - 1 - (control + reach) % qubits)
    return rings


@njit(cache=True, nogil=True)
def _permute(source: Array, target: Array, ring: Array, rows: int, inverse: bool) -> None:
    low = ring[rows:]
    for row in range(rows):
        high, first = ring[row], 2 * row * len(low)
        for k in range(len(low) >> 1):
            i, j = 2 * (high ^ low[2 * k]), 2 * (high ^ low[2 * k + 1])
            if inverse:
                scatter(target, i, j, load(source, first + 4 * k))
            else:
                store(target, first + 4 * k, gather(source, i, j))


@njit(cache=True, nogil=True)
def _half_angles(angles: Array, sign: float) -> tuple[Array, Array]:
    """Cosines and sines from the lowest qubit up, as the rotation kernel takes them."""
    cosines, sines = np.empty(len(angles)), np.empty(len(angles))
    for bit in range(len(angles)):
        half = sign * angles[len(angles) - 1 - bit] / 2
        cosines[bit], sines[bit] = np.cos(half), np.sin(half)
    return cosines, sines


@njit(cache=True, nogil=True)
def entangle(x: Array, spare: Array, angles: Array, ranges: Array, rings: Array) -> None:
    """Apply all layers to the real view ``x``. ``angles`` has the shape (layers, 3, qubits).

    The state moves between ``x`` and ``spare``, and ends in ``spare`` after an odd number of layers.
    """
    for layer in range(len(angles)):
        high, low = z_tables(angles[layer, 0], 1.0)
        twist_rows(x, high, low)
        cosines, sines = _half_angles(angles[layer, 1], 1.0)
        rotate_block(x, 2, cosines, sines)
        high, low = z_tables(angles[layer, 2], 1.0)
        twist_rows(x, high, low)
        _permute(x, spare, rings[ranges[layer]], len(high), False)
        x, spare = spare, x


@njit(cache=True, nogil=True)
def _untwist(x: Array, y: Array, angles: Array, slopes: Array) -> None:
    high, low = z_tables(angles, -1.0)
    by_row = np.empty(len(high))
    z_slopes(untwist_rows(x, y, high, low, by_row), slopes[len(angles) // 2 :])
    z_slopes(by_row, slopes[: len(angles) // 2])


@njit(cache=True, nogil=True)
def unentangle(
    x: Array, y: Array, spare_x: Array, spare_y: Array, angles: Array, ranges: Array, rings: Array
) -> Array:
    """The backward step of ``entangle``."""
    slopes, qubits = np.zeros(angles.shape), angles.shape[2]
    for layer in range(len(angles) - 1, -1, -1):
        _permute(x, spare_x, rings[ranges[layer]], 1 << qubits // 2, True)
        _permute(y, spare_y, rings[ranges[layer]], 1 << qubits // 2, True)
        x, spare_x, y, spare_y = spare_x, x, spare_y, y
        _untwist(x, y, angles[layer, 2], slopes[layer, 2])
        cosines, sines = _half_angles(angles[layer, 1], -1.0)
        by_bit = np.zeros(qubits)
        unrotate_block(x, y, 2, cosines, sines, by_bit)
        for bit in range(qubits):
            slopes[layer, 1, qubits - 1 - bit] = by_bit[bit]
        _untwist(x, y, angles[layer, 0], slopes[layer, 0])
    return slopes
