"""Arithmetic that holds for weights of any scale."""

import math

import numpy as np

from qhybrid.support.types import Array

#: How far from a whole number Gurobi and CPLEX may leave an integer variable.
INTEGER_TOLERANCE = 1e-5


def binary_scale(values: Array) -> float:
    """A power of two near the largest size. Dividing by it rounds nothing, and squares then fit."""
    return math.ldexp(1.0, math.frexp(np.abs(values).max(initial=0))[1] - 1)


def root_mean_square(values: Array, weights: Array | None = None) -> float:
    """With ``weights`` that sum to 1, or with equal ones."""
    scale = binary_scale(values)
    squares = (values / scale) ** 2
    return scale * math.sqrt(squares.mean() if weights is None else weights @ squares)
