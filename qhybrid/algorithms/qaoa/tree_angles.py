"""QAOA's angles for a typical tree with an instance's degrees, couplings and fields.

On a tree, each branch sends its root a message over the root's histories. Branches are independent, so
their mean message is one and the same, whatever the size. Basso and others, *The Quantum Approximate
Optimization Algorithm at High Depth for MaxCut on Large-Girth Regular Graphs and the
Sherrington-Kirkpatrick Model*, give this for regular graphs.
"""

from functools import cache

import numpy as np

from qhybrid.algorithms.schedules import resampled
from qhybrid.costs.compiled import kernels
from qhybrid.costs.cost import Cost
from qhybrid.costs.quadratic import is_quadratic
from qhybrid.errors import InputError
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Array, Params

_optimize = LazyModule("scipy.optimize")

#: Each layer takes four times as long. Deeper angles follow the curve of this depth.
_DEEPEST = 5
#: So many quantiles stand for each distribution.
_QUANTILES = 48


def require_pairs(cost: Cost) -> None:
    if not is_quadratic(cost):
        raise InputError('angles="tree" needs a cost with terms of at most two bits. Use "ramp".')


def tree_angles(cost: Cost, layers: int) -> Params:
    tree = MeanTree(cost)

    def energy(flat: Array) -> float:
        return tree.energy(*np.split(flat, 2))

    gamma, beta = np.array([0.5]), np.array([-np.pi / 8])
    for depth in range(1, min(layers, _DEEPEST) + 1):
        start = np.concatenate([resampled(gamma, depth), resampled(beta, depth)])
        gamma, beta = np.split(_optimize.minimize(energy, start, method="BFGS", tol=1e-4).x, 2)
    return {"gamma": resampled(gamma, layers) / tree.scale, "beta": resampled(beta, layers)}


class MeanTree:
    """The cost over ``scale``, which is the typical size of the field that a spin feels."""

    def __init__(self, cost: Cost) -> None:
        none = np.zeros((0, 2), int), np.zeros(0)
        pairs, couplings = cost.polynomial.degrees.get(2, none)
        singles, weights = cost.polynomial.degrees.get(1, none)
        fields = np.bincount(singles[:, 0], weights, cost.size)
        degrees = np.bincount(pairs.ravel(), minlength=cost.size)
        largest = np.abs(np.append(couplings, fields)).max() or 1.0
        squares = 2 * np.sum((couplings / largest) ** 2) + np.sum((fields / largest) ** 2)
        self.scale = largest * np.sqrt(squares / cost.size) or 1.0
        self._edges_per_node = len(pairs) / cost.size
        self._couplings = _quantiles(couplings / self.scale)
        self._fields = _quantiles(fields / self.scale)
        self._degrees = _quantiles(degrees)
        # An edge leads to a node in proportion to its degree.
        self._branches = _quantiles(np.repeat(degrees - 1, degrees))

    def energy(self, gamma: Array, beta: Array) -> float:
        """The mean for each node."""
        depth = len(gamma)
        spins = _histories(depth)
        phases = spins @ np.concatenate([gamma, [0], -gamma[::-1]])
        angles = np.concatenate([beta, -beta[::-1]])
        steps = np.where(spins[:, 1:] == spins[:, :-1], np.cos(angles), -1j * np.sin(angles))
        amplitudes = steps.prod(axis=1) / 2
        link, link_energy = map(_transformed, _mean_phases(self._couplings, phases))
        field, field_energy = _mean_phases(self._fields, phases)
        message = np.ones(len(spins), complex)
        sent = amplitudes * field
        for _ in range(depth):
            # A link's phase depends on the product of two histories, so this sum is a convolution.
            message = _transformed(link * _transformed(sent)) / len(spins)
            sent = amplitudes * field * _mean_power(message, self._branches)
        measured = spins[:, depth]
        of_edge = link_energy @ _transformed(measured * sent) ** 2 / len(spins)
        of_node = (measured * amplitudes * field_energy) @ _mean_power(message, self._degrees)
        return float((self._edges_per_node * of_edge + of_node).real)


@cache
def _histories(depth: int) -> Array:
    """A spin at each layer of the ket, as it is measured, and at each layer of the bra, backwards."""
    length = 2 * depth + 1
    return 1 - 2 * (np.arange(1 << length)[:, None] >> np.arange(length) & 1)


def _quantiles(values: Array) -> tuple[Array, Array]:
    """A few values that stand for all, and the share of each."""
    distinct, counts = np.unique(values if len(values) else [0], return_counts=True)
    if len(distinct) > _QUANTILES:
        levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        distinct, counts = np.unique(
            np.quantile(values, levels, method="nearest"), return_counts=True
        )
    return distinct, counts / counts.sum()


def _mean_phases(weights: tuple[Array, Array], phases: Array) -> tuple[Array, Array]:
    """The means of exp(−i·w·phase), and of w times that."""
    values, shares = weights
    turns = np.exp(-1j * np.outer(values, phases))
    return shares @ turns, (shares * values) @ turns


def _mean_power(message: Array, counts: tuple[Array, Array]) -> Array:
    return np.sum(
        [share * message ** int(count) for count, share in zip(*counts, strict=True)], axis=0
    )


def _transformed(values: Array) -> Array:
    parts = np.array([values.real, values.imag])
    kernels.walsh_hadamard(parts)
    return parts[0] + 1j * parts[1]
