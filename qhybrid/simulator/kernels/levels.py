"""CVaR after reflection layers, and its gradient, from a histogram of cost levels."""

import numpy as np
from numba import njit

from qhybrid._typing import Array
from qhybrid.simulator.kernels.phases import circle


@njit(cache=True, nogil=True, fastmath=True)
def cvar_after_layers(
    costs: Array,
    mass: Array,
    alpha: float,
    gamma: Array,
    beta: Array,
    by_gamma: Array,
    by_beta: Array,
) -> float:
    """``costs`` ascend. Each level holds the factor g on its amplitudes, which starts at 1.

    A layer does g ← g·exp(−iγf), then g ← g + (exp(−iβ) − 1)·Σ mass·g. The gradient runs the
    layers backwards, and goes to ``by_gamma`` and ``by_beta``.
    """
    count = len(costs)
    cosines, sines = np.empty((len(gamma), count)), np.empty((len(gamma), count))
    factors, adjoints = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for i in range(count):
        factors[i] = 1
    for layer in range(len(gamma)):
        circle(costs, gamma[layer], cosines[layer], sines[layer])
        mean = 0j
        for i in range(count):
            factors[i] *= complex(cosines[layer, i], -sines[layer, i])
            mean += mass[i] * factors[i]
        mean *= complex(np.cos(beta[layer]) - 1, -np.sin(beta[layer]))
        for i in range(count):
            factors[i] += mean

    reached, boundary = 0.0, costs[-1]
    for i in range(count):
        reached += mass[i] * (factors[i].real ** 2 + factors[i].imag ** 2)
        if reached >= alpha:
            boundary = costs[i]
            break
    loss = boundary
    for i in range(count):
        slope = min(costs[i] - boundary, 0.0) / alpha
        loss += slope * mass[i] * (factors[i].real ** 2 + factors[i].imag ** 2)
        adjoints[i] = 2 * slope * factors[i]

    for layer in range(len(gamma) - 1, -1, -1):
        ours = theirs = 0j
        for i in range(count):
            ours += mass[i] * factors[i]
            theirs += mass[i] * adjoints[i]
        by_beta[layer] = (theirs.conjugate() * ours).imag
        back, slope = complex(np.cos(beta[layer]) - 1, np.sin(beta[layer])), 0.0
        for i in range(count):
            a, p = factors[i] + back * ours, adjoints[i] + back * theirs
            slope += mass[i] * costs[i] * (p.real * a.imag - p.imag * a.real)
            inverse = complex(cosines[layer, i], sines[layer, i])
            factors[i], adjoints[i] = a * inverse, p * inverse
        by_gamma[layer] = slope
    return loss
