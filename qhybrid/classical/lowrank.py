"""The cut relaxation at low rank, by exact minimisation over one vector at a time."""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, SparseMatrix

_MOST_SWEEPS = 2000
_OVERSHOOT = 0.7  # stepping past each minimum converges several times sooner


def solve(weights: SparseMatrix, *, balanced: bool) -> Array:
    """Unit vectors that minimise Σ w_ij v_i·v_j, summing to about zero if ``balanced``."""
    size = weights.shape[0]
    rank = min(int(np.sqrt(2 * size)) + 1, 48)
    require_memory(24 * size * rank, "The low-rank relaxation", "Use the start 'greedy'.")
    vectors = np.random.default_rng(0).standard_normal((size, rank))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    total = np.abs(weights.data).sum()
    stiffness = total / size**2 if balanced else 0.0
    multiplier = np.zeros(rank)  # of the balance constraint, as in an augmented Lagrangian
    indices = weights.indptr.astype(np.int64), weights.indices.astype(np.int64)
    for _ in range(_MOST_SWEEPS):
        if _sweep(*indices, weights.data, vectors, stiffness, multiplier) <= 1e-8 * total:
            break
        multiplier += stiffness * vectors.sum(axis=0)
    return vectors


@njit(nogil=True, fastmath=True)
def _sweep(
    starts: Array,
    others: Array,
    weights: Array,
    vectors: Array,
    stiffness: float,
    multiplier: Array,
) -> float:
    """Update every vector once. Returns how far the vectors were from their minima."""
    size, rank = vectors.shape
    total, pull = np.zeros(rank), np.empty(rank)
    for node in range(size):
        for k in range(rank):
            total[k] += vectors[node, k]
    distance = 0.0
    for node in range(size):
        for k in range(rank):
            pull[k] = -multiplier[k] - stiffness * (total[k] - vectors[node, k])
        for entry in range(starts[node], starts[node + 1]):
            weight, other = weights[entry], others[entry]
            for k in range(rank):
                pull[k] -= weight * vectors[other, k]
        length = along = 0.0
        for k in range(rank):
            length += pull[k] ** 2
            along += pull[k] * vectors[node, k]
        if length == 0:
            continue
        length = np.sqrt(length)
        distance += length - along
        norm = np.sqrt(1 + 2 * _OVERSHOOT * (1 + _OVERSHOOT) * (1 - along / length))
        for k in range(rank):
            moved = ((1 + _OVERSHOOT) * pull[k] / length - _OVERSHOOT * vectors[node, k]) / norm
            total[k] += moved - vectors[node, k]
            vectors[node, k] = moved
    return distance
