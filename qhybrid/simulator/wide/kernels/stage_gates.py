"""Rotations exp(−iφσ) of single qubits, multiplied up into one gate for each stage and qubit.

In the kernels for wide circuits, the derivative by a complex array A means ∂L/∂A with its conjugate held
fixed, so that dL = 2·Re Σ derivative·dA.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array

X, Y, Z = range(3)
_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


@njit(inline="always")
def _apply(a: complex, b: complex, c: complex, d: complex, matrix: Array) -> None:
    """Multiply a 2 × 2 matrix from the left by [[a, b], [c, d]]."""
    for column in range(2):
        top, bottom = matrix[0, column], matrix[1, column]
        matrix[0, column], matrix[1, column] = a * top + b * bottom, c * top + d * bottom


@njit(inline="always")
def _rotation(axis: int, angle: float) -> tuple[complex, complex, complex, complex]:
    pauli = _PAULIS[axis]
    cosine = np.cos(angle)
    sine = -1j * np.sin(angle)
    return (
        cosine + sine * pauli[0, 0],
        sine * pauli[0, 1],
        sine * pauli[1, 0],
        cosine + sine * pauli[1, 1],
    )


@njit(nogil=True)
def rotate(gates: Array, stages: Array, qubits: Array, axes: Array, angles: Array) -> None:
    for k in range(len(angles)):
        a, b, c, d = _rotation(axes[k], angles[k])
        _apply(a, b, c, d, gates[stages[k], qubits[k]])


@njit(nogil=True)
def unrotate(
    gates: Array, derivatives: Array, stages: Array, qubits: Array, axes: Array, angles: Array
) -> Array:
    """The gradient by the angles. It uses up the gates and their derivatives."""
    gradient = np.zeros(len(angles))
    for k in range(len(angles) - 1, -1, -1):
        gate = gates[stages[k], qubits[k]]
        derivative = derivatives[stages[k], qubits[k]]
        pauli = _PAULIS[axes[k]]
        for row in range(2):
            for column in range(2):
                rotated = pauli[row, 0] * gate[0, column] + pauli[row, 1] * gate[1, column]
                gradient[k] += 2 * (derivative[row, column] * rotated).imag
        a, b, c, d = _rotation(axes[k], angles[k])
        _apply(a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate(), gate)
        _apply(a, c, b, d, derivative)
    return gradient


@njit(nogil=True, fastmath=True)
def multiply_up(matrices: Array, targets: Array, products: Array) -> Array:
    """Multiply each 4 × 4 matrix onto its target from the left. Returns what each of them met."""
    before = np.empty_like(matrices)
    for k in range(len(matrices)):
        for column in range(4):
            for row in range(4):
                before[k, row, column] = products[targets[k], row, column]
            for row in range(4):
                total = 0.0
                for inner in range(4):
                    total += matrices[k, row, inner] * before[k, inner, column]
                products[targets[k], row, column] = total
    return before


@njit(nogil=True, fastmath=True)
def unmultiply(matrices: Array, targets: Array, before: Array, by_products: Array) -> Array:
    """The derivative by each matrix. It uses up those by the products."""
    by_matrices = np.zeros_like(matrices)
    after = np.empty((4, 4))
    for k in range(len(matrices) - 1, -1, -1):
        for row in range(4):
            for column in range(4):
                after[row, column] = by_products[targets[k], row, column]
                by_products[targets[k], row, column] = 0.0
        for row in range(4):
            for inner in range(4):
                for column in range(4):
                    by_matrices[k, row, inner] += after[row, column] * before[k, inner, column]
                    by_products[targets[k], inner, column] += (
                        matrices[k, row, inner] * after[row, column]
                    )
    return by_matrices
