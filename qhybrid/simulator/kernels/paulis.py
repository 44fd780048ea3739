"""A list of controlled Pauli rotations: what every gate without a kernel of its own becomes.

Gate k is ``phases[k] · exp(−i·angles[k]·P)`` on the strings where its controls hold. A row of
``masks`` gives the bits on which P has X or Y, those on which it has Z or Y, the control bits and
their values. A control may be a flipped bit: the gate then acts on the strings where the controls
hold, and on their partners.
"""

import numpy as np
from numba import njit

from qhybrid.simulator.kernels.simd import parity
from qhybrid.support.types import Array


@njit(cache=True, inline="always")
def _sign(string: int, signs: int) -> float:
    return 1.0 - 2.0 * parity(np.uint64(string & signs))


@njit(cache=True, nogil=True, fastmath=True)
def _gate(
    state: Array, costate: Array, mask: Array, unit: complex, phase: complex, angle: float
) -> float:
    """Apply one gate, to the costate too unless that is empty. Returns Re⟨λ|−iP|ψ⟩."""
    flips, signs, controls, values = mask[0], mask[1], mask[2], mask[3]
    stay, cross = phase * np.cos(angle), -1j * phase * unit * np.sin(angle)
    # Visit each pair once: count through the bits that are neither controls nor one flipped bit.
    free = (len(state) - 1) & ~controls & ~(flips & -flips)
    sign_change = _sign(flips, signs)
    derivative, rest = 0j, 0
    while True:
        i = np.uint64(rest | values)
        j = np.uint64((rest | values) ^ flips)
        to_j = _sign(rest | values, signs)
        to_i = to_j * sign_change
        a, b = state[i], state[j]
        state[i], state[j] = stay * a + cross * (to_i * b), stay * b + cross * (to_j * a)
        if len(costate):
            p, q = costate[i], costate[j]
            derivative += to_i * (p.conjugate() * b) + to_j * (q.conjugate() * a)
            costate[i], costate[j] = stay * p + cross * (to_i * q), stay * q + cross * (to_j * p)
        rest = (rest - free) & free
        if rest == 0:
            return (unit * derivative).imag * (1.0 if flips else 0.5)


@njit(cache=True, nogil=True)
def apply(state: Array, masks: Array, units: Array, phases: Array, angles: Array) -> None:
    """Apply the gates in order. ``units[k]`` is i to the number of Y in gate k."""
    for k in range(len(angles)):
        _gate(state, state[:0], masks[k], units[k], phases[k], angles[k])


@njit(cache=True, nogil=True)
def unapply(
    state: Array, costate: Array, masks: Array, units: Array, phases: Array, angles: Array
) -> Array:
    """The backward step of ``apply``."""
    derivatives = np.empty(len(angles))
    for k in range(len(angles) - 1, -1, -1):
        derivatives[k] = _gate(
            state, costate, masks[k], units[k], phases[k].conjugate(), -angles[k]
        )
    return derivatives
