"""Layers of phase and reflection on cost levels.

Each level holds the factor g on its amplitudes, which starts at 1. A layer does g ← g·exp(−iγf),
then g ← g + (exp(−iβ) − 1)·Σ mass·g. The masses sum to 1.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.statevector.kernels.phases import circle
from qhybrid.support.types import Array


@njit(nogil=True, fastmath=True)
def amplify(costs: Array, mass: Array, gamma: Array, beta: Array) -> Array:
    """The factors after all layers."""
    cosines, sines = np.empty(len(costs)), np.empty(len(costs))
    factors = np.ones(len(costs), np.complex128)
    for layer in range(len(gamma)):
        circle(costs, gamma[layer], cosines, sines)
        mean = 0j
        for i in range(len(costs)):
            factors[i] *= complex(cosines[i], -sines[i])
            mean += mass[i] * factors[i]
        mean *= complex(np.cos(beta[layer]) - 1, -np.sin(beta[layer]))
        for i in range(len(costs)):
            factors[i] += mean
    return factors


@njit(nogil=True, fastmath=True)
def unamplify(
    costs: Array,
    mass: Array,
    gamma: Array,
    beta: Array,
    factors: Array,
    weights: Array,
    by_gamma: Array,
    by_beta: Array,
    by_cost: Array | None = None,
) -> Array:
    """The backward pass where dL = Re Σ weights·dg. It uses up both arrays, and returns dL/dmass."""
    cosines, sines, by_mass = np.empty(len(costs)), np.empty(len(costs)), np.zeros(len(costs))
    for layer in range(len(gamma) - 1, -1, -1):
        circle(costs, gamma[layer], cosines, sines)
        mean = weight = 0j
        for i in range(len(costs)):
            mean += mass[i] * factors[i]
            weight += weights[i]
        by_beta[layer] = (weight * mean).imag
        back = complex(np.cos(beta[layer]) - 1, np.sin(beta[layer]))
        derivative = 0.0
        mean, weight = mean * back, weight * back.conjugate()
        for i in range(len(costs)):
            factor, total_weight = factors[i] + mean, weights[i] + weight * mass[i]
            by_mass[i] += (weight * factor).real
            derivative += costs[i] * (total_weight * factor).imag
            if by_cost is not None:
                by_cost[i] += gamma[layer] * (total_weight * factor).imag
            factors[i] = factor * complex(cosines[i], sines[i])
            weights[i] = total_weight * complex(cosines[i], -sines[i])
        by_gamma[layer] = derivative
    return by_mass


@njit(nogil=True, fastmath=True)
def cvar_after_layers(
    costs: Array,
    mass: Array,
    alpha: float,
    gamma: Array,
    beta: Array,
    by_gamma: Array,
    by_beta: Array,
) -> float:
    """``costs`` ascend. The gradient goes to ``by_gamma`` and ``by_beta``."""
    factors, weights = amplify(costs, mass, gamma, beta), np.empty(len(costs), np.complex128)
    reached, boundary = 0.0, costs[-1]
    for i in range(len(costs)):
        reached += mass[i] * (factors[i].real ** 2 + factors[i].imag ** 2)
        if reached >= alpha:
            boundary = costs[i]
            break
    loss = boundary
    for i in range(len(costs)):
        derivative = mass[i] * min(costs[i] - boundary, 0.0) / alpha
        loss += derivative * (factors[i].real ** 2 + factors[i].imag ** 2)
        weights[i] = 2 * derivative * factors[i].conjugate()
    unamplify(costs, mass, gamma, beta, factors, weights, by_gamma, by_beta)
    return loss
