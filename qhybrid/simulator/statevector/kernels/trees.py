"""A layer of `RotationTree`. ``x`` and ``y`` are real views of a state and its costate.

Node j of level k owns the jth of 2^k stretches of the state, and rotates its two halves into each
other. ``cosines`` and ``sines`` are of the nodes' half angles, level by level.
"""

from typing import Any

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import gather, scatter, swap_amplitudes, vector
from qhybrid.simulator.statevector.kernels.phases import circle
from qhybrid.simulator.statevector.kernels.vectors import splat, total
from qhybrid.support.types import Array


@njit(nogil=True)
def rotate(x: Array, cosines: Array, sines: Array) -> None:
    nodes, half = 1, len(x) // 2
    while half >= 2:
        for node in range(nodes):
            cosine, sine = splat(cosines[nodes - 1 + node]), _signed(sines[nodes - 1 + node])
            for i in range(2 * node * half, (2 * node + 1) * half, 2):
                scatter(
                    x, i, i + half, cosine * gather(x, i, i + half) + sine * gather(x, i + half, i)
                )
        nodes, half = 2 * nodes, half // 2


@njit(nogil=True)
def unrotate(x: Array, y: Array, cosines: Array, sines: Array) -> Array:
    """The backward step. Returns the derivative of each angle."""
    derivatives = np.empty(len(cosines))
    nodes, half = len(x) // 4, 2
    while nodes:
        for node in range(nodes):
            cosine, sine = splat(cosines[nodes - 1 + node]), _signed(-sines[nodes - 1 + node])
            crossed = splat(0.0)
            for i in range(2 * node * half, (2 * node + 1) * half, 2):
                j = i + half
                ours, swapped, theirs = gather(x, i, j), gather(x, j, i), gather(y, i, j)
                crossed = crossed + theirs * swapped
                scatter(x, i, j, cosine * ours + sine * swapped)
                scatter(y, i, j, cosine * theirs + sine * swap_amplitudes(theirs))
            derivatives[nodes - 1 + node] = total(crossed * _signed(0.5))
        nodes, half = nodes // 2, 2 * half
    return derivatives


@njit(nogil=True)
def grow(angles: Array, state: Array) -> tuple[Array, Array, Array]:
    """Write the layer's image of the uniform state, in which each node just splits its amplitude.

    Returns each node's shares for its two halves, and its amplitude. The leaves' come last.
    """
    nodes = len(angles)
    lefts, rights, amplitudes = np.empty(nodes), np.empty(nodes), np.empty(2 * nodes + 1)
    circle(angles + np.pi / 2, 0.5, lefts, rights)
    amplitudes[0] = 1.0
    for node in range(nodes):
        amplitude = amplitudes[node]
        amplitudes[2 * node + 1] = amplitude * lefts[node]
        amplitudes[2 * node + 2] = amplitude * rights[node]
    for leaf in range(len(state)):
        state[leaf] = amplitudes[nodes + leaf]
    return lefts, rights, amplitudes


@njit(nogil=True)
def ungrow(lefts: Array, rights: Array, amplitudes: Array, costate: Array) -> Array:
    """The derivative of each angle, from what ``grow`` returned."""
    nodes = len(lefts)
    derivatives, by_amplitude = np.empty(nodes), np.empty(2 * nodes + 1)
    for leaf in range(len(costate)):
        by_amplitude[nodes + leaf] = costate[leaf].real
    for node in range(nodes - 1, -1, -1):
        by_left, by_right = by_amplitude[2 * node + 1], by_amplitude[2 * node + 2]
        by_amplitude[node] = lefts[node] * by_left + rights[node] * by_right
        derivatives[node] = amplitudes[node] * (lefts[node] * by_right - rights[node] * by_left) / 2
    return derivatives


@njit(forceinline=True)
def _signed(number: float) -> Any:
    """For a pair of amplitudes, of which RY takes from the first and adds to the second."""
    return vector(-number, -number, number, number)
