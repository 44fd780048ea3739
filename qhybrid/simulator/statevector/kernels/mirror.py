"""exp(−iθ/2·Y⊗…⊗Y) on all qubits, which pairs each string with its complement."""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.statevector.kernels.paulis import blank_factors, set_factors, turn_pairs
from qhybrid.simulator.statevector.kernels.registers import width
from qhybrid.support.types import Array

#: The state has to fill two registers.
FEWEST_QUBITS = 4


@njit(nogil=True)
def rotate_stretch(x: Array, y: Array, angle: float, first: int, size: int) -> float:
    """Turn a tile of ``size`` reals and its mirror image, in ``y`` too unless that is empty."""
    every, lanes, factors = len(x) // 2 - 1, width(x), blank_factors(x)
    # −i·Y⊗…⊗Y takes a string with an even number of ones to `unit` times its complement.
    unit, rest = -1j, every
    while rest:
        unit, rest = unit * 1j, rest >> 1
    set_factors(factors, (every, every, 0, 0), first // 2, unit, np.cos(angle / 2))
    pairs, sine = (first, size - lanes, len(x) - lanes, 2 * every), np.sin(angle / 2)
    if unit.imag:
        return turn_pairs(x, y, factors, pairs, sine, lanes - 1) / 2
    return turn_pairs(x, y, factors, pairs, sine, lanes - 2) / 2


def rotate(state: Array, costate: Array, angle: float) -> float:
    """Turn a whole state. Unless ``costate`` is empty, this is the backward step."""
    x, y = state.view(state.real.dtype), costate.view(state.real.dtype)
    return rotate_stretch(x, y, -angle if len(y) else angle, 0, len(x) // 2)
