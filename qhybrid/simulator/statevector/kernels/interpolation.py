"""Between amplitudes and functions of the cost that are polynomials of degree 7 in equal bins.

A cost's place is (cost − ``low``)·``scale``. Its whole part is the bin, and t is the rest, stretched
to [−1, 1). A table is the real view of eight numbers a bin, one for each power of t; they are complex
unless a kernel says otherwise. The loops go by chunks, so that all but the look-ups vectorise.
"""

from typing import Any

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import gather, lanes, load, store, vector
from qhybrid.simulator.statevector.kernels.phases import CHUNK
from qhybrid.simulator.statevector.kernels.vectors import splat, times
from qhybrid.support.types import Array


@njit(nogil=True, fastmath={"contract"})
def _locate(costs: Array, low: float, scale: float, starts: Array, rests: Array) -> None:
    for i in range(len(costs)):
        place = (costs[i] - low) * scale
        starts[i], rests[i] = 16 * np.floor(place), 2 * (place - np.floor(place)) - 1


@njit(nogil=True, fastmath={"contract"})
def _evaluate(table: Array, starts: Array, rests: Array, values: Array) -> None:
    for i in range(len(values)):
        at, t = starts[i], rests[i]
        square = splat(t * t)
        upper = load(table, at + 12) * square + load(table, at + 8)
        parts: Any = lanes((upper * square + load(table, at + 4)) * square + load(table, at))
        values[i] = complex(parts[0] + t * parts[2], parts[1] + t * parts[3])


@njit(nogil=True)
def add_moments(
    costs: Array, left: Array, right: Array, table: Array, low: float, scale: float
) -> None:
    """Add conj(left)·right·t^k to the table. Both are real views, with a row for each cost."""
    starts, rests = np.empty(CHUNK, np.int32), np.empty(CHUNK)
    for first in range(0, len(costs), CHUNK):
        _locate(costs[first : first + CHUNK], low, scale, starts, rests)
        for i in range(min(CHUNK, len(costs) - first)):
            t, offset = splat(rests[i]), 2 * (first + i)
            powers = t * vector(0, 0, 1, -1) + vector(1, -1, 0, 0)
            term = times(gather(left, offset, offset) * powers, gather(right, offset, offset))
            for k in range(0, 16, 4):
                store(table, starts[i] + k, load(table, starts[i] + k) + term)
                term = term * (t * t)


@njit(nogil=True, fastmath={"contract"})
def add_masses(costs: Array, state: Array, table: Array, low: float, scale: float) -> None:
    """Add |ψ|²·t^k to a real table."""
    starts, rests = np.empty(CHUNK, np.int32), np.empty(CHUNK)
    for first in range(0, len(costs), CHUNK):
        ours = state[first : first + CHUNK]
        _locate(costs[first : first + CHUNK], low, scale, starts, rests)
        for i in range(len(ours)):
            at, t, mass = starts[i] >> 1, rests[i], ours[i].real ** 2 + ours[i].imag ** 2
            square = t * t
            term = vector(mass, mass * t, mass, mass * t) * vector(1, 1, square, square)
            store(table, at, load(table, at) + term)
            store(table, at + 4, load(table, at + 4) + term * splat(square * square))


@njit(nogil=True)
def is_in_bin(costs: Array, number: int, low: float, scale: float) -> Array:
    """Whether each cost is in one bin."""
    return np.floor((costs - low) * scale) == number


@njit(nogil=True, fastmath={"contract"})
def weigh(
    costs: Array,
    state: Array,
    costate: Array,
    table: Array,
    boundary: float,
    low: float,
    scale: float,
) -> None:
    """λ ← 2·ψ·dL/d|ψ|². A bin has two real polynomials: the second is for costs below ``boundary``."""
    starts, rests = np.empty(CHUNK, np.int32), np.empty(CHUNK)
    for first in range(0, len(costs), CHUNK):
        chunk_costs, ours = costs[first : first + CHUNK], state[first : first + CHUNK]
        theirs = costate[first : first + CHUNK]
        _locate(chunk_costs, low, scale, starts, rests)
        for i in range(len(chunk_costs)):
            starts[i] += 8 * (chunk_costs[i] < boundary)
        for i in range(len(chunk_costs)):
            at, t = starts[i], rests[i]
            square = t * t
            parts: Any = lanes(load(table, at + 4) * splat(square * square) + load(table, at))
            rests[i] = parts[0] + square * parts[2] + t * (parts[1] + square * parts[3])
        for i in range(len(chunk_costs)):
            theirs[i] = complex(2 * rests[i] * ours[i].real, 2 * rests[i] * ours[i].imag)


@njit(nogil=True, fastmath=True)
def multiply(
    costs: Array, axis: Array, state: Array, factors: Array, low: float, scale: float
) -> None:
    """ψ ← g(f)·φ, with g the polynomials of ``factors``."""
    starts, rests, g = np.empty(CHUNK, np.int32), np.empty(CHUNK), np.empty(CHUNK, np.complex128)
    for first in range(0, len(costs), CHUNK):
        about, ours = axis[first : first + CHUNK], state[first : first + CHUNK]
        _locate(costs[first : first + CHUNK], low, scale, starts, rests)
        _evaluate(factors, starts, rests, g[: len(ours)])
        for i in range(len(ours)):
            ours[i] = g[i] * about[i]


@njit(nogil=True, fastmath=True)
def unmultiply(
    costs: Array,
    axis: Array,
    costate: Array,
    factors: Array,
    by_mass: Array,
    low: float,
    scale: float,
) -> None:
    """Turn ψ's costate into φ's: conj(g)·λ, and 2·φ·dL/d|φ|², whose polynomials are ``by_mass``."""
    starts, rests = np.empty(CHUNK, np.int32), np.empty(CHUNK)
    g, derivatives = np.empty(CHUNK, np.complex128), np.empty(CHUNK, np.complex128)
    for first in range(0, len(costs), CHUNK):
        about, theirs = axis[first : first + CHUNK], costate[first : first + CHUNK]
        _locate(costs[first : first + CHUNK], low, scale, starts, rests)
        _evaluate(factors, starts, rests, g[: len(theirs)])
        _evaluate(by_mass, starts, rests, derivatives[: len(theirs)])
        for i in range(len(theirs)):
            theirs[i] = g[i].conjugate() * theirs[i] + 2 * derivatives[i] * about[i]
