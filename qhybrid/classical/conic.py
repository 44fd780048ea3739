"""Semidefinite programmes, given straight to Clarabel or SCS.

Importing cvxpy and letting it rewrite a small programme would take longer than solving it.
"""

from typing import NamedTuple

import numpy as np

from qhybrid.errors import InputError
from qhybrid.support.lazy import LazyModule, sparse
from qhybrid.support.types import Array, SparseMatrix

clarabel, scs = LazyModule("clarabel"), LazyModule("scs")

#: Up to this size the interior-point solver is quick; its time grows as the sixth power.
MOST_FOR_CLARABEL = 32
#: A rounding does not need the last digits.
_SCS_SETTINGS = {"max_iters": 2000, "eps_abs": 1e-5, "eps_rel": 1e-5, "verbose": False}


class Programme(NamedTuple):
    """Minimise ``objective`` · v, where ``rows`` · v is at most ``bounds``.

    The first rows, as many as ``equations``, must meet their bounds. v holds the entries of a
    semidefinite matrix of that ``size``, row by row, and then some free numbers.
    """

    size: int
    objective: Array
    rows: SparseMatrix
    bounds: Array
    equations: int


def solve(programme: Programme, *, by_interior_point: bool) -> tuple[Array, Array]:
    """The matrix and the free numbers. SCS takes over if Clarabel fails."""
    size = programme.size
    # The solvers' variables are the free numbers, and then one triangle of the matrix.
    free = len(programme.objective) - size**2
    first, second = np.triu_indices(size)
    places = np.empty((size, size), int)
    places[first, second] = places[second, first] = free + np.arange(len(first))
    variables = np.append(places, np.arange(free))
    spread = sparse.eye_array(variables.max() + 1, format="csr")[variables]
    reduced = programme._replace(
        objective=programme.objective @ spread, rows=programme.rows @ spread
    )
    for solver in (_by_clarabel, _by_scs) if by_interior_point else (_by_scs,):
        if (found := solver(reduced, places)) is not None:
            return found[places], found[:free]
    raise InputError("The semidefinite solvers failed on this problem. Use the start 'greedy'.")


def _with_cone(
    programme: Programme, places: Array, triangle: tuple[Array, Array]
) -> tuple[SparseMatrix, Array]:
    """The rows and bounds, followed by the matrix's entries in the order that a solver wants."""
    first, second = triangle
    entries = np.where(first == second, -1, -np.sqrt(2)), (np.arange(len(first)), places[triangle])
    cone = sparse.csr_array(entries, shape=(len(first), len(programme.objective)))
    rows = sparse.csc_matrix(sparse.vstack([programme.rows, cone]))
    rows.eliminate_zeros()
    return rows, np.pad(programme.bounds, (0, len(first)))


def _by_clarabel(programme: Programme, places: Array) -> Array | None:
    size, objective, _, bounds, equations = programme
    cones = [
        clarabel.ZeroConeT(equations),
        clarabel.NonnegativeConeT(len(bounds) - equations),
        clarabel.PSDTriangleConeT(size),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    no_squares = sparse.csc_matrix((len(objective),) * 2)
    constraints = _with_cone(programme, places, np.tril_indices(size))
    found = clarabel.DefaultSolver(no_squares, objective, *constraints, cones, settings).solve()
    return np.array(found.x) if str(found.status) in ("Solved", "AlmostSolved") else None


def _by_scs(programme: Programme, places: Array) -> Array | None:
    size, objective, _, bounds, equations = programme
    rows, all_bounds = _with_cone(programme, places, np.triu_indices(size))
    cones = {"z": equations, "l": len(bounds) - equations, "s": [size]}
    found = scs.solve({"A": rows, "b": all_bounds, "c": objective}, cones, **_SCS_SETTINGS)
    is_solved = found["info"]["status_val"] in (scs.SOLVED, scs.SOLVED_INACCURATE)
    return found["x"] if is_solved else None
