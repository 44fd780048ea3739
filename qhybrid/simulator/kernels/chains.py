"""Small real matrices, multiplied up into one product for each of many targets."""

import numpy as np

from qhybrid.support.compiling import njit
from qhybrid.support.types import Array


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
