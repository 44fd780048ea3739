"""exp(+i·angle·H) for moves in a listed space, where H exchanges given pairs of amplitudes."""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import gather, reverse, scatter, vector
from qhybrid.simulator.kernels.threads import GRAIN, over_slices
from qhybrid.simulator.statevector.kernels.vectors import splat, total
from qhybrid.support.types import Array


@njit(nogil=True)
def _mix(pairs: Array, x: Array, angle: float) -> None:
    cosine, sine = splat(np.cos(angle)), splat(np.sin(angle)) * vector(-1, 1, -1, 1)
    for k in range(len(pairs)):
        i, j = 2 * np.int64(pairs[k, 0]), 2 * np.int64(pairs[k, 1])
        both = gather(x, i, j)
        scatter(x, i, j, cosine * both + sine * reverse(both))


@njit(nogil=True)
def _unmix(pairs: Array, x: Array, y: Array, angle: float) -> float:
    cosine, sine = splat(np.cos(angle)), splat(np.sin(angle)) * vector(1, -1, 1, -1)
    derivative = splat(0.0)
    for k in range(len(pairs)):
        i, j = 2 * np.int64(pairs[k, 0]), 2 * np.int64(pairs[k, 1])
        ours, theirs = gather(x, i, j), gather(y, i, j)
        derivative = derivative + theirs * reverse(ours)
        scatter(x, i, j, cosine * ours + sine * reverse(ours))
        scatter(y, i, j, cosine * theirs + sine * reverse(theirs))
    return total(derivative * vector(-1, 1, -1, 1))


@njit(nogil=True)
def mix_all(pairs: Array, starts: Array, x: Array, angles: Array) -> None:
    for move in range(len(angles)):
        _mix(pairs[starts[move] : starts[move + 1]], x, angles[move])


@njit(nogil=True)
def unmix_all(pairs: Array, starts: Array, x: Array, y: Array, angles: Array) -> Array:
    derivatives = np.empty(len(angles))
    for move in range(len(angles) - 1, -1, -1):
        derivatives[move] = _unmix(pairs[starts[move] : starts[move + 1]], x, y, angles[move])
    return derivatives


def _worth_threads(pairs: Array, angles: Array) -> bool:
    return len(pairs) > 2 * GRAIN * len(angles)


def mix(state: Array, pairs: Array, starts: Array, angles: Array) -> None:
    """Apply each move in turn, in place. Move k owns ``pairs[starts[k]:starts[k + 1]]``."""
    x = state.view(state.real.dtype)
    if not _worth_threads(pairs, angles):
        mix_all(pairs, starts, x, angles)
        return
    for move, angle in enumerate(angles):
        over_slices(_mix, (pairs[starts[move] : starts[move + 1]],), x, angle)


def unmix(state: Array, costate: Array, pairs: Array, starts: Array, angles: Array) -> Array:
    """The backward step of ``mix``."""
    x, y = state.view(state.real.dtype), costate.view(state.real.dtype)
    if not _worth_threads(pairs, angles):
        return unmix_all(pairs, starts, x, y, angles)
    derivatives = np.empty(len(angles))
    for move in reversed(range(len(angles))):
        of_move = pairs[starts[move] : starts[move + 1]]
        derivatives[move] = sum(over_slices(_unmix, (of_move,), x, y, angles[move]))
    return derivatives
