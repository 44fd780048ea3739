"""exp(−iβ|φ⟩⟨φ|) as a rank-one update."""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.support.types import Array


@njit(nogil=True, fastmath=True)
def inner(axis: Array, state: Array) -> complex:
    real = imaginary = 0.0
    for i in range(len(axis)):
        real += np.float64(axis[i].real) * state[i].real + np.float64(axis[i].imag) * state[i].imag
        imaginary += (
            np.float64(axis[i].real) * state[i].imag - np.float64(axis[i].imag) * state[i].real
        )
    return complex(real, imaginary)


@njit(nogil=True, fastmath=True)
def add(state: Array, axis: Array, amount: complex) -> None:
    """ψ ← ψ + amount·φ."""
    for i in range(len(state)):
        state[i] += amount * axis[i]


@njit(nogil=True, fastmath=True)
def undo(
    state: Array, costate: Array, axis: Array, of_axis: Array, amounts: tuple[complex, ...]
) -> None:
    to_state, to_costate, from_state, from_costate = amounts
    for i in range(len(state)):
        before = state[i] + to_state * axis[i]
        of_axis[i] += from_state * before + from_costate * costate[i]
        state[i] = before
        costate[i] += to_costate * axis[i]


@njit(nogil=True)
def undoing(ours: complex, theirs: complex, beta: float) -> tuple[tuple[complex, ...], float]:
    """From ⟨φ|ψ⟩ and ⟨φ|λ⟩: the ``amounts`` that `undo` takes, and the derivative by β."""
    back = complex(np.cos(beta) - 1, np.sin(beta))
    # How much of φ goes to ψ and λ, and of those two to φ's costate.
    amounts = back * ours, back * theirs, (back * theirs).conjugate(), -(back * ours).conjugate()
    return amounts, (theirs.conjugate() * ours).imag


def overlap(axis: Array, state: Array) -> complex:
    """⟨φ|ψ⟩."""
    return complex(sum(over_slices(inner, (axis, state))))


def reflect(state: Array, axis: Array, beta: float) -> None:
    """Apply the reflection about ``axis`` in place."""
    over_slices(add, (state, axis), complex(np.exp(-1j * beta) - 1) * overlap(axis, state))


def unreflect(state: Array, costate: Array, axis: Array, of_axis: Array, beta: float) -> float:
    """The backward step of ``reflect``. It adds to ``of_axis``, the costate of the axis."""
    amounts, derivative = undoing(overlap(axis, state), overlap(axis, costate), float(beta))
    over_slices(undo, (state, costate, axis, of_axis), amounts)
    return derivative
