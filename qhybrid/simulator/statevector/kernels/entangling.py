"""Strongly entangling layers: RZ, RY and RZ on every qubit, then a ring of CNOTs as one permutation.

The ring is linear over bits, so the source of amplitude i is high[i's high bits] xor low[i's low
bits]. ``rings[r]`` holds those two short tables, one after the other, for the range r.

At ten qubits a layer takes microseconds, so the loops allocate nothing, and the cosines and sines of
all half angles come ready, in the shape (layers, 3, qubits) with the lowest qubit first.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import gather, load, scatter, store
from qhybrid.simulator.statevector.kernels.butterflies import rotate_block, unrotate_block
from qhybrid.simulator.statevector.kernels.products import (
    fill_z_table,
    twist_rows,
    untwist_rows,
    z_derivatives,
)
from qhybrid.support.types import Array


def ring_tables(qubits: int) -> Array:
    """The tables of every range, in positions of reals. Range 0 is the identity."""
    low = qubits - qubits // 2
    seeds = np.concatenate([np.arange(1 << qubits // 2) << low, np.arange(1 << low)])
    rings = np.tile(seeds, (qubits, 1))
    for reach in range(1, qubits):
        for control in reversed(range(qubits)):
            set_bits = rings[reach] >> (qubits - 1 - control) & 1
            rings[reach] ^= set_bits << (qubits - 1 - (control + reach) % qubits)
    return 2 * rings


@njit(nogil=True)
def permute(source: Array, target: Array, high: Array, low: Array, inverse: bool) -> None:
    """Fill ``target`` in order, a row for each entry of ``high``; or read ``source`` so, to undo it."""
    for row in range(len(high)):
        row_start = high[row]
        for k in range(len(low) >> 1):
            at = 2 * row * len(low) + 4 * k
            i = row_start ^ low[np.uint64(2 * k)]
            j = row_start ^ low[np.uint64(2 * k + 1)]
            if inverse:
                scatter(target, i, j, load(source, at))
            else:
                store(target, at, gather(source, i, j))


@njit(nogil=True)
def entangle(
    x: Array, spare: Array, cosines: Array, sines: Array, ranges: Array, rings: Array, tables: Array
) -> None:
    """Apply all layers to the real view ``x``. ``tables`` is room for the two diagonals of RZ.

    The state moves between ``x`` and ``spare``, and ends in ``spare`` after an odd number of layers.
    """
    split = cosines.shape[2] - cosines.shape[2] // 2
    low, high = tables[: 2 << split], tables[2 << split :]
    for layer in range(len(cosines)):
        for gate in range(3):
            c, s = cosines[layer, gate], sines[layer, gate]
            if gate == 1:
                rotate_block(x, 2, c, s)
            else:
                fill_z_table(low, c[:split], s[:split])
                fill_z_table(high, c[split:], s[split:])
                twist_rows(x, high, low)
        ring = rings[ranges[layer]]
        rows = len(high) >> 1
        permute(x, spare, ring[:rows], ring[rows:], inverse=False)
        x, spare = spare, x


@njit(nogil=True)
def unentangle(
    x: Array,
    y: Array,
    spare_x: Array,
    spare_y: Array,
    cosines: Array,
    sines: Array,
    ranges: Array,
    rings: Array,
    tables: Array,
) -> Array:
    """The backward step of ``entangle``, given the sines of the inverse rotations."""
    split = cosines.shape[2] - cosines.shape[2] // 2
    low, high = tables[: 2 << split], tables[2 << split :]
    derivatives = np.zeros(cosines.shape)
    by_row = np.zeros(len(high) >> 1)
    by_column = np.zeros(len(low))
    for layer in range(len(cosines) - 1, -1, -1):
        ring = rings[ranges[layer]]
        rows = len(by_row)
        permute(x, spare_x, ring[:rows], ring[rows:], inverse=True)
        permute(y, spare_y, ring[:rows], ring[rows:], inverse=True)
        x, spare_x, y, spare_y = spare_x, x, spare_y, y
        for gate in range(2, -1, -1):
            c, s, of_gate = cosines[layer, gate], sines[layer, gate], derivatives[layer, gate]
            if gate == 1:
                unrotate_block(x, y, 2, c, s, of_gate)
            else:
                fill_z_table(low, c[:split], s[:split])
                fill_z_table(high, c[split:], s[split:])
                untwist_rows(x, y, high, low, by_row, by_column)
                z_derivatives(by_column, of_gate[:split])
                z_derivatives(by_row, of_gate[split:])
    return derivatives
