"""The continuous relaxation of a cost to the box [0, 1]^n, which warm starts begin from."""

import numpy as np

from qhybrid.classical.roundings import lowest_eigenpair
from qhybrid.costs.cost import Cost
from qhybrid.costs.graph import Graph
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Array

_optimize = LazyModule("scipy.optimize")


def relax_to_box(cost: Cost) -> Array:
    """A value from 0 to 1 for each bit.

    The cost is written in spins, and μ·Σ(z² − 1), which vanishes on the corners, is added with the
    least μ that makes the quadratic part convex. For a QUBO this is the convex programme of Egger,
    Mareček and Woerner; with higher orders, the minimum found is a local one.
    """
    polynomial, size = cost.polynomial, cost.size
    unit = np.abs(polynomial.coefficients).max(initial=0) or 1.0
    shift = -lowest_eigenpair(Graph(range(size), *polynomial.of_degree(2)).adjacency())[0] / 2

    def energy(spins: Array) -> tuple[float, Array]:
        value, gradient = shift * (spins @ spins), 2 * shift * spins
        for degree, (bits, coefficients) in polynomial.degrees.items():
            value += coefficients @ spins[bits].prod(axis=1)
            for place in range(degree):
                others = np.delete(spins[bits], place, axis=1).prod(axis=1)
                gradient += np.bincount(bits[:, place], coefficients * others, size)
        return value / unit, gradient / unit

    # Where flipping all bits changes nothing the minimum is the centre, unless one bit is held.
    held = all(degree % 2 == 0 for degree in polynomial.degrees)
    bounds = [(1 if held else -1, 1)] + [(-1, 1)] * (size - 1)
    found = _optimize.minimize(energy, np.zeros(size), jac=True, method="L-BFGS-B", bounds=bounds)
    return (1 - found.x) / 2
