"""One trajectory of a noisy circuit: a state vector that takes one Kraus operator of each channel.

Qubit q is bit q of a position. One-qubit matrices wait, and are multiplied up, until a wider gate
needs them. So a Pauli error or a qubit's slow decay seldom costs a pass over the state.
"""

from typing import NamedTuple

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import load, store, swap_amplitudes, swap_parts, vector
from qhybrid.support.types import Array

_kernel = njit(nogil=True, fastmath=True, error_model="numpy")

#: What a step does unless it has an event. A channel that mostly does nothing is a SKIP.
SKIP, DENSE, DIAGONAL, CNOT = range(4)
#: An event whose Kraus operator depends on the state.
BY_STATE = -1


class Steps(NamedTuple):
    kinds: Array
    #: Step k acts on ``qubits[starts[k]:starts[k + 1]]``, and the first is its most significant.
    starts: Array
    qubits: Array
    #: Its Kraus operators are flat in ``entries[places[k]:places[k + 1]]``, the usual one first.
    places: Array
    entries: Array
    #: The chance that it has an event.
    chances: Array


class Events(NamedTuple):
    """Trajectory t has the events ``starts[t]:starts[t + 1]``, in the order of their steps."""

    starts: Array
    steps: Array
    #: The Kraus operator, or BY_STATE and a uniform number that chooses it.
    choices: Array
    uniforms: Array


@_kernel
def run(
    numbers: Array,
    qubits: int,
    steps: Steps,
    events: Events,
    starts: Array,
    uniforms: Array,
    drawn: Array,
) -> None:
    """Run the trajectories of those ``numbers``. Each draws once for each of its uniforms."""
    state = np.empty(1 << qubits, np.complex128)
    waiting = np.empty((qubits, 4), np.complex128)
    for number in numbers:
        _evolve(state, waiting, steps, events, number)
        mine = slice(starts[number], starts[number + 1])
        _draw(state, uniforms[mine], drawn[mine])


@_kernel
def _evolve(state: Array, waiting: Array, steps: Steps, events: Events, number: int) -> None:
    waiting[:, 0], waiting[:, 1], waiting[:, 2], waiting[:, 3] = 1, 0, 0, 1
    is_product = True
    event = events.starts[number]
    for step in range(len(steps.kinds)):
        kind, choice = steps.kinds[step], 0
        has_event = event < events.starts[number + 1] and events.steps[event] == step
        if kind == SKIP and not has_event:
            continue
        qubits = steps.qubits[steps.starts[step] : steps.starts[step + 1]]
        operators = steps.entries[steps.places[step] : steps.places[step + 1]]
        if has_event:
            kind, choice = DENSE, events.choices[event]
            event += 1
        if is_product and (len(qubits) > 1 or choice == BY_STATE):
            _product_state(state, waiting)
            is_product = False
        if choice == BY_STATE:
            _settle(state, waiting, qubits)
            bar = events.uniforms[event - 1] * steps.chances[step]
            choice = _choose(state, qubits, operators, bar, waiting)
        size = 1 << 2 * len(qubits)
        _act(state, waiting, kind, qubits, operators[choice * size : (choice + 1) * size])
    if is_product:
        _product_state(state, waiting)
    for qubit in range(len(waiting)):
        _flush(state, waiting, qubit)


@_kernel
def _act(state: Array, waiting: Array, kind: int, qubits: Array, matrix: Array) -> None:
    if len(qubits) == 1:
        a, b, c, d = waiting[qubits[0]]
        waiting[qubits[0], 0] = matrix[0] * a + matrix[1] * c
        waiting[qubits[0], 1] = matrix[0] * b + matrix[1] * d
        waiting[qubits[0], 2] = matrix[2] * a + matrix[3] * c
        waiting[qubits[0], 3] = matrix[2] * b + matrix[3] * d
    elif kind == DIAGONAL:
        flips = 2 * _passes(state, waiting, qubits[0]) + _passes(state, waiting, qubits[1])
        factors = np.array([matrix[5 * (place ^ flips)] for place in range(4)])
        _diagonal(state, qubits[0], qubits[1], factors)
    elif kind == CNOT:
        _flush(state, waiting, qubits[1])
        _cnot(state, qubits[0], 1 - _passes(state, waiting, qubits[0]), qubits[1])
    else:
        for qubit in qubits:
            _flush(state, waiting, qubit)
        _dense(state, qubits, matrix)


@_kernel
def _passes(state: Array, waiting: Array, qubit: int) -> int:
    """Let a waiting matrix pass a control, or apply it now. It is 1 if one passes that flips the bit."""
    if waiting[qubit, 0] == 0 and waiting[qubit, 3] == 0:
        return 1
    if waiting[qubit, 1] != 0 or waiting[qubit, 2] != 0:
        _flush(state, waiting, qubit)
    return 0


@_kernel
def _product_state(state: Array, waiting: Array) -> None:
    state[0] = 1
    for qubit in range(len(waiting)):
        zero, one = waiting[qubit, 0], waiting[qubit, 2]
        low, high = state[: 1 << qubit], state[1 << qubit : 2 << qubit]
        for at in range(len(low)):
            high[at] = low[at] * one
            low[at] *= zero
    waiting[:, 0], waiting[:, 1], waiting[:, 2], waiting[:, 3] = 1, 0, 0, 1


@_kernel
def _settle(state: Array, waiting: Array, qubits: Array) -> None:
    """Apply what bears on these qubits' probabilities: their own matrices, and all that decay."""
    for qubit in range(len(waiting)):
        a, b, c, d = waiting[qubit]
        overlap = abs(a * np.conj(b) + c * np.conj(d))
        imbalance = abs(abs(a) ** 2 + abs(c) ** 2 - abs(b) ** 2 - abs(d) ** 2)
        if overlap + imbalance > 1e-12 or qubit in qubits:
            _flush(state, waiting, qubit)


@_kernel
def _choose(state: Array, qubits: Array, operators: Array, bar: float, waiting: Array) -> int:
    """The first unusual Kraus operator whose summed probability passes ``bar``; otherwise 0."""
    offsets, mask = _offsets(qubits)
    size = len(offsets)
    reduced = np.zeros((size, size), np.complex128)
    for row in range(size):
        for column in range(row + 1):
            total, at = 0j, 0
            while at < len(state):
                total += state[at + offsets[row]] * np.conj(state[at + offsets[column]])
                at = ((at | mask) + 1) & ~mask
            reduced[row, column], reduced[column, row] = total, np.conj(total)
    norm = np.trace(reduced).real
    waiting[qubits[0]] /= np.sqrt(norm)  # or many jumps would shrink the state to nothing
    reached = 0.0
    for choice in range(1, len(operators) // size**2):
        kraus = operators[choice * size**2 :]
        for row in range(0, size**2, size):
            for ket in range(size):
                for bra in range(size):
                    reached += (
                        kraus[row + ket] * reduced[ket, bra] * np.conj(kraus[row + bra])
                    ).real
        if reached > bar * norm:
            return choice
    return 0


@_kernel
def _flush(state: Array, waiting: Array, qubit: int) -> None:
    a, b, c, d = waiting[qubit]
    if a == 1 and b == 0 and c == 0 and d == 1:
        return
    waiting[qubit, 0], waiting[qubit, 1], waiting[qubit, 2], waiting[qubit, 3] = 1, 0, 0, 1
    reals = state.view(np.float64)
    if qubit == 0:
        same, same_i = _real_parts(a, d), _imaginary_parts(a, d)
        cross, cross_i = _real_parts(b, c), _imaginary_parts(b, c)
        for at in range(0, len(reals), 4):
            pair = load(reals, at)
            other = swap_amplitudes(pair)
            turned = same_i * swap_parts(pair) + cross_i * swap_parts(other)
            store(reals, at, same * pair + cross * other + turned)
        return
    ar, br, cr, dr = _real_parts(a, a), _real_parts(b, b), _real_parts(c, c), _real_parts(d, d)
    ai, bi = _imaginary_parts(a, a), _imaginary_parts(b, b)
    ci, di = _imaginary_parts(c, c), _imaginary_parts(d, d)
    stride = 2 << qubit
    for count in range(0, len(reals) // 2, 4):
        at = count + (count & -stride)
        low, high = load(reals, at), load(reals, at + stride)
        low_turned, high_turned = swap_parts(low), swap_parts(high)
        store(reals, at, ar * low + ai * low_turned + br * high + bi * high_turned)
        store(reals, at + stride, cr * low + ci * low_turned + dr * high + di * high_turned)


@njit(inline="always")
def _real_parts(first: complex, second: complex) -> Array:
    return vector(first.real, first.real, second.real, second.real)


@njit(inline="always")
def _imaginary_parts(first: complex, second: complex) -> Array:
    """With the signs that multiply an amplitude whose parts are swapped."""
    return vector(-first.imag, first.imag, -second.imag, second.imag)


@_kernel
def _diagonal(state: Array, first: int, second: int, factors: Array) -> None:
    """Up to a phase. Strings whose factor is that of 00 are left alone: half of them, for ZZ."""
    reals = state.view(np.float64)
    mask = (2 << first | 2 << second) & ~2
    for place in range(4):
        offset = (place >> 1) * (2 << first) + (place & 1) * (2 << second)
        # A vector holds both values of qubit 0.
        partner = place | 2 * (first == 0) | (second == 0)
        low, high = factors[place] / factors[0], factors[partner] / factors[0]
        if offset & 2 or (abs(low - 1) + abs(high - 1) < 1e-15):
            continue
        real, imaginary = _real_parts(low, high), _imaginary_parts(low, high)
        lower, upper = mask & -mask, 2 << max(first, second)
        count = len(reals) // (2 if lower == upper else 4)
        upper = upper if lower < upper else len(reals)
        for number in range(0, count, 4):
            at = number + (number & -lower)
            at += (at & -upper) + offset
            pair = load(reals, at)
            store(reals, at, real * pair + imaginary * swap_parts(pair))


@_kernel
def _cnot(state: Array, control: int, value: int, target: int) -> None:
    lower, upper = 1 << min(control, target), 1 << max(control, target)
    for number in range(len(state) // 4):
        at = number + (number & -lower)
        zero = np.uintp(at + (at & -upper) + (value << control))
        one = zero + np.uintp(1 << target)
        state[zero], state[one] = state[one], state[zero]


@_kernel
def _offsets(qubits: Array) -> tuple[Array, int]:
    """The position of each string of some qubits, and their bits."""
    offsets = np.zeros(1 << len(qubits), np.int64)
    for string in range(len(offsets)):
        for place in range(len(qubits)):
            offsets[string] |= (string >> len(qubits) - 1 - place & 1) << qubits[place]
    return offsets, offsets[-1]


@_kernel
def _dense(state: Array, qubits: Array, matrix: Array) -> None:
    offsets, mask = _offsets(qubits)
    size = len(offsets)
    before = np.empty(size, np.complex128)
    at = 0
    while at < len(state):
        for string in range(size):
            before[string] = state[at + offsets[string]]
        for row in range(size):
            total = 0j
            for column in range(size):
                total += matrix[row * size + column] * before[column]
            state[at + offsets[row]] = total
        at = ((at | mask) + 1) & ~mask


@_kernel
def _draw(state: Array, uniforms: Array, drawn: Array) -> None:
    """The state need not have norm 1. It is walked through in blocks, whose sums vectorise."""
    reals = state.view(np.float64)
    block = min(len(state), 64)
    masses = np.empty(len(state) // block)
    for number in range(len(masses)):
        mass = 0.0
        for value in reals[2 * block * number : 2 * block * (number + 1)]:
            mass += value * value
        masses[number] = mass
    ends = np.cumsum(masses)
    for k in range(len(uniforms)):
        bar = uniforms[k] * ends[-1]
        number = min(np.searchsorted(ends, bar, side="right"), len(ends) - 1)
        left = bar - (ends[number] - masses[number])
        for at in range(block * number, block * (number + 1)):
            mass = state[at].real ** 2 + state[at].imag ** 2
            if mass > 0:
                drawn[k] = at
                left -= mass
                if left < 0:
                    break
