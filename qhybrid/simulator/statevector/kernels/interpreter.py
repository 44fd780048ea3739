"""Runs a whole program on many instances without returning to Python, by the usual kernels.

A step of a small state takes about a microsecond, and calling it from Python takes many.
"""

from typing import NamedTuple

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.statevector.kernels import butterflies, pairs, phases, products, reflections
from qhybrid.support.types import Array

# The operations, and what the operand of each one numbers.
GIVEN = 0  # a fixed state
PRODUCT = 1  # the factors of a product state
COPY_AXIS = 2
FIXED_PHASE = 3  # a fixed table
WEIGHTED_PHASE = 4  # one of the instance's tables
Y_LAYER = 5
Z_LAYER = 6
EXCHANGE = 7  # the first of its moves
REFLECT = 8


class Code(NamedTuple):
    """A program as arrays. The angles of a layer of rotations have the lowest qubit first."""

    #: Rows of an operation, its first angle, the end of its angles, and its operand.
    instructions: Array
    #: So many of the first instructions prepare the state that reflections are about.
    axis_length: int
    #: An angle is scale·value·w + offset + turn·start. The weight w is 1 if θ has a negative slot, and
    #: otherwise sigmoid(θ·(gain_scale·gain + gain_offset)). Here are its value, θ, gain and start.
    slots: Array
    #: And here its scale, offset, gain_scale, gain_offset and turn.
    numbers: Array
    states: Array
    #: [product, 2, qubit, 2]: each qubit's amplitudes are cos·the first + sin·the second.
    factors: Array
    tables: Array
    pairs: Array
    starts: Array


@njit(nogil=True)
def _weight(code: Code, k: int, data: Array) -> tuple[float, float]:
    """Of one angle, and its gain."""
    if code.slots[k, 1] < 0:
        return 1.0, 0.0
    gain = code.numbers[k, 2] * data[code.slots[k, 2]] + code.numbers[k, 3]
    return (1 + np.tanh(data[code.slots[k, 1]] * gain / 2)) / 2, gain


@njit(nogil=True)
def _angles(code: Code, data: Array) -> Array:
    slots, numbers = code.slots, code.numbers
    angles = np.empty(len(slots))
    for k in range(len(slots)):
        angle = numbers[k, 0] * data[slots[k, 0]] * _weight(code, k, data)[0]
        angles[k] = angle + numbers[k, 1] + numbers[k, 4] * data[slots[k, 3]]
    return angles


@njit(nogil=True)
def _add_gradient(code: Code, data: Array, by_angle: Array, gradient: Array) -> None:
    slots, numbers = code.slots, code.numbers
    for k in range(len(slots)):
        (weight, gain), scaled = _weight(code, k, data), by_angle[k] * numbers[k, 0]
        gradient[slots[k, 0]] += scaled * weight
        if slots[k, 1] >= 0:
            slope = scaled * data[slots[k, 0]] * weight * (1 - weight)
            gradient[slots[k, 1]] += slope * gain
            gradient[slots[k, 2]] += slope * data[slots[k, 1]] * numbers[k, 2]


@njit(nogil=True)
def _halves(angles: Array, sign: float) -> tuple[Array, Array]:
    cosines, sines = np.empty(len(angles)), np.empty(len(angles))
    phases.circle(angles, sign / 2, cosines, sines)
    return cosines, sines


@njit(nogil=True)
def _turned(factors: Array, angles: Array, more: float) -> Array:
    """A quarter turn ``more`` gives the derivative by each angle."""
    turned = np.empty((len(angles), 2), np.complex128)
    for qubit in range(len(angles)):
        cosine, sine = np.cos(angles[qubit] + more), np.sin(angles[qubit] + more)
        for bit in range(2):
            turned[qubit, bit] = cosine * factors[0, qubit, bit] + sine * factors[1, qubit, bit]
    return turned


@njit(nogil=True, fastmath=True)
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@njit(nogil=True, fastmath=True)
def _twist(state: Array, costate: Array, angles: Array, by_angle: Array) -> None:
    """RZ gates. Unless ``costate`` is empty, this is the backward step."""
    table = np.empty(len(state), np.complex128)
    cosines, sines = _halves(angles, -1.0 if len(costate) else 1.0)
    products.fill_z_table(table.view(np.float64), cosines, sines)
    for i in range(len(state)):
        state[i] *= table[i]
    if len(costate):
        for i in range(len(state)):
            costate[i] *= table[i]
        crossed = np.empty(len(state))
        phases.cross(state, costate, crossed)
        products.z_derivatives(crossed, by_angle)


@njit(nogil=True)
def _apply(
    code: Code, instruction: Array, every: Array, tables: Array, state: Array, axis: Array
) -> None:
    operation, operand = instruction[0], instruction[3]
    angles, x = every[instruction[1] : instruction[2]], state.view(np.float64)
    if operation == GIVEN:
        _copy(code.states[operand], state)
    elif operation == PRODUCT:
        _copy(products.outer(_turned(code.factors[operand], angles, 0.0)), state)
    elif operation == COPY_AXIS:
        _copy(axis, state)
    elif operation == Y_LAYER:
        cosines, sines = _halves(angles, 1.0)
        butterflies.rotate_block(x, 2, cosines, sines)
    elif operation == Z_LAYER:
        _twist(state, state[:0], angles, angles)
    elif operation == EXCHANGE:
        pairs.mix_all(code.pairs, code.starts[operand:], x, angles)
    elif operation == REFLECT:
        change = complex(np.cos(angles[0]) - 1, -np.sin(angles[0]))
        reflections.add(state, axis, change * reflections.inner(axis, state))
    else:
        phases.shift(
            state, (code.tables if operation == FIXED_PHASE else tables)[operand], angles[0]
        )


@njit(nogil=True)
def _undo(
    code: Code,
    instruction: Array,
    every: tuple[Array, Array],
    tables: tuple[Array, Array],
    ours: tuple[Array, Array],
    axis: tuple[Array, Array],
) -> None:
    """Each pair is of values and the derivatives by them."""
    operation, first, last, operand = instruction[0], instruction[1], instruction[2], instruction[3]
    angles, by_angle, (state, costate) = every[0][first:last], every[1][first:last], ours
    x, y = state.view(np.float64), costate.view(np.float64)
    if operation == PRODUCT:
        of_factors = np.zeros((len(angles), 2), np.complex128)
        products.unouter(costate, _turned(code.factors[operand], angles, 0.0), of_factors)
        change = _turned(code.factors[operand], angles, np.pi / 2)
        for qubit in range(len(angles)):
            for bit in range(2):
                by_angle[qubit] += (of_factors[qubit, bit].conjugate() * change[qubit, bit]).real
    elif operation == COPY_AXIS:
        reflections.add(axis[1], costate, 1 + 0j)
    elif operation == Y_LAYER:
        cosines, sines = _halves(angles, -1.0)
        butterflies.unrotate_block(x, y, 2, cosines, sines, by_angle)
    elif operation == Z_LAYER:
        _twist(state, costate, angles, by_angle)
    elif operation == EXCHANGE:
        _copy(pairs.unmix_all(code.pairs, code.starts[operand:], x, y, angles), by_angle)
    elif operation == REFLECT:
        overlaps = reflections.inner(axis[0], state), reflections.inner(axis[0], costate)
        amounts, by_angle[0] = reflections.undoing(overlaps[0], overlaps[1], angles[0])
        reflections.undo(state, costate, axis[0], axis[1], amounts)
    elif operation == FIXED_PHASE:
        by_angle[0] = phases.unshift(state, costate, code.tables[operand], angles[0])
    elif operation == WEIGHTED_PHASE:
        by_angle[0] = phases.unshift(state, costate, tables[0][operand], angles[0])
        phases.add_by_cost(state, costate, angles[0], tables[1][operand])


@njit(nogil=True)
def forward(code: Code, data: Array, tables: Array, states: Array, axes: Array) -> None:
    """All but the code have a row for each instance. Without reflections, ``axes`` is empty."""
    for row in range(len(data)):
        angles, axis = _angles(code, data[row]), axes[row]
        for number in range(len(code.instructions)):
            state = axis if number < code.axis_length else states[row]
            _apply(code, code.instructions[number], angles, tables[row], state, axis)


@njit(nogil=True)
def backward(
    code: Code,
    data: Array,
    tables: Array,
    states: Array,
    axes: Array,
    costates: Array,
    gradients: Array,
    by_table: Array,
) -> None:
    """The adjoint method. It adds to the last two, and uses up the states."""
    for row in range(len(data)):
        angles = _angles(code, data[row]), np.zeros(len(code.slots))
        axis = axes[row], np.zeros(axes.shape[1], np.complex128)
        for number in range(len(code.instructions) - 1, -1, -1):
            ours = axis if number < code.axis_length else (states[row], costates[row])
            _undo(code, code.instructions[number], angles, (tables[row], by_table[row]), ours, axis)
        _add_gradient(code, data[row], angles[1], gradients[row])
