"""exp(−iβ|φ⟩⟨φ|) as a rank-one update."""

import numpy as np
from numba import njit

from qhybrid._typing import Array
from qhybrid.simulator.kernels.threads import over_slices


@njit(cache=True, nogil=True, fastmath=True)
def _overlap(axis: Array, state: Array) -> complex:
    real = imaginary = 0.0
    for i in range(len(axis)):
        real += np.float64(axis[i].real) * state[i].real + np.float64(axis[i].imag) * state[i].imag
        imaginary += (
            np.float64(axis[i].real) * state[i].imag - np.float64(axis[i].imag) * state[i].real
        )
    return complex(real, imaginary)


@njit(cache=True, nogil=True, fastmath=True)
def _add(state: Array, axis: Array, amount: complex) -> None:
    for i in range(len(state)):
        state[i] += amount * axis[i]


@njit(cache=True, nogil=True, fastmath=True)
def _undo(
    state: Array, costate: Array, axis: Array, of_axis: Array, amounts: tuple[complex, ...]
) -> None:
    to_state, to_costate, from_state, from_costate = amounts
    for i in range(len(state)):
        before = state[i] + to_state * axis[i]
        of_axis[i] += from_state * before + from_costate * costate[i]
        state[i] = before
        costate[i] += to_costate * axis[i]


def reflect(state: Array, axis: Array, beta: float) -> None:
    """Apply the reflection about ``axis`` in place."""
    along = sum(over_slices(_overlap, (axis, state)))
    over_slices(_add, (state, axis), (np.exp(-1j * beta) - 1) * along)


def unreflect(state: Array, costate: Array, axis: Array, of_axis: Array, beta: float) -> float:
    """The backward step of ``reflect``. It adds to ``of_axis``, the costate of the axis."""
    ours, theirs = (sum(over_slices(_overlap, (axis, array))) for array in (state, costate))
    back = np.exp(1j * beta) - 1
    amounts = back * ours, back * theirs, np.conj(back * theirs), -np.conj(back * ours)
    over_slices(_undo, (state, costate, axis, of_axis), amounts)
    return float((np.conj(theirs) * ours).imag)
