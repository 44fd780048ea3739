"""RY on each qubit of a block that fits the cache, three qubits a pass.

RY is cos·(1, −tan; tan, 1). That shear takes one fused multiply-add an amplitude, and a pass applies
the product of its cosines once. ``x`` and ``y`` are real views of a state and its costate, and the
qubits are at ``stride``, 2·``stride``, … reals. At a stride of 2, a pair sits within one vector.
"""

from typing import Any

from numba import njit

from qhybrid.simulator.kernels.simd import load, store, swap_amplitudes, vector
from qhybrid.simulator.kernels.vectors import splat, total
from qhybrid.support.types import Array


@njit(cache=True)
def _factors(cosines: Array, sines: Array, bit: int) -> tuple[Any, Any]:
    """Cosine and tangent. A huge tangent costs no accuracy, as long as it is finite."""
    cosine = cosines[bit] if abs(cosines[bit]) > 1e-30 else 1e-30
    return splat(cosine), splat(sines[bit] / cosine)


@njit(cache=True)
def _pass_factors(cosines: Array, sines: Array, bit: int, within: bool) -> tuple[Any, ...]:
    """A pass's scale, the tangent of the qubit within a vector, and those of three from ``bit``."""
    c0, t0 = _factors(cosines, sines, bit)
    c1, t1 = _factors(cosines, sines, bit + 1)
    c2, t2 = _factors(cosines, sines, bit + 2)
    c, t = _factors(cosines, sines, 0) if within else (splat(1.0), splat(0.0))
    return c * c0 * c1 * c2, t * vector(-1, -1, 1, 1), t0, t1, t2


@njit(cache=True)
def _load_eight(x: Array, i: int, stride: int) -> tuple[Any, ...]:
    j = i + 4 * stride
    low = load(x, i), load(x, i + stride), load(x, i + 2 * stride), load(x, i + 3 * stride)
    return (*low, load(x, j), load(x, j + stride), load(x, j + 2 * stride), load(x, j + 3 * stride))


@njit(cache=True)
def _next_qubit(v: Any) -> tuple[Any, ...]:
    """Reorder eight vectors so that neighbours differ in the next qubit. Thrice is the identity."""
    return v[0], v[2], v[4], v[6], v[1], v[3], v[5], v[7]


@njit(cache=True)
def _shear(v: Any, t: Any) -> tuple[Any, ...]:
    low = v[0] - t * v[1], v[1] + t * v[0], v[2] - t * v[3], v[3] + t * v[2]
    return _next_qubit((*low, v[4] - t * v[5], v[5] + t * v[4], v[6] - t * v[7], v[7] + t * v[6]))


@njit(cache=True, forceinline=True)
def _turn_eight(x: Array, i: int, stride: int, v: Any, factors: Any, within: bool) -> None:
    scale, t, t0, t1, t2 = factors
    v = _shear(_shear(_shear(v, t0), t1), t2)
    for k in range(8):
        own = v[k] + t * swap_amplitudes(v[k]) if within else v[k]
        store(x, i + k * stride, scale * own)


@njit(cache=True)
def _crossed(v: Any, w: Any, sums: Any) -> Any:
    """Add 2·Re⟨λ|−iY/2|ψ⟩ for the qubit in which neighbours differ."""
    low = w[1] * v[0] - w[0] * v[1] + w[3] * v[2] - w[2] * v[3]
    return sums + (low + w[5] * v[4] - w[4] * v[5] + w[7] * v[6] - w[6] * v[7])


@njit(cache=True, forceinline=True)
def _three(x: Array, stride: int, factors: Any, within: bool) -> None:
    for step in range(len(x) >> 5):
        i = 4 * step + 7 * (4 * step & -stride)
        _turn_eight(x, i, stride, _load_eight(x, i, stride), factors, within)


@njit(cache=True, forceinline=True)
def _undo_three(x: Array, y: Array, stride: int, factors: Any, within: bool) -> tuple[Any, ...]:
    inner = first = second = third = splat(0.0)
    for step in range(len(x) >> 5):
        i = 4 * step + 7 * (4 * step & -stride)
        v, w = _load_eight(x, i, stride), _load_eight(y, i, stride)
        # The gates commute, so all slopes are read at one point.
        p, q = _next_qubit(v), _next_qubit(w)
        first, second = _crossed(v, w, first), _crossed(p, q, second)
        third = _crossed(_next_qubit(p), _next_qubit(q), third)
        if within:
            own = w[0] * swap_amplitudes(v[0])
            for k in range(1, 8):
                own = own + w[k] * swap_amplitudes(v[k])
            inner = inner + own
        _turn_eight(x, i, stride, v, factors, within)
        _turn_eight(y, i, stride, w, factors, within)
    return inner * vector(-1, -1, 1, 1), first, second, third


@njit(cache=True, nogil=True)
def _one(x: Array, stride: int, cosine: float, sine: float) -> None:
    c, s = splat(cosine), splat(sine)
    if stride == 2:
        for i in range(0, len(x), 4):
            store(x, i, c * load(x, i) + s * vector(-1, -1, 1, 1) * swap_amplitudes(load(x, i)))
        return
    for step in range(len(x) >> 3):
        i = 4 * step + (4 * step & -stride)
        low, high = load(x, i), load(x, i + stride)
        store(x, i, c * low - s * high)
        store(x, i + stride, s * low + c * high)


@njit(cache=True, nogil=True)
def _slope_of_one(x: Array, y: Array, stride: int) -> float:
    sums = splat(0.0)
    if stride == 2:
        for i in range(0, len(x), 4):
            sums = sums + load(y, i) * swap_amplitudes(load(x, i))
        return total(sums * vector(-1, -1, 1, 1)) / 2
    for step in range(len(x) >> 3):
        i = 4 * step + (4 * step & -stride)
        sums = sums + (load(y, i + stride) * load(x, i) - load(y, i) * load(x, i + stride))
    return total(sums) / 2


@njit(cache=True, nogil=True)
def rotate_block(x: Array, stride: int, cosines: Array, sines: Array) -> None:
    """Rotate in place, given the cosines and sines of the half angles, lowest qubit first."""
    bit = 0
    if stride == 2 and len(cosines) >= 4:
        _three(x, 4, _pass_factors(cosines, sines, 1, True), True)
        bit = 4
    while stride << bit > 2 and bit + 3 <= len(cosines):
        _three(x, stride << bit, _pass_factors(cosines, sines, bit, False), False)
        bit += 3
    for rest in range(bit, len(cosines)):
        _one(x, stride << rest, cosines[rest], sines[rest])


@njit(cache=True, nogil=True)
def unrotate_block(
    x: Array, y: Array, stride: int, cosines: Array, sines: Array, slopes: Array
) -> None:
    """Undo ``rotate_block``, given the sines of the inverse rotation, and add to ``slopes``."""
    bit = 0
    if stride == 2 and len(cosines) >= 4:
        sums = _undo_three(x, y, 4, _pass_factors(cosines, sines, 1, True), True)
        for k in range(4):
            slopes[k] += total(sums[k]) / 2
        bit = 4
    while stride << bit > 2 and bit + 3 <= len(cosines):
        sums = _undo_three(x, y, stride << bit, _pass_factors(cosines, sines, bit, False), False)
        for k in range(3):
            slopes[bit + k] += total(sums[k + 1]) / 2
        bit += 3
    for rest in range(bit, len(cosines)):
        slopes[rest] += _slope_of_one(x, y, stride << rest)
        _one(x, stride << rest, cosines[rest], sines[rest])
        _one(y, stride << rest, cosines[rest], sines[rest])
