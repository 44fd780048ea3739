"""Roundings of the relaxations to bit strings, any number at once."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qhybrid.classical.relaxations import relax_clauses, relax_cut
from qhybrid.costs.problem import Problem
from qhybrid.costs.quadratic import as_cut, bits_of_cut
from qhybrid.errors import InputError
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Array, Bits

#: Gives the wanted number of rows of bits.
Sampler: TypeAlias = Callable[[np.random.Generator, int], Bits]

_linalg = LazyModule("scipy.sparse.linalg")
_FEIGE_LANGBERG_SLOPE = 0.605


def _project(vectors: Array, rng: np.random.Generator, count: int) -> Array:
    return rng.standard_normal((count, vectors.shape[1])) @ vectors.T


def karloff_zwick(problem: Problem) -> Sampler:
    """A variable is true when a random hyperplane parts its vector from the one for false."""
    vectors = relax_clauses(problem).vectors

    def sample(rng: np.random.Generator, count: int) -> Bits:
        sides = _project(vectors, rng, count) > 0
        return (sides[:, 1:] != sides[:, :1]).astype(np.uint8)

    return sample


def goemans_williamson(problem: Problem) -> Sampler:
    """A random hyperplane cuts the nodes' vectors."""
    if problem.moves_keep_feasibility:
        raise InputError(
            f"Goemans-Williamson ignores the constraints of {problem.name}. "
            f"Use the start {problem.default_start!r}."
        )
    vectors = relax_cut(as_cut(problem, "Goemans-Williamson")).vectors
    return lambda rng, count: bits_of_cut(_project(vectors, rng, count) > 0, problem.size)


def feige_langberg(problem: Problem) -> Sampler:
    """Random projection and randomised rounding; the larger side then keeps its best nodes."""
    if problem.ones != problem.size // 2:
        raise InputError(
            f"Feige-Langberg needs a bisection. For {problem.name}, use {problem.default_start!r}."
        )
    graph = as_cut(problem, "Feige-Langberg")
    vectors, weights = relax_cut(graph, balanced=True).vectors, graph.adjacency()

    def sample(rng: np.random.Generator, count: int) -> Bits:
        chances = 0.5 + _project(vectors, rng, count) / (2 * _FEIGE_LANGBERG_SLOPE)
        side = rng.random(chances.shape) < chances
        larger = side ^ (2 * side.sum(axis=1, keepdims=True) < problem.size)
        worth = np.where(larger, ~larger @ weights, -np.inf)
        zeros = highest(worth, problem.size - problem.size // 2)
        return 1 - zeros

    return sample


def spectral(problem: Problem) -> Sampler:
    """The signs, or for a bisection the ranks, of the weight matrix's lowest eigenvector."""
    vector = lowest_eigenpair(as_cut(problem, "A spectral cut").adjacency())[1]
    sides = vector > 0 if problem.ones is None else highest(vector, problem.ones)
    return lambda rng, count: np.tile(bits_of_cut(sides, problem.size), (count, 1))


def lowest_eigenpair(weights: Array) -> tuple[float, Array]:
    """The lowest eigenvalue of a sparse symmetric matrix, and its eigenvector."""
    size = weights.shape[0]
    if abs(weights).sum() == 0:
        return 0.0, np.ones(size)
    if size <= 64:
        values, vectors = np.linalg.eigh(weights @ np.eye(size))
    else:
        guess = np.random.default_rng(0).standard_normal(size)
        values, vectors = _linalg.eigsh(weights, k=1, which="SA", v0=guess, tol=1e-10)
    return float(values[0]), vectors[:, 0]


def highest(scores: Array, count: int) -> Bits:
    """Ones at the ``count`` highest scores of each row."""
    bits = np.zeros(scores.shape, dtype=np.uint8)
    np.put_along_axis(bits, np.argsort(-scores, axis=-1, kind="stable")[..., :count], 1, axis=-1)
    return bits
