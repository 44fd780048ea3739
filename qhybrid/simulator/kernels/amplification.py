"""A layer of phase and reflection in one pass over the state.

A reflection needs an overlap with the whole state before it can act. So each pass finishes the last
reflection, applies the phase, and gathers the overlap for the next, a cached chunk at a time.
"""

import numpy as np
from numba import njit

from qhybrid._typing import Array
from qhybrid.simulator.kernels.phases import CHUNK, circle


@njit(cache=True, nogil=True, fastmath=True)
def advance(state: Array, axis: Array, costs: Array, pending: complex, gamma: float) -> complex:
    """ψ ← exp(−iγf)·(ψ + pending·φ). Returns ⟨φ|ψ⟩."""
    cosines, sines = np.empty(CHUNK), np.empty(CHUNK)
    real = imaginary = 0.0
    for first in range(0, len(state), CHUNK):
        ours, about = state[first : first + CHUNK], axis[first : first + CHUNK]
        circle(costs[first : first + CHUNK], -gamma, cosines, sines)
        for i in range(len(ours)):
            after = (ours[i] + pending * about[i]) * complex(cosines[i], sines[i])
            ours[i] = after
            along = about[i].conjugate() * after
            real, imaginary = real + along.real, imaginary + along.imag
    return complex(real, imaginary)


@njit(cache=True, nogil=True, fastmath=True)
def retreat(
    state: Array,
    costate: Array,
    axis: Array,
    of_axis: Array,
    costs: Array,
    amounts: tuple[complex, ...],
    gamma: float,
) -> tuple[float, complex]:
    """Undo a reflection by its ``undoing_amounts``, then the phase. Returns dL/dγ and ⟨φ|λ⟩."""
    to_state, to_costate, from_state, from_costate = amounts
    cosines, sines = np.empty(CHUNK), np.empty(CHUNK)
    slope = real = imaginary = 0.0
    for first in range(0, len(state), CHUNK):
        chunk = slice(first, first + CHUNK)
        ours, theirs, about, own_costs = state[chunk], costate[chunk], axis[chunk], costs[chunk]
        collected = of_axis[chunk]
        circle(own_costs, gamma, cosines, sines)
        for i in range(len(ours)):
            a, p = ours[i] + to_state * about[i], theirs[i] + to_costate * about[i]
            collected[i] += from_state * a + from_costate * theirs[i]
            slope += own_costs[i] * (p.real * a.imag - p.imag * a.real)
            inverse = complex(cosines[i], sines[i])
            ours[i], theirs[i] = a * inverse, p * inverse
            along = about[i].conjugate() * (p * inverse)
            real, imaginary = real + along.real, imaginary + along.imag
    return slope, complex(real, imaginary)
