"""Belief propagation: messages over the histories of spins, one node at a time.

A history of r layers is a spin's r values in the ket and its r values in the bra. An array over them
is a flat 2^r × 2^r matrix, with the ket as the row and the latest layer as the highest bit. An edge
acts on it by exp(−iθ·a·b) on each bit, which is diagonal after a Walsh-Hadamard transform.

What a spin does alone between two layers is a superoperator, so it may be noisy. That is a 4 × 4 matrix
whose rows and columns are 2·ket + bra. A derivative by it means dL = Re Σ derivative·d(entry).

Row k of an array of messages is what link k carries. A node alone reads the messages that it gets,
so the backward pass overwrites them with their derivatives.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import load, store, swap_amplitudes, vector
from qhybrid.simulator.wide.stages import Links
from qhybrid.support.types import Array

_kernel = njit(nogil=True, fastmath=True, error_model="numpy")


@njit(nogil=True)
def transform(values: Array) -> None:
    """In place, and not normalised."""
    reals = values.view(np.float64)
    signs = vector(1.0, 1.0, -1.0, -1.0)
    for at in range(0, len(reals), 8):
        low, high = load(reals, at), load(reals, at + 4)
        low, high = low + high, low - high
        store(reals, at, swap_amplitudes(low) + signs * low)
        store(reals, at + 4, swap_amplitudes(high) + signs * high)
    step = 8
    while step < len(reals):
        for first in range(0, len(reals), 4 * step):
            for at in range(first, first + step, 4):
                a, b = load(reals, at), load(reals, at + step)
                c, d = load(reals, at + 2 * step), load(reals, at + 3 * step)
                a, b, c, d = a + b, a - b, c + d, c - d
                store(reals, at, a + c)
                store(reals, at + step, b + d)
                store(reals, at + 2 * step, a - c)
                store(reals, at + 3 * step, b - d)
        step *= 4


@_kernel
def send(
    first: int,
    last: int,
    links: Links,
    superoperators: Array,
    eigenvalues: Array,
    incoming: Array,
    outgoing: Array,
    singles: Array,
) -> None:
    """The messages of the nodes ``first:last``, from those of one layer less.

    If they have as many layers, the node is measured: ``singles`` gets ⟨Z⟩, and the outgoing messages
    stop before their edge, transformed.
    """
    layers, is_measured = _layers(outgoing), outgoing.shape[1] == incoming.shape[1]
    levels = np.zeros(_level_start(layers + 1), np.complex128)
    site = levels[_level_start(layers) :]
    whole = np.empty(incoming.shape[1], np.complex128)
    for node in range(first, last):
        node_links = range(links.starts[node], links.starts[node + 1])
        cavities = _cavities(incoming, links.reverses[node_links.start : node_links.stop], whole)
        _grow(superoperators[:, node], layers, is_measured, levels)
        if is_measured:
            singles[node] = _dot(site, whole).real
        for link in node_links:
            message = outgoing[link]
            _spread(site, cavities[link - node_links.start], message)
            transform(message)
            if not is_measured:
                _weigh(_kronecker(eigenvalues[links.edges[link]], layers), message)
                transform(message)


@_kernel
def join(links: Links, chosen: Array, eigenvalues: Array, measured: Array, pairs: Array) -> None:
    """⟨ZZ⟩ on the edges of the ``chosen`` links."""
    layers = _layers(measured)
    for k in range(len(chosen)):
        link = chosen[k]
        factors = _kronecker(eigenvalues[links.edges[link]], layers)[1 << layers :]
        rows = _rows(measured[link], measured[links.reverses[link]], factors)
        pairs[k] = _dot(rows, factors).real


@_kernel
def unsend(
    first: int,
    last: int,
    links: Links,
    superoperators: Array,
    eigenvalues: Array,
    incoming: Array,
    outgoing: Array,
    node_weights: Array,
    edge_weights: Array,
    by_superoperator: Array,
    by_link: Array,
) -> None:
    """The backward pass of `send`. ``outgoing`` holds derivatives, unless the nodes are measured."""
    layers, is_measured = _layers(outgoing), outgoing.shape[1] == incoming.shape[1]
    levels = np.zeros(_level_start(layers + 1), np.complex128)
    site = levels[_level_start(layers) :]
    whole = np.empty(incoming.shape[1], np.complex128)
    by_levels = np.empty_like(levels)
    by_site = by_levels[_level_start(layers) :]
    derivative, sent = np.empty_like(site), np.empty_like(site)
    for node in range(first, last):
        node_links = range(links.starts[node], links.starts[node + 1])
        heard = links.reverses[node_links.start : node_links.stop]
        cavities = _cavities(incoming, heard, whole)
        _grow(superoperators[:, node], layers, is_measured, levels)
        by_levels[:] = 0
        if is_measured:
            _scale(node_weights[node], whole, by_site)
            _scale(node_weights[node], site, whole)
        else:
            whole[:] = 0
        for link in node_links:
            edge, cavity = links.edges[link], cavities[link - node_links.start]
            factors = _kronecker(eigenvalues[edge], layers)
            if is_measured:  # both of an edge's links count its phase
                _scale(edge_weights[edge], outgoing[links.reverses[link]], derivative)
                rows = _rows(derivative, outgoing[link], factors[1 << layers :] / 2)
            else:
                _scale(1.0, outgoing[link], derivative)
                transform(derivative)
                _spread(site, cavity, sent)
                transform(sent)
                rows = _rows(derivative, sent, factors[1 << layers :])
            _unkronecker(eigenvalues[edge], factors, rows, by_link[link])
            _weigh(factors, derivative)
            transform(derivative)
            _unspread(site, cavity, derivative, by_site)
        _uncavities(incoming, heard, cavities, whole)
        _ungrow(
            superoperators[:, node],
            layers,
            is_measured,
            levels,
            by_levels,
            by_superoperator[:, node],
        )


@_kernel
def _layers(messages: Array) -> int:
    return round(np.log2(messages.shape[1]) / 2)


@_kernel
def _dot(left: Array, right: Array) -> complex:
    total = 0j
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@_kernel
def _scale(factor: float, values: Array, out: Array) -> None:
    for k in range(len(values)):
        out[k] = complex(factor * values[k].real, factor * values[k].imag)


@_kernel
def _level_start(layers: int) -> int:
    """Where the histories of that many layers begin, in an array that holds all shorter ones first."""
    return (1 << 2 * layers) // 3


@_kernel
def _ending(superoperators: Array, layers: int, is_measured: bool, last: int) -> complex:
    """What the last bits of ket and bra add to ⟨Z⟩ after the last stage, or else to the trace."""
    if is_measured:
        return complex(superoperators[layers, 0, last] - superoperators[layers, 3, last])
    return complex(1.0 if last in (0, 3) else 0.0)


@_kernel
def _grow(superoperators: Array, layers: int, is_measured: bool, levels: Array) -> None:
    """A spin's own weight for each history, a layer at a time. The last level includes its ending."""
    levels[0] = 1
    for layer in range(layers):
        side = 1 << layer
        half = max(side // 2, 1)
        shorter, longer = levels[_level_start(layer) :], levels[_level_start(layer + 1) :]
        for new in range(4):
            ending = _ending(superoperators, layers, is_measured, new) if layer == layers - 1 else 1
            if not is_measured and ending == 0:
                continue
            for ket in range(side):
                for bit in range(side // half):
                    factor = ending * superoperators[layer, new, 2 * (ket // half) + bit]
                    source = shorter[ket * side + bit * half :]
                    row = longer[((new // 2 * side + ket) * 2 + new % 2) * side + bit * half :]
                    for bra in range(half):
                        row[bra] = factor * source[bra]


@_kernel
def _ungrow(
    superoperators: Array,
    layers: int,
    is_measured: bool,
    levels: Array,
    by_levels: Array,
    by_superoperator: Array,
) -> None:
    for layer in range(layers - 1, -1, -1):
        side = 1 << layer
        half = max(side // 2, 1)
        shorter, by_shorter = levels[_level_start(layer) :], by_levels[_level_start(layer) :]
        by_longer = by_levels[_level_start(layer + 1) :]
        for new in range(4):
            ending = _ending(superoperators, layers, is_measured, new) if layer == layers - 1 else 1
            if not is_measured and ending == 0:
                continue
            by_ending = 0j
            for ket in range(side):
                for bit in range(side // half):
                    old = 2 * (ket // half) + bit
                    entry = superoperators[layer, new, old]
                    factor = ending * entry
                    source = shorter[ket * side + bit * half :]
                    by_source = by_shorter[ket * side + bit * half :]
                    row = by_longer[((new // 2 * side + ket) * 2 + new % 2) * side + bit * half :]
                    total = 0j
                    for bra in range(half):
                        total += row[bra] * source[bra]
                        by_source[bra] += row[bra] * factor
                    by_superoperator[layer, new, old] += total * ending
                    by_ending += total * entry
            if is_measured and layer == layers - 1:
                by_superoperator[layers, 0, new] += by_ending
                by_superoperator[layers, 3, new] -= by_ending


@_kernel
def _kronecker(eigenvalues: Array, layers: int) -> Array:
    """An edge's factor on each transformed history of a ket. Those of r layers begin at 2^r."""
    factors = np.ones(2 << layers, np.complex128)
    for layer in range(layers):
        size = 1 << layer
        for bit in range(2):
            for path in range(size):
                factors[(2 + bit) * size + path] = factors[size + path] * eigenvalues[layer, bit]
    return factors


@_kernel
def _unkronecker(eigenvalues: Array, factors: Array, derivatives: Array, by_phase: Array) -> None:
    """The eigenvalues are cos θ and −i·sin θ, so the derivative of each is −i times the other."""
    for layer in range(round(np.log2(len(derivatives))) - 1, -1, -1):
        size, stays, flips = 1 << layer, eigenvalues[layer, 0], eigenvalues[layer, 1]
        for path in range(size):
            low, high = derivatives[path], derivatives[size + path]
            by_phase[layer] += 2 * (factors[size + path] * (low * flips + high * stays)).imag
            derivatives[path] = low * stays + high * flips


@_kernel
def _weigh(factors: Array, message: Array) -> None:
    side = len(factors) // 2
    bras = np.conj(factors[side:])
    for ket in range(side):
        row, factor = message[ket * side :], factors[side + ket]
        for bra in range(side):
            row[bra] *= factor * bras[bra]


@_kernel
def _rows(left: Array, right: Array, factors: Array) -> Array:
    """The product of two messages, summed over the bra with the edge's factors."""
    side = len(factors)
    rows = np.empty(side, np.complex128)
    bras = np.conj(factors)
    for ket in range(side):
        total = 0j
        first = left[ket * side :]
        second = right[ket * side :]
        for bra in range(side):
            total += first[bra] * second[bra] * bras[bra]
        rows[ket] = total
    return rows


@_kernel
def _spread(site: Array, cavity: Array, out: Array) -> None:
    """Their product. A cavity of one layer less meets only histories that end alike in ket and bra."""
    if len(cavity) == len(site):
        for k in range(len(site)):
            out[k] = site[k] * cavity[k]
        return
    half = round(np.sqrt(len(cavity)))
    out[:] = 0
    for ket in range(2 * half):
        at = ket * 2 * half + ket // half * half
        row = out[at:]
        sites = site[at:]
        others = cavity[ket % half * half :]
        for bra in range(half):
            row[bra] = sites[bra] * others[bra]


@_kernel
def _unspread(site: Array, cavity: Array, derivative: Array, by_site: Array) -> None:
    """The cavity becomes its own derivative."""
    if len(cavity) == len(site):
        for k in range(len(site)):
            by_site[k] += derivative[k] * cavity[k]
            cavity[k] = derivative[k] * site[k]
        return
    half = round(np.sqrt(len(cavity)))
    for ket in range(half):
        row, low, high = cavity[ket * half :], ket * 2 * half, (ket + half) * 2 * half + half
        for bra in range(half):
            by_site[low + bra] += derivative[low + bra] * row[bra]
            by_site[high + bra] += derivative[high + bra] * row[bra]
            row[bra] = (
                derivative[low + bra] * site[low + bra] + derivative[high + bra] * site[high + bra]
            )


@_kernel
def _cavities(messages: Array, heard: Array, whole: Array) -> Array:
    """For each message that a node hears, the product of the others. ``whole`` gets that of all."""
    cavities = np.empty((len(heard), len(whole)), np.complex128)
    whole[:] = 1
    for k in range(len(heard)):
        cavity, message = cavities[k], messages[heard[k]]
        for at in range(len(whole)):
            cavity[at] = whole[at]
            whole[at] *= message[at]
    whole[:] = 1
    for k in range(len(heard) - 1, -1, -1):
        cavity, message = cavities[k], messages[heard[k]]
        for at in range(len(whole)):
            cavity[at] *= whole[at]
            whole[at] *= message[at]
    return cavities


@_kernel
def _uncavities(messages: Array, heard: Array, by_cavity: Array, derivative: Array) -> None:
    """The derivative by each message.

    It is the ε-part of (1 + ε·derivative)·∏(M + ε·by_cavity), over the other messages.
    """
    values = np.empty_like(by_cavity)
    derivatives = np.empty_like(by_cavity)
    value = np.ones_like(derivative)
    for k in range(len(heard)):
        message = messages[heard[k]]
        by_this_cavity = by_cavity[k]
        before = values[k]
        by_before = derivatives[k]
        for at in range(len(derivative)):
            before[at], by_before[at] = value[at], derivative[at]
            derivative[at] = derivative[at] * message[at] + value[at] * by_this_cavity[at]
            value[at] *= message[at]
    value[:], derivative[:] = 1, 0
    for k in range(len(heard) - 1, -1, -1):
        message = messages[heard[k]]
        by_this_cavity = by_cavity[k]
        before = values[k]
        by_before = derivatives[k]
        for at in range(len(derivative)):
            result = before[at] * derivative[at] + by_before[at] * value[at]
            derivative[at] = derivative[at] * message[at] + value[at] * by_this_cavity[at]
            value[at] *= message[at]
            message[at] = result
