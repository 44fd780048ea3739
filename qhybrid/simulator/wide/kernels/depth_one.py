"""Means of products of Z after one layer of two-qubit phases.

Only a product's own qubits can differ between ket and bra. Each pattern δ of such differences gives
one summand, which is a product over qubits: ``sites[q, ket, bra]`` for one that differs, and
A_0·conj(e) + A_1·e for any other, with e = exp(2i·Σ δ_q·θ_qk). A is the diagonal of ``sites`` within
the product, and the initial ``chances`` outside it.
"""

import numpy as np

from qhybrid.costs.products import Products
from qhybrid.foreign.numba import njit
from qhybrid.simulator.wide.stages import Links
from qhybrid.support.types import Array

_UNSEEN, _DIFFERS = -1, -2


@njit(nogil=True, fastmath=True)
def means_and_derivatives(
    first: int,
    last: int,
    products: Products,
    weights: Array,
    links: Links,
    link_phases: Array,
    chances: Array,
    sites: Array,
    means: Array,
    with_derivatives: bool,
) -> tuple[Array, Array, Array]:
    """Fill ``means[first:last]``. ``link_phases`` is exp(2iθ) for each link.

    The weighted sum is the real part of a function, whose derivatives by θ, chances and sites return.
    """
    size = len(chances)
    by_link = np.zeros(len(link_phases))
    by_chance = np.zeros((size, 2))
    by_site = np.zeros_like(sites)
    places, seen, signs = np.full(size, _UNSEEN), np.empty(size, np.int64), np.empty(size, np.int64)
    phases, factors = np.empty(size, np.complex128), np.empty(size, np.complex128)
    others, rates = np.empty(size + 1, np.complex128), np.zeros(size)
    for product in range(first, last):
        bits = products.bits[products.starts[product] : products.starts[product + 1]]
        means[product] = 0.0
        for pattern in range(3 ** len(bits)):
            leading = _spell(pattern, signs[: len(bits)])
            if leading < 0:  # the conjugate of the opposite pattern, which counts twice
                continue
            for k in range(len(bits)):
                seen[k] = bits[k]
                phases[k] = 1
                places[bits[k]] = _DIFFERS if signs[k] else k
            count = _gather(bits, signs, links, link_phases, places, seen, phases)
            others[0] = 1 + leading
            for k in range(count):
                qubit, ket = seen[k], int(signs[k] < 0)
                if k < len(bits) and signs[k]:
                    factors[k] = sites[qubit, ket, 1 - ket]
                else:
                    low = sites[qubit, 0, 0].real if k < len(bits) else chances[qubit, 0]
                    high = sites[qubit, 1, 1].real if k < len(bits) else chances[qubit, 1]
                    factors[k] = complex(
                        (high + low) * phases[k].real, (high - low) * phases[k].imag
                    )
                others[k + 1] = others[k] * factors[k]
            means[product] += others[count].real
            if with_derivatives and weights[product]:
                later = complex(weights[product])
                for k in range(count - 1, -1, -1):
                    qubit, ket, rest = seen[k], int(signs[k] < 0), others[k] * later
                    later *= factors[k]
                    if k < len(bits) and signs[k]:
                        by_site[qubit, ket, 1 - ket] += rest
                        continue
                    by_low, by_high = rest * phases[k].conjugate(), rest * phases[k]
                    if k < len(bits):
                        by_site[qubit, 0, 0] += by_low.real
                        by_site[qubit, 1, 1] += by_high.real
                        low, high = sites[qubit, 0, 0].real, sites[qubit, 1, 1].real
                    else:
                        by_chance[qubit, 0] += by_low.real
                        by_chance[qubit, 1] += by_high.real
                        low, high = chances[qubit, 0], chances[qubit, 1]
                    rates[k] = 2 * (low * by_low.imag - high * by_high.imag)
                for k in range(len(bits)):
                    for link in range(
                        links.starts[bits[k]], links.starts[bits[k] + 1] if signs[k] else 0
                    ):
                        if places[links.targets[link]] != _DIFFERS:
                            by_link[link] += signs[k] * rates[places[links.targets[link]]]
            for k in range(count):
                places[seen[k]] = _UNSEEN
    return by_link, by_chance, by_site


@njit(inline="always")
def _spell(pattern: int, signs: Array) -> int:
    """Write a number's ternary digits as 0, 1 and −1, and return the last one that is not 0."""
    leading = 0
    for k in range(len(signs)):
        signs[k] = (pattern + 1) % 3 - 1
        leading = signs[k] or leading
        pattern //= 3
    return leading


@njit(inline="always")
def _gather(
    bits: Array,
    signs: Array,
    links: Links,
    link_phases: Array,
    places: Array,
    seen: Array,
    phases: Array,
) -> int:
    """List the neighbours of the qubits that differ after ``bits``, each with its e."""
    count = len(bits)
    for k in range(len(bits)):
        for link in range(links.starts[bits[k]], links.starts[bits[k] + 1] if signs[k] else 0):
            other = links.targets[link]
            link_phase = complex(link_phases[link].real, signs[k] * link_phases[link].imag)
            if places[other] == _UNSEEN:
                places[other], seen[count], phases[count] = count, other, link_phase
                count += 1
            elif places[other] != _DIFFERS:
                phases[places[other]] *= link_phase
    return count
