"""The derivative of each RY of a block, from a state and its costate. See `butterflies`."""

from qhybrid.foreign.numba import njit
from qhybrid.simulator.statevector.kernels.registers import (
    exchanged,
    filled,
    inner_qubits,
    lane_sum,
    read,
    read_eight,
    signed,
    width,
)
from qhybrid.support.types import Array


@njit(nogil=True, counts_references=False)
def _cross_pass(x: Array, y: Array, stride: int) -> tuple[float, float, float]:
    """2·Re⟨λ|−iY/2|ψ⟩ for three qubits.

    Positive and negative terms are summed apart, so that fewer additions wait for each other.
    """
    up0 = up1 = up2 = down0 = down1 = down2 = filled(x, 0.0)
    for start in range(0, len(x), 8 * stride):
        for i in range(start, start + stride, width(x)):
            w = read_eight(y, i, stride)
            v = read(x, i)
            up0, up1, up2 = up0 + w[1] * v, up1 + w[2] * v, up2 + w[4] * v
            v = read(x, i + 7 * stride)
            down0, down1, down2 = down0 + w[6] * v, down1 + w[5] * v, down2 + w[3] * v
            v = read(x, i + stride)
            down0, up1, up2 = down0 + w[0] * v, up1 + w[3] * v, up2 + w[5] * v
            v = read(x, i + 6 * stride)
            up0, down1, down2 = up0 + w[7] * v, down1 + w[4] * v, down2 + w[2] * v
            v = read(x, i + 2 * stride)
            up0, down1, up2 = up0 + w[3] * v, down1 + w[0] * v, up2 + w[6] * v
            v = read(x, i + 5 * stride)
            down0, up1, down2 = down0 + w[4] * v, up1 + w[7] * v, down2 + w[1] * v
            v = read(x, i + 3 * stride)
            down0, down1, up2 = down0 + w[2] * v, down1 + w[1] * v, up2 + w[7] * v
            v = read(x, i + 4 * stride)
            up0, up1, down2 = up0 + w[5] * v, up1 + w[6] * v, down2 + w[0] * v
    return lane_sum(up0 - down0), lane_sum(up1 - down1), lane_sum(up2 - down2)


@njit(nogil=True, counts_references=False)
def _cross_within(x: Array, y: Array) -> tuple[float, float, float]:
    """The same for the qubits within a register."""
    first = second = third = filled(x, 0.0)
    for i in range(0, len(x), 2 * width(x)):
        a, b, p, q = read(x, i), read(x, i + width(x)), read(y, i), read(y, i + width(x))
        first = first + (p * exchanged(a, 2) + q * exchanged(b, 2))
        if width(x) > 4:
            second = second + (p * exchanged(a, 4) + q * exchanged(b, 4))
        if width(x) > 8:
            third = third + (p * exchanged(a, 8) + q * exchanged(b, 8))
    return lane_sum(signed(first, 2)), lane_sum(signed(second, 4)), lane_sum(signed(third, 8))


@njit(nogil=True, counts_references=False)
def cross_block(x: Array, y: Array, stride: int, derivatives: Array) -> None:
    """Add the derivative of each qubit's angle. The gates commute, so any point among them will do."""
    count = len(derivatives)
    done = 0
    if len(x) < 8 * width(x):
        for bit in range(count):
            for step in range(len(x) >> 1):
                i = step + (step & -2 << bit)
                j = i + (2 << bit)
                derivatives[bit] += (y[j] * x[i] - y[i] * x[j]) / 2
        return
    if stride == 2:
        done, sums = inner_qubits(x), _cross_within(x, y)
        for qubit in range(done):
            derivatives[qubit] += sums[qubit] / 2
    for first in range(done, count, 3):
        bit = min(first, count - 3)
        sums = _cross_pass(x, y, int(stride * 2.0**bit))
        for qubit in range(first, bit + 3):
            derivatives[qubit] += sums[qubit - bit] / 2
