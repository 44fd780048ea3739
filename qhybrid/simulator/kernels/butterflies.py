"""RY on each qubit of a block that fits the cache.

A pass takes three qubits, and the first pass also those within a register. RY is
cos·(1, −tan; tan, 1). That shear takes one fused multiply-add a number, and the product of the
cosines is applied once, at the end. ``x`` and ``y`` are real views of a state and its costate, and the
qubits are at ``stride``, 2·``stride``, … reals. ``cosines`` and ``sines`` are of the half angles,
lowest qubit first.
"""

from typing import Any

from numba import njit

from qhybrid.simulator.kernels.registers import (
    exchanged,
    filled,
    lane_sum,
    read,
    signed,
    width,
    write,
)
from qhybrid.support.types import Array

#: The cosines are applied before their product falls below this, so that 32 bits cannot overflow.
_LEAST_OWED = 1e-3


@njit(cache=True)
def _shears(x: Array, trig: Any, bit: int, first: int, last: int, owed: float) -> Any:
    """A scale and the tangents of three qubits from ``bit``; and the scale still owed after them.

    Qubits outside first:last stay put. A huge tangent costs no accuracy, as long as a product of
    three is finite.
    """
    (cosines, sines) = trig
    least = 1e-30 if x.itemsize == 8 else 1e-10
    t0 = t1 = t2 = 0.0
    for qubit in range(bit, bit + 3):
        t0 = t1
        t1 = t2
        t2 = 0.0
        if first <= qubit < last:
            cosine = cosines[qubit] if abs(cosines[qubit]) > least else least
            owed, t2 = owed * cosine, sines[qubit] / cosine
    is_due = abs(owed) < _LEAST_OWED or min(bit + 3, last) == len(cosines)
    scale, owed = (owed, 1.0) if is_due else (1.0, owed)
    return (scale, filled(x, t0), filled(x, t1), filled(x, t2)), owed


@njit(cache=True)
def _qubits_within(x: Array) -> int:
    return 1 + (width(x) > 4) + (width(x) > 8)


@njit(cache=True, forceinline=True)
def _read_eight(x: Array, i: int, stride: int) -> tuple[Any, ...]:
    j = i + 4 * stride
    low = read(x, i), read(x, i + stride), read(x, i + 2 * stride), read(x, i + 3 * stride)
    return (*low, read(x, j), read(x, j + stride), read(x, j + 2 * stride), read(x, j + 3 * stride))


@njit(cache=True, forceinline=True)
def _next_qubit(v: Any) -> tuple[Any, ...]:
    """Reorder eight registers so that neighbours differ in the next qubit. Thrice is the identity."""
    return v[0], v[2], v[4], v[6], v[1], v[3], v[5], v[7]


@njit(cache=True, forceinline=True)
def _shear(v: Any, t: Any) -> tuple[Any, ...]:
    low = v[0] - t * v[1], v[1] + t * v[0], v[2] - t * v[3], v[3] + t * v[2]
    return _next_qubit((*low, v[4] - t * v[5], v[5] + t * v[4], v[6] - t * v[7], v[7] + t * v[6]))


@njit(cache=True, forceinline=True)
def _scaled(x: Array, v: Any, scale: float) -> Any:
    if scale == 1:
        return v
    s = filled(x, scale)
    return s * v[0], s * v[1], s * v[2], s * v[3], s * v[4], s * v[5], s * v[6], s * v[7]


@njit(cache=True, forceinline=True)
def _shear_within(x: Array, vector: Any, shears: Any) -> Any:
    vector = vector + signed(shears[1], 2) * exchanged(vector, 2)
    if width(x) > 4:
        vector = vector + signed(shears[2], 4) * exchanged(vector, 4)
    if width(x) > 8:
        vector = vector + signed(shears[3], 8) * exchanged(vector, 8)
    return vector


@njit(cache=True, forceinline=True)
def _rotate_eight(x: Array, i: int, stride: int, v: Any, across: Any, within: Any) -> None:
    if within is not None:
        f, t = _shear_within, within
        low = f(x, v[0], t), f(x, v[1], t), f(x, v[2], t), f(x, v[3], t)
        v = _scaled(x, (*low, f(x, v[4], t), f(x, v[5], t), f(x, v[6], t), f(x, v[7], t)), t[0])
    v = _scaled(x, _shear(_shear(_shear(v, across[1]), across[2]), across[3]), across[0])
    for k in range(8):
        write(x, i + k * stride, v[k])


@njit(cache=True, forceinline=True)
def _crossed(v: Any, w: Any, sums: Any) -> Any:
    """Add 2·Re⟨λ|−iY/2|ψ⟩ for the qubit in which neighbours differ."""
    low = w[1] * v[0] - w[0] * v[1] + w[3] * v[2] - w[2] * v[3]
    return sums + (low + w[5] * v[4] - w[4] * v[5] + w[7] * v[6] - w[6] * v[7])


@njit(cache=True, nogil=True)
def _pass(x: Array, stride: int, across: Any, within: Any) -> None:
    for start in range(0, len(x), 8 * stride):
        for i in range(start, start + stride, width(x)):
            _rotate_eight(x, i, stride, _read_eight(x, i, stride), across, within)


@njit(cache=True, nogil=True)
def _undo_pass(x: Array, y: Array, stride: int, across: Any, within: Any) -> tuple[float, ...]:
    """Returns twice the derivatives of three qubits within a register, and of the three across."""
    w0 = w1 = w2 = a0 = a1 = a2 = filled(x, 0.0)
    for start in range(0, len(x), 8 * stride):
        for i in range(start, start + stride, width(x)):
            v, w = _read_eight(x, i, stride), _read_eight(y, i, stride)
            # The gates commute, so all derivatives are read at one point.
            p, q = _next_qubit(v), _next_qubit(w)
            a0, a1 = _crossed(v, w, a0), _crossed(p, q, a1)
            a2 = _crossed(_next_qubit(p), _next_qubit(q), a2)
            if within is not None:
                for k in range(8):
                    w0 = w0 + w[k] * exchanged(v[k], 2)
                    if width(x) > 4:
                        w1 = w1 + w[k] * exchanged(v[k], 4)
                    if width(x) > 8:
                        w2 = w2 + w[k] * exchanged(v[k], 8)
            _rotate_eight(x, i, stride, v, across, within)
            _rotate_eight(y, i, stride, w, across, within)
    inner = lane_sum(signed(w0, 2)), lane_sum(signed(w1, 4)), lane_sum(signed(w2, 8))
    return (*inner, lane_sum(a0), lane_sum(a1), lane_sum(a2))


@njit(cache=True, nogil=True)
def _by_numbers(x: Array, y: Array, cosines: Array, sines: Array, derivatives: Array) -> None:
    """For a state of fewer than eight registers. ``y`` may be empty."""
    for bit in range(len(cosines)):
        stride, c, s = 2 << bit, cosines[bit], sines[bit]
        for step in range(len(x) >> 1):
            i = step + (step & -stride)
            j = i + stride
            if len(y):
                derivatives[bit] += (y[j] * x[i] - y[i] * x[j]) / 2
                y[i], y[j] = c * y[i] - s * y[j], s * y[i] + c * y[j]
            x[i], x[j] = c * x[i] - s * x[j], s * x[i] + c * x[j]


@njit(cache=True, nogil=True)
def rotate_block(x: Array, stride: int, cosines: Array, sines: Array) -> None:
    """Rotate in place."""
    count = len(cosines)
    trig = (cosines, sines)
    done = 0
    owed = 1.0
    if len(x) < 8 * width(x):
        _by_numbers(x, x[:0], cosines, sines, cosines[:0])
        return
    if stride == 2:
        inner = _qubits_within(x)
        within, owed = _shears(x, trig, 0, 0, inner, owed)
        across, owed = _shears(x, trig, inner, inner, count, owed)
        _pass(x, width(x), across, within)
        done = inner + 3
    for first in range(done, count, 3):
        bit = min(first, count - 3)  # the last pass overlaps the one before
        across, owed = _shears(x, trig, bit, first, count, owed)
        _pass(x, int(stride * 2.0**bit), across, None)


@njit(cache=True, nogil=True)
def unrotate_block(
    x: Array, y: Array, stride: int, cosines: Array, sines: Array, derivatives: Array
) -> None:
    """Undo ``rotate_block``, given the sines of the inverse rotation, and add to ``derivatives``."""
    count = len(cosines)
    trig = (cosines, sines)
    done = 0
    owed = 1.0
    if len(x) < 8 * width(x):
        _by_numbers(x, y, cosines, sines, derivatives)
        return
    if stride == 2:
        inner = _qubits_within(x)
        within, owed = _shears(x, trig, 0, 0, inner, owed)
        across, owed = _shears(x, trig, inner, inner, count, owed)
        sums = _undo_pass(x, y, width(x), across, within)
        done = inner + 3
        for qubit in range(done):
            derivatives[qubit] += sums[qubit if qubit < inner else qubit - inner + 3] / 2
    for first in range(done, count, 3):
        bit = min(first, count - 3)
        weight = owed**2 / 2
        across, owed = _shears(x, trig, bit, first, count, owed)
        sums = _undo_pass(x, y, int(stride * 2.0**bit), across, None)
        for qubit in range(first, bit + 3):
            derivatives[qubit] += weight * sums[3 + qubit - bit]
