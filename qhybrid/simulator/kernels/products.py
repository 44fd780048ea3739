"""Tensor products over qubits: product states, and a layer of RZ gates."""

import numpy as np
from numba import njit

from qhybrid._typing import Array
from qhybrid.simulator.kernels.simd import lanes, load, store, swap_parts, vector
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.kernels.vectors import splat, times


@njit(cache=True, nogil=True)
def outer(factors: Array) -> Array:
    """The Kronecker product of the rows of ``factors``, each a pair of complex numbers."""
    product = np.empty(1 << len(factors), np.complex128)
    product[0] = 1
    for bit in range(len(factors)):
        zero, one = factors[len(factors) - 1 - bit, 0], factors[len(factors) - 1 - bit, 1]
        for i in range(1 << bit):
            product[i + (1 << bit)] = product[i] * one
            product[i] *= zero
    return product


@njit(cache=True, nogil=True)
def _fill(x: Array, high: Array, low: Array) -> None:
    for row in range(len(high)):
        factor = vector(high[row].real, high[row].imag, high[row].real, high[row].imag)
        for i in range(0, len(low), 4):
            store(x, row * len(low) + i, times(factor, load(low, i)))


def prepare(state: Array, factors: Array) -> None:
    """Overwrite ``state`` with the product state whose qubit q has the amplitudes factors[q]."""
    half = len(factors) // 2
    high, low = outer(factors[:half]), outer(factors[half:]).view(float)
    rows = state.view(state.real.dtype).reshape(len(high), -1)
    in_parts(lambda a, b: _fill(rows[a:b].ravel(), high[a:b], low), len(high), len(low) // 2)


@njit(cache=True, nogil=True, fastmath=True)
def _contract(costate: Array, high: Array, low: Array, of_high: Array) -> Array:
    of_low = np.zeros(len(low), np.complex128)
    for row in range(len(high)):
        factor, along = high[row].conjugate(), 0j
        for i in range(len(low)):
            along += low[i].conjugate() * costate[row, i]
            of_low[i] += factor * costate[row, i]
        of_high[row] = along
    return of_low


@njit(cache=True, nogil=True)
def _unouter(costate: Array, factors: Array, out: Array) -> None:
    """The costate of each factor, from that of their product."""
    for qubit in range(len(factors)):
        rest = outer(factors[qubit + 1 :])
        for i in range(len(rest)):
            zero, one = costate[i], costate[i + len(rest)]
            out[qubit, 0] += rest[i].conjugate() * zero
            out[qubit, 1] += rest[i].conjugate() * one
            costate[i] = factors[qubit, 0].conjugate() * zero + factors[qubit, 1].conjugate() * one


def unprepare(costate: Array, factors: Array) -> Array:
    """The costate of ``factors``, from that of their product state."""
    half = len(factors) // 2
    high, low = outer(factors[:half]), outer(factors[half:])
    rows, of_high, out = costate.reshape(len(high), -1), np.empty_like(high), np.zeros_like(factors)
    of_low = sum(
        in_parts(lambda a, b: _contract(rows[a:b], high[a:b], low, of_high[a:b]), *rows.shape)
    )
    _unouter(of_high, factors[:half], out[:half])
    _unouter(of_low, factors[half:], out[half:])
    return out


@njit(cache=True, nogil=True)
def z_tables(angles: Array, sign: float) -> tuple[Array, Array]:
    """RZ(sign · angles) as two short diagonals: the high qubits', and a real view of the low."""
    factors = np.empty((len(angles), 2), np.complex128)
    for qubit in range(len(angles)):
        factors[qubit, 1] = complex(np.cos(angles[qubit] / 2), sign * np.sin(angles[qubit] / 2))
        factors[qubit, 0] = factors[qubit, 1].conjugate()
    half = len(angles) // 2
    return outer(factors[:half]), outer(factors[half:]).view(np.float64)


@njit(cache=True, nogil=True)
def twist_rows(x: Array, high: Array, low: Array) -> None:
    """Multiply by the outer product of two diagonals."""
    for row in range(len(high)):
        factor = vector(high[row].real, high[row].imag, high[row].real, high[row].imag)
        for i in range(0, len(low), 4):
            at = row * len(low) + i
            store(x, at, times(times(factor, load(low, i)), load(x, at)))


@njit(cache=True, nogil=True)
def untwist_rows(x: Array, y: Array, high: Array, low: Array, by_row: Array) -> Array:
    """``twist_rows`` on both; sums Im(λ*ψ) into ``by_row``, and returns its sums by column."""
    columns = np.zeros(len(low))
    for row in range(len(high)):
        factor = vector(high[row].real, high[row].imag, high[row].real, high[row].imag)
        along = splat(0.0)
        for i in range(0, len(low), 4):
            at = row * len(low) + i
            a, p, phase = load(x, at), load(y, at), times(factor, load(low, i))
            crossed = p * swap_parts(a)
            along = along + crossed
            store(columns, i, load(columns, i) + crossed)
            store(x, at, times(phase, a))
            store(y, at, times(phase, p))
        sums = lanes(along)
        by_row[row] = sums[0] - sums[1] + sums[2] - sums[3]
    for i in range(len(low) // 2):
        columns[i] = columns[2 * i] - columns[2 * i + 1]
    return columns[: len(low) // 2]


@njit(cache=True, nogil=True)
def z_slopes(sums: Array, slopes: Array) -> None:
    """Fold sums of Im(λ*ψ), which are overwritten, into the gradient of each qubit's RZ."""
    half = len(sums)
    for qubit in range(len(slopes)):
        half //= 2
        slope = 0.0
        for i in range(half):
            slope += sums[i] - sums[i + half]
            sums[i] += sums[i + half]
        slopes[qubit] = slope / 2


def twist(state: Array, angles: Array) -> None:
    """Apply RZ(angles[q]) to each qubit q, in place."""
    high, low = z_tables(angles, 1.0)
    x = state.view(state.real.dtype).reshape(len(high), -1)
    in_parts(lambda a, b: twist_rows(x[a:b].ravel(), high[a:b], low), len(high), len(low) // 2)


def untwist(state: Array, costate: Array, angles: Array) -> Array:
    """The backward step of ``twist``."""
    high, low = z_tables(angles, -1.0)
    x, y = (array.view(array.real.dtype).reshape(len(high), -1) for array in (state, costate))
    by_row, slopes = np.empty(len(high)), np.empty(len(angles))
    by_column = in_parts(
        lambda a, b: untwist_rows(x[a:b].ravel(), y[a:b].ravel(), high[a:b], low, by_row[a:b]),
        *x.shape,
    )
    z_slopes(by_row, slopes[: len(angles) // 2])
    z_slopes(sum(by_column), slopes[len(angles) // 2 :])
    return slopes
