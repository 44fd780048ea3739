"""Costs of the usual kinds, from arrays. Unlike ``Cost.from_bits``, these check nothing."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.cost import Cost
from qhybrid.costs.new_terms import clause_terms, matrix_terms, product_terms
from qhybrid.costs.terms import LOOKUP, SQUARE
from qhybrid.support.types import Array, MatrixLike


def linear_terms(
    kind: int,
    matrix: MatrixLike,
    offsets: ArrayLike,
    weights: ArrayLike,
    constant: float = 0.0,
    table: ArrayLike = (),
) -> Cost:
    """``constant + Σ_k weights[k] · g(offsets[k] + matrix[k] · x)``, with g given by ``kind``."""
    return Cost(matrix.shape[1], matrix_terms(kind, matrix, offsets, weights, table), constant)


def z_products(size: int, products: Any, weights: ArrayLike, constant: float = 0.0) -> Cost:
    """``constant + Σ_k weights[k] · ∏ Z_i`` over the bits i of ``products[k]``."""
    return Cost(size, product_terms(size, products, weights), constant)


def broken_clauses(size: int, clauses: Any, weights: ArrayLike, constant: float = 0.0) -> Cost:
    """``constant`` plus the weight of the clauses in which no signed, 1-based literal is true."""
    return Cost(size, clause_terms(size, clauses, weights), constant)


def weighted_bits(weights: Array) -> Cost:
    """``Σ_i weights[i] · x_i``."""
    return broken_clauses(len(weights), -1 - np.arange(len(weights))[:, None], weights)


def hamming_distance(bits: Array) -> Cost:
    """The number of places in which a string differs from ``bits``."""
    places = np.arange(len(bits))[:, None]
    return z_products(len(bits), places, bits - 0.5, len(bits) / 2)


def squared_miss(coefficients: Array, target: float, constant: float = 0.0) -> Cost:
    """``constant + (coefficients · x − target)²``."""
    return linear_terms(SQUARE, coefficients[None, :], -target, 1.0, constant)


def tabulated(values: Array, size: int, rest: float = 0.0, constant: float = 0.0) -> Cost:
    """``constant``, plus ``values[k]`` on the string that spells k and ``rest`` on later ones."""
    table = np.pad(np.asarray(values, float), (0, (1 << size) - len(values)), constant_values=rest)
    return linear_terms(LOOKUP, 2.0 ** np.arange(size)[None, ::-1], 0.0, 1.0, constant, table)
