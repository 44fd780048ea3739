"""Tensor products over qubits: product states, and a layer of RZ gates."""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import gather, lanes, load, store, swap_parts, vector
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.statevector.kernels.vectors import splat, times
from qhybrid.support.types import Array


@njit(nogil=True)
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


@njit(nogil=True)
def fill(x: Array, high: Array, low: Array) -> None:
    """Overwrite ``x`` with the outer product. It and ``low`` are real views."""
    for row in range(len(high)):
        factor = vector(high[row].real, high[row].imag, high[row].real, high[row].imag)
        for i in range(0, len(low), 4):
            store(x, row * len(low) + i, times(factor, load(low, i)))


def tables(factors: Array, least_high: int = 0) -> tuple[Array, Array]:
    """The two tables that `fill` takes. The first covers half the qubits, or ``least_high`` if more."""
    split = max(len(factors) // 2, least_high)
    return outer(factors[:split]), outer(factors[split:]).view(float)


def prepare(state: Array, factors: Array) -> None:
    """Overwrite ``state`` with the product state whose qubit q has the amplitudes factors[q]."""
    high, low = tables(factors)
    rows = state.view(state.real.dtype).reshape(len(high), -1)
    in_parts(lambda a, b: fill(rows[a:b].ravel(), high[a:b], low), len(high), len(low) // 2)


@njit(nogil=True, fastmath=True)
def _contract(costate: Array, high: Array, low: Array, of_high: Array) -> Array:
    of_low = np.zeros(len(low), np.complex128)
    for row in range(len(high)):
        factor, along = high[row].conjugate(), 0j
        for i in range(len(low)):
            along += low[i].conjugate() * costate[row, i]
            of_low[i] += factor * costate[row, i]
        of_high[row] = along
    return of_low


@njit(nogil=True)
def unouter(costate: Array, factors: Array, out: Array) -> None:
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
    rows = costate.reshape(len(high), -1)
    of_high = np.empty_like(high)
    out = np.zeros_like(factors)
    of_low = sum(
        in_parts(lambda a, b: _contract(rows[a:b], high[a:b], low, of_high[a:b]), *rows.shape)
    )
    unouter(of_high, factors[:half], out[:half])
    unouter(of_low, factors[half:], out[half:])
    return out


@njit(nogil=True)
def fill_z_table(table: Array, cosines: Array, sines: Array) -> None:
    """The diagonal of RZ gates as reals, from their half angles with the lowest qubit first."""
    table[0], table[1] = 1.0, 0.0
    if len(cosines):
        store(table, 0, vector(cosines[0], -sines[0], cosines[0], sines[0]))
    for bit in range(1, len(cosines)):
        cosine, sine = splat(cosines[bit]), splat(sines[bit]) * vector(-1, 1, -1, 1)
        for i in range(0, 2 << bit, 4):
            kept, rotated = cosine * load(table, i), sine * swap_parts(load(table, i))
            store(table, i, kept - rotated)
            store(table, i + (2 << bit), kept + rotated)


@njit(nogil=True)
def twist_rows(x: Array, high: Array, low: Array) -> None:
    """Multiply by the outer product of two diagonals. All three are real views."""
    for row in range(len(high) >> 1):
        factor = gather(high, 2 * row, 2 * row)
        for i in range(0, len(low), 4):
            at = row * len(low) + i
            store(x, at, times(times(factor, load(low, i)), load(x, at)))


@njit(nogil=True)
def untwist_rows(
    x: Array, y: Array, high: Array, low: Array, by_row: Array, by_column: Array
) -> None:
    """``twist_rows`` on both, with the sums of Im(λ*ψ). ``by_column`` is as long as ``low``."""
    for i in range(len(low)):
        by_column[i] = 0
    for row in range(len(high) >> 1):
        factor = gather(high, 2 * row, 2 * row)
        along = splat(0.0)
        for i in range(0, len(low), 4):
            at = row * len(low) + i
            a, p, phase = load(x, at), load(y, at), times(factor, load(low, i))
            crossed = p * swap_parts(a)
            along = along + crossed
            store(by_column, i, load(by_column, i) + crossed)
            store(x, at, times(phase, a))
            store(y, at, times(phase, p))
        sums = lanes(along)
        by_row[row] = sums[0] - sums[1] + sums[2] - sums[3]
    for i in range(len(low) >> 1):
        by_column[i] = by_column[2 * i] - by_column[2 * i + 1]


@njit(nogil=True)
def z_derivatives(sums: Array, derivatives: Array) -> None:
    """Fold sums of Im(λ*ψ), which are overwritten, into each RZ's gradient, lowest qubit first."""
    for bit in range(len(derivatives) - 1, -1, -1):
        derivative, upper = 0.0, sums[1 << bit :]
        for i in range(1 << bit):
            derivative += sums[i] - upper[i]
            sums[i] += upper[i]
        derivatives[bit] = derivative / 2


def _z_tables(angles: Array) -> list[Array]:
    """The diagonals of the high and of the low qubits, a row for each entry."""
    tables = []
    for half in np.split(angles, [len(angles) // 2]):
        tables.append(np.empty((1 << len(half), 2)))
        fill_z_table(tables[-1].ravel(), np.cos(half[::-1] / 2), np.sin(half[::-1] / 2))
    return tables


def twist(state: Array, angles: Array) -> None:
    """Apply RZ(angles[q]) to each qubit q, in place."""
    high, low = _z_tables(angles)
    x = state.view(state.real.dtype).reshape(len(high), -1)
    in_parts(
        lambda a, b: twist_rows(x[a:b].ravel(), high[a:b].ravel(), low.ravel()), len(high), len(low)
    )


def untwist(state: Array, costate: Array, angles: Array) -> Array:
    """The backward step of ``twist``."""
    high, low = _z_tables(-angles)
    x, y = (array.view(array.real.dtype).reshape(len(high), -1) for array in (state, costate))
    by_row = np.empty(len(high))
    derivatives = np.empty(len(angles))
    split = len(angles) - len(angles) // 2

    def rows(a: int, b: int) -> Array:
        by_column = np.empty(low.size)
        untwist_rows(
            x[a:b].ravel(), y[a:b].ravel(), high[a:b].ravel(), low.ravel(), by_row[a:b], by_column
        )
        return by_column

    z_derivatives(sum(in_parts(rows, *x.shape)), derivatives[:split])
    z_derivatives(by_row, derivatives[split:])
    return derivatives[::-1]
