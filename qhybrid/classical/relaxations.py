"""Semidefinite relaxations, each solved to one unit vector a variable."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qhybrid.classical import conic
from qhybrid.costs.graph import Graph
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError, TooLargeError
from qhybrid.problems.maxsat import MaxSAT
from qhybrid.support.lazy import LazyModule, sparse
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array

_lowrank = LazyModule("qhybrid.classical.lowrank")

MOST_KARLOFF_ZWICK_VARIABLES = 200


@dataclass(frozen=True)
class Relaxation:
    """Unit vectors, one a row, and the relaxed objective that they reach."""

    vectors: Array
    value: float


def relax_cut(graph: Graph, *, balanced: bool = False, solver: str | None = None) -> Relaxation:
    """Maximise Σ w_ij (1 − v_i·v_j) / 2, by a conic solver if the graph is small, else at low rank."""
    size = len(graph.labels)
    weights = graph.adjacency() / (np.abs(graph.weights).max(initial=0) or 1)
    if size <= 2:
        opposite = balanced or weights.sum() > 0
        vectors = np.array([[1.0], [-1.0 if opposite else 1.0]])[:size]
    elif solver == "low-rank" or (solver is None and size > conic.MOST_FOR_CLARABEL):
        vectors = _lowrank.solve(weights, balanced=balanced)
    else:
        vectors = _relax_cut_exactly(weights.toarray(), balanced=balanced)
    first, second = graph.ends.T
    agreement = sum(column[first] * column[second] for column in vectors.T)
    return Relaxation(vectors, float(graph.weights @ (1 - agreement) / 2))


def _relax_cut_exactly(weights: Array, *, balanced: bool) -> Array:
    size = len(weights)
    require_memory(32 * size**2, "The semidefinite programme", "Use the low-rank solver.")
    # "X sums to zero" has no interior point, so X is written in a basis where it always holds.
    reduced = balanced and size % 2 == 0
    basis = np.linalg.svd(np.ones((1, size)))[2][1:].T if reduced else np.eye(size)
    # Each vector v gives a constraint on vᵀ·X·v. Those of the basis fix the diagonal at 1, and a
    # vector of ones bounds the sum of all entries.
    vectors = np.vstack([basis, np.ones((int(balanced and not reduced), basis.shape[1]))])
    rows = sparse.vstack([sparse.csr_array(np.outer(row, row).reshape(1, -1)) for row in vectors])
    objective = (basis.T @ weights @ basis).ravel()
    programme = conic.Programme(basis.shape[1], objective, rows, np.ones(len(vectors)), size)
    inner, _ = conic.solve(programme, by_interior_point=size <= conic.MOST_FOR_CLARABEL)
    return _root(basis @ inner @ basis.T)


def relax_clauses(problem: Problem) -> Relaxation:
    """Karloff and Zwick's relaxation. Row 0 stands for false, and row v for variable v.

    Their three constraints cover clauses of up to three literals. A longer clause is bounded by
    the sum of its literals, and one of negative weight from below by each literal.
    """
    if not isinstance(problem, MaxSAT):
        raise InputError(f"Karloff-Zwick needs a MaxSAT problem, not {problem.name}. Try 'greedy'.")
    if problem.size > MOST_KARLOFF_ZWICK_VARIABLES:
        raise TooLargeError(
            f"Karloff-Zwick takes at most {MOST_KARLOFF_ZWICK_VARIABLES} variables, not "
            f"{problem.size}. Use the start 'greedy' or 'annealing'."
        )
    size, weights = problem.size + 1, problem.clause_costs
    if not weights.any():
        return Relaxation(np.eye(size), 0.0)
    bounds = [
        (number, *bound)
        for number, clause in enumerate(problem.clauses)
        for bound in _clause_bounds(sorted(set(clause)), upper=weights[number] >= 0)
    ]
    entries = [
        (row, abs(a) * size + abs(b), factor if (a < 0) == (b < 0) else -factor)
        for row, (_, _, products) in enumerate(bounds)
        for a, b, factor in products
    ]
    rows, columns, factors = np.array(entries).reshape(-1, 3).T
    matrix = sparse.csr_array(
        (factors, (rows.astype(int), columns.astype(int))), shape=(len(bounds), size**2)
    )
    numbers, constants = (np.array([bound[part] for bound in bounds]) for part in (0, 1))
    # The free numbers are the clauses' truths.
    truths = sparse.eye_array(len(weights), format="csr")[numbers]
    sides = np.where(weights[numbers] >= 0, 1.0, -1.0)
    bounded = sparse.diags_array(sides) @ sparse.hstack([-matrix, truths])
    diagonal = sparse.eye_array(bounded.shape[1], format="csr")[np.arange(size) * (size + 1)]
    programme = conic.Programme(
        size,
        np.append(np.zeros(size**2), -weights / np.abs(weights).max()),
        sparse.vstack([diagonal, bounded]),
        np.append(np.ones(size), sides * constants),
        equations=size,
    )
    gram, truth = conic.solve(programme, by_interior_point=size <= conic.MOST_FOR_CLARABEL)
    return Relaxation(_root(gram), float(weights @ truth))


def _clause_bounds(literals: list[int], *, upper: bool) -> list[tuple[float, list[Any]]]:
    """Bounds on a clause's truth, each a constant and terms (literal, literal, factor)."""
    if not upper:
        return [(0.0, []), *((0.5, [(0, literal, -0.5)]) for literal in literals)]
    if len(literals) > 3:
        return [(1.0, []), (len(literals) / 2, [(0, literal, -0.5) for literal in literals])]
    i, j, k = [0, 0, 0, *literals][-3:]
    splits = [((0, i), (j, k)), ((0, j), (i, k)), ((0, k), (i, j))]
    return [(1.0, []), *((1.0, [(a, b, -0.25) for a in one for b in two]) for one, two in splits)]


def _root(gram: Array) -> Array:
    """Unit vectors with this Gram matrix. The symmetric root does not depend on eigenvector signs."""
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    vectors = (eigenvectors * np.sqrt(eigenvalues.clip(0))) @ eigenvectors.T
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
