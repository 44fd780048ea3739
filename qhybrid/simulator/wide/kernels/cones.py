"""Light cones: whether one is a tree, and the state vector of a small one."""

import numpy as np

from qhybrid.costs.kernels import walsh_hadamard
from qhybrid.costs.products import Products
from qhybrid.foreign.numba import njit
from qhybrid.simulator.wide.stages import Links
from qhybrid.support.types import Array


@njit(nogil=True)
def are_trees(products: Products, links: Links, depth: int) -> Array:
    """For products of one or two bits. Two bits count as joined, whether or not an edge joins them."""
    nodes, found = len(links.starts) - 1, np.ones(len(products.starts) - 1, np.bool_)
    seen_by, parents = np.full(nodes, -1), np.empty(nodes, np.int64)
    queue, distances = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for product in range(len(found)):
        factors = products.bits[products.starts[product] : products.starts[product + 1]]
        for k in range(len(factors)):
            queue[k] = factors[k]
            seen_by[factors[k]] = product
            parents[factors[k]] = factors[-1 - k]
            distances[factors[k]] = 0
        head, tail = 0, len(factors)
        while found[product] and head < tail and distances[queue[head]] < depth:
            node = queue[head]
            head += 1
            for other in links.targets[links.starts[node] : links.starts[node + 1]]:
                if seen_by[other] != product:
                    seen_by[other] = product
                    parents[other] = node
                    distances[other] = distances[node] + 1
                    queue[tail] = other
                    tail += 1
                elif other != parents[node]:
                    found[product] = False
    return found


@njit(nogil=True, fastmath=True)
def simulate(
    mixers: Array,
    is_mixed: Array,
    phases: Array,
    terms: Array,
    products: Array,
    weights: Array,
    with_derivatives: bool,
) -> tuple[Array, Array, Array]:
    """The means, and the derivatives by mixers and phases.

    Terms and products are masks, in which qubit q is 2^q.
    """
    qubits = mixers.shape[1]
    state = np.zeros(1 << qubits, np.complex128)
    phase_factors = np.empty((len(phases), 1 << qubits), np.complex128)
    state[0] = 1
    for stage in range(len(mixers)):
        if stage:
            angles = _table(terms, phases[stage - 1], len(state))
            for k in range(len(state)):
                phase_factors[stage - 1, k] = complex(np.cos(angles[k]), -np.sin(angles[k]))
                state[k] *= phase_factors[stage - 1, k]
        for qubit in np.flatnonzero(is_mixed[stage]):
            # At first the higher qubits are still 0.
            _mix(state if stage else state[: 2 << qubit], 1 << qubit, mixers[stage, qubit])
    means = _sums(products, state.real**2 + state.imag**2)
    by_mixer, by_phase = np.zeros_like(mixers), np.zeros_like(phases)
    if not with_derivatives:
        return means, by_mixer, by_phase
    derivative = np.conj(state) * _table(products, weights, len(state))
    for stage in range(len(mixers) - 1, -1, -1):
        for qubit in np.flatnonzero(is_mixed[stage])[::-1]:
            size = len(state) if stage else 2 << qubit
            _unmix(
                state[:size], derivative, 1 << qubit, mixers[stage, qubit], by_mixer[stage, qubit]
            )
        if stage:
            by_phase[stage - 1] = _sums(terms, 2 * (derivative * state).imag)
            for k in range(len(state)):
                state[k] *= np.conj(phase_factors[stage - 1, k])
                derivative[k] *= phase_factors[stage - 1, k]
    return means, by_mixer, by_phase


@njit(nogil=True)
def _table(masks: Array, weights: Array, size: int) -> Array:
    """Σ weight·∏Z on every string."""
    table = np.zeros((1, size))
    for k in range(len(masks)):
        table[0, masks[k]] += weights[k]
    walsh_hadamard(table)
    return table[0]


@njit(nogil=True)
def _sums(masks: Array, values: Array) -> Array:
    """Σ value·∏Z over all strings, for each product. It uses up the values."""
    walsh_hadamard(values.reshape(1, -1))
    return values[masks]


@njit(nogil=True, fastmath=True)
def _mix(state: Array, step: int, gate: Array) -> None:
    a, b, c, d = gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1]
    for first in range(0, len(state), 2 * step):
        for k in range(first, first + step):
            low, high = state[k], state[k + step]
            state[k], state[k + step] = a * low + b * high, c * low + d * high


@njit(nogil=True, fastmath=True)
def _unmix(state: Array, derivative: Array, step: int, gate: Array, by_gate: Array) -> None:
    a, b, c, d = gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1]
    by_a = by_b = by_c = by_d = 0j
    for first in range(0, len(state), 2 * step):
        for k in range(first, first + step):
            low = np.conj(a) * state[k] + np.conj(c) * state[k + step]
            high = np.conj(b) * state[k] + np.conj(d) * state[k + step]
            by_low, by_high = derivative[k], derivative[k + step]
            by_a, by_b = by_a + by_low * low, by_b + by_low * high
            by_c, by_d = by_c + by_high * low, by_d + by_high * high
            state[k], state[k + step] = low, high
            derivative[k], derivative[k + step] = a * by_low + c * by_high, b * by_low + d * by_high
    by_gate[0, 0], by_gate[0, 1], by_gate[1, 0], by_gate[1, 1] = by_a, by_b, by_c, by_d
