"""Arithmetic on vectors of two complex amplitudes."""

from typing import Any

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import imaginary_parts, lanes, real_parts, swap_parts, vector


@njit()
def splat(number: float) -> Any:
    """One number in all lanes."""
    return vector(number, number, number, number)


@njit()
def total(value: Any) -> float:
    """The sum of the lanes."""
    a, b, c, d = lanes(value)
    return float(a + b + c + d)


@njit()
def times(left: Any, right: Any) -> Any:
    """The complex products of the two amplitudes."""
    crossed = imaginary_parts(left) * vector(-1, 1, -1, 1)
    return real_parts(left) * right + crossed * swap_parts(right)
