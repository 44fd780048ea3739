"""Drawing spins one by one, each from the messages over histories that reach it. Four shots go at once.

A history has a base-4 digit for each layer: 2·ket + bra. A message holds, for each history, the real
parts of four shots and then their imaginary parts, so every operation is the same in all lanes.
"""

from typing import NamedTuple

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.kernels.simd import lanes, load, store, vector
from qhybrid.simulator.wide.stages import Links
from qhybrid.support.types import Array

_kernel = njit(nogil=True, error_model="numpy")
_inline = njit(inline="always", error_model="numpy")

LANES = 4
#: The real numbers that a message has for one history.
STRIDE = 2 * LANES
#: The value of a spin that is not yet drawn, which weighs both outcomes alike.
UNDRAWN = 0.5
#: A longer product of messages is rescaled on the way, or it could overflow.
_LONGEST_PRODUCT = 32


class Network(NamedTuple):
    links: Links
    #: [node, outcome, history]: a node's own weights.
    weights: Array
    #: [edge, layer]: exp(2iθ), by which a phase weighs two spins that differ.
    turns: Array
    #: The edges from this number on join a spin to a longer term, by a Walsh-Hadamard transform.
    pairs: int


@_kernel
def settle(network: Network, moves: Array, messages: Array) -> None:
    """Send some messages, with no spin drawn."""
    values = np.full((len(network.weights), LANES), UNDRAWN)
    is_fresh = np.ones(len(messages), np.bool_)
    for link in moves:
        _send(network, link, values, messages, messages, is_fresh)


@_kernel
def draw(
    network: Network, moves: Array, prior: Array, messages: Array, bars: Array, chances: Array
) -> None:
    """``bars`` is [batch, node, lane]. A spin is 1 if its chance of that is above its bar."""
    values = np.empty((len(network.weights), LANES))
    is_fresh = np.empty(len(prior), np.bool_)
    product = np.empty(STRIDE * network.weights.shape[2])
    for batch in range(len(bars)):
        values[:] = UNDRAWN
        is_fresh[:] = False
        for move in moves:
            if move >= 0:
                _send(network, move, values, prior, messages, is_fresh)
                continue
            node = ~move
            _fill(product)
            _times_incoming(network.links, node, -1, prior, messages, is_fresh, product)
            zero = lanes(_real_sum(network.weights[node, 0], product))
            one = lanes(_real_sum(network.weights[node, 1], product))
            for lane in range(LANES):
                # With cycles, an estimate can be negative.
                total = max(zero[lane], 0.0) + max(one[lane], 0.0)
                chance = max(one[lane], 0.0) / total if total > 0 else 0.5
                chances[batch, node, lane] = chance
                values[node, lane] = chance > bars[batch, node, lane]


@_kernel
def _send(
    network: Network, link: int, values: Array, prior: Array, messages: Array, is_fresh: Array
) -> None:
    links = network.links
    node, edge, out = links.targets[links.reverses[link]], links.edges[link], messages[link]
    _own_weights(network.weights[node], load(values[node], 0), out)
    _times_incoming(links, node, link, prior, messages, is_fresh, out)
    _rescale(out)
    for layer in range(network.turns.shape[1]):
        if edge < network.pairs:
            _couple(out, STRIDE << 2 * layer, network.turns[edge, layer])
        else:
            _hadamard(out, STRIDE << 2 * layer)
            _hadamard(out, STRIDE << 2 * layer + 1)
    is_fresh[link] = True


@_inline
def _splat(value: float) -> Array:
    return vector(value, value, value, value)


@_kernel
def _fill(out: Array) -> None:
    for at in range(0, len(out), STRIDE):
        store(out, at, _splat(1.0))
        store(out, at + LANES, _splat(0.0))


@_kernel
def _own_weights(weights: Array, ones: Array, out: Array) -> None:
    zeros = _splat(1.0) - ones
    for history in range(weights.shape[1]):
        zero, one = weights[0, history], weights[1, history]
        store(out, STRIDE * history, zeros * _splat(zero.real) + ones * _splat(one.real))
        store(out, STRIDE * history + LANES, zeros * _splat(zero.imag) + ones * _splat(one.imag))


@_kernel
def _times_incoming(
    links: Links, node: int, but: int, prior: Array, messages: Array, is_fresh: Array, out: Array
) -> None:
    for link in range(links.starts[node], links.starts[node + 1]):
        if link == but:
            continue
        heard = links.reverses[link]
        message = messages[heard] if is_fresh[heard] else prior[heard]
        for at in range(0, len(out), STRIDE):
            a, b = load(out, at), load(out, at + LANES)
            c, d = load(message, at), load(message, at + LANES)
            store(out, at, a * c - b * d)
            store(out, at + LANES, a * d + b * c)
        if (link - links.starts[node] + 2) % _LONGEST_PRODUCT < 2:
            _rescale(out)


@_kernel
def _rescale(out: Array) -> None:
    """To a norm of 1 in each lane."""
    real = imaginary = _splat(0.0)
    for at in range(0, len(out), STRIDE):
        a, b = load(out, at), load(out, at + LANES)
        real, imaginary = real + a * a, imaginary + b * b
    w, x, y, z = lanes(real + imaginary + _splat(1e-300))
    scale = vector(1 / np.sqrt(w), 1 / np.sqrt(x), 1 / np.sqrt(y), 1 / np.sqrt(z))
    for at in range(0, len(out), LANES):
        store(out, at, scale * load(out, at))


@_kernel
def _couple(out: Array, step: int, turn: complex) -> None:
    """[[1, turn], [turn, 1]] on one layer's ket, and its conjugate on that layer's bra."""
    c, s = _splat(turn.real), _splat(turn.imag)
    for first in range(0, len(out), 4 * step):
        for at in range(first, first + step, STRIDE):
            ar, ai = load(out, at), load(out, at + LANES)
            br, bi = load(out, at + step), load(out, at + step + LANES)
            er, ei = load(out, at + 2 * step), load(out, at + 2 * step + LANES)
            fr, fi = load(out, at + 3 * step), load(out, at + 3 * step + LANES)
            ar, ai, er, ei = _mix(ar, ai, er, ei, c, s)
            br, bi, fr, fi = _mix(br, bi, fr, fi, c, s)
            ai, ar, bi, br = _mix(ai, ar, bi, br, c, s)  # swapping the parts conjugates the turn
            ei, er, fi, fr = _mix(ei, er, fi, fr, c, s)
            _put(out, at, ar, ai)
            _put(out, at + step, br, bi)
            _put(out, at + 2 * step, er, ei)
            _put(out, at + 3 * step, fr, fi)


@_inline
def _mix(ar: Array, ai: Array, br: Array, bi: Array, c: Array, s: Array) -> tuple[Array, ...]:
    return ar + c * br - s * bi, ai + c * bi + s * br, br + c * ar - s * ai, bi + c * ai + s * ar


@_inline
def _put(out: Array, at: int, real: Array, imaginary: Array) -> None:
    store(out, at, real)
    store(out, at + LANES, imaginary)


@_kernel
def _hadamard(out: Array, step: int) -> None:
    for first in range(0, len(out), 2 * step):
        for at in range(first, first + step, LANES):
            low, high = load(out, at), load(out, at + step)
            store(out, at, low + high)
            store(out, at + step, low - high)


@_kernel
def _real_sum(weights: Array, product: Array) -> Array:
    plus = minus = _splat(0.0)
    for history in range(len(weights)):
        plus = plus + _splat(weights[history].real) * load(product, STRIDE * history)
        minus = minus + _splat(weights[history].imag) * load(product, STRIDE * history + LANES)
    return plus - minus
