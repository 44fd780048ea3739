"""A cost written out as products of Z, which is what gates and Hamiltonians need."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qhybrid.costs.compiled import kernels
from qhybrid.costs.terms import PARITY, SQUARE, Terms, binary, widened
from qhybrid.errors import TooLargeError
from qhybrid.support.lazy import sparse
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, SparseMatrix

#: A term of more bits is not written out as products of Z: there would be millions.
LONGEST_TERM = 20


@dataclass(frozen=True)
class ZPolynomial:
    """``constant + Σ c · ∏ Z_i``. ``degrees[d]`` holds distinct rows of d bits, and their c."""

    size: int
    constant: float
    degrees: dict[int, tuple[Array, Array]]

    def products(self) -> Iterator[tuple[list[int], float]]:
        """Each product's bits and coefficient, by degree and then in lexicographic order."""
        for bits, coefficients in self.degrees.values():
            yield from zip(bits.tolist(), coefficients.tolist(), strict=True)

    def of_degree(self, degree: int) -> tuple[Array, Array]:
        """The products of ``degree`` bits, if any."""
        return self.degrees.get(degree, (np.empty((0, degree), np.int64), np.empty(0)))

    @property
    def coefficients(self) -> Array:
        """All coefficients, in the order of ``products``."""
        return np.concatenate([np.empty(0), *(c for _, c in self.degrees.values())])

    @property
    def masks(self) -> Array:
        """Each product as a binary number, in the order of ``products``."""
        masks = [(1 << (self.size - 1 - bits)).sum(axis=1) for bits, _ in self.degrees.values()]
        return np.concatenate([np.empty(0, np.int64), *masks])

    def table(self) -> Array:
        """The value on all 2^n strings."""
        table = np.zeros(1 << self.size)
        table[0] = self.constant
        table[self.masks] = self.coefficients
        kernels.walsh_hadamard(table[None, :])
        return table


def tabulate(size: int, terms: Terms) -> Array:
    """The sum of terms that are each 0 or ±1 times their weight, on all 2^n strings.

    One transform would spread the rounding error of the largest weight over every string. So the
    weights are split: a coarse part, whose transform is exact, and a remainder far below it.
    """
    longest = int(np.diff(terms.starts)[terms.kinds != PARITY].max(initial=0))
    total_bits = math.frexp(np.abs(terms.weights).sum())[1]
    grid = math.ldexp(1.0, max(total_bits + longest - 52, -1000))
    coarse = np.rint(terms.weights / grid) * grid
    table = expand(size, terms._replace(weights=coarse), 0.0, exact=True).table()
    if (coarse != terms.weights).any():
        table += expand(size, terms._replace(weights=terms.weights - coarse), 0.0).table()
    return table


def expand(size: int, terms: Terms, constant: float, *, exact: bool = False) -> ZPolynomial:
    """Multiply the terms out and collect equal products.

    A sum that is only the rounding error of its parts is dropped, unless the sums are ``exact``.
    """
    halves = 2 * terms.weights
    exact = exact or not any(
        (numbers % 1).any() for numbers in (halves, terms.coefficients, terms.tables)
    )
    found = defaultdict(list)
    for rows, bits, coefficients in _expansions(terms):
        found[bits.shape[1]].append((bits, (coefficients.T * terms.weights[rows]).T.ravel()))
    constant += sum(coefficients.sum() for _, coefficients in found.pop(0, []))
    degrees = {degree: _collect(found[degree], exact=exact) for degree in sorted(found)}
    return ZPolynomial(size, float(constant), {d: v for d, v in degrees.items() if len(v[1])})


def expand_each(terms: Terms, polynomial: ZPolynomial) -> SparseMatrix:
    """[product, term]: each term at the weight 1. Row 0 is the constant, and the polynomial's follow.

    A product that the polynomial lacks is left out.
    """
    firsts = np.cumsum([1, *(len(bits) for bits, _ in polynomial.degrees.values())])
    first_of = dict(zip(polynomial.degrees, firsts.tolist(), strict=False))
    parts = [np.empty((3, 0))]
    for rows, bits, coefficients in _expansions(widened(terms)):
        degree, places = bits.shape[1], np.zeros(len(bits), np.int64)
        if degree:
            places = _rows_in(polynomial.of_degree(degree)[0], np.sort(bits, axis=1))
        owners, weights = np.repeat(rows, coefficients.shape[1]), coefficients.ravel()
        entries = np.array([weights, places + first_of.get(degree, 0), owners])
        parts.append(entries[:, (places >= 0) & (weights != 0)])
    weights, *coordinates = np.hstack(parts)
    shape = firsts[-1], len(terms.weights)
    return sparse.csr_array((weights, tuple(np.array(coordinates, np.int64))), shape=shape)


def _rows_in(known: Array, rows: Array) -> Array:
    """The place of each row among the distinct rows ``known``, or −1."""
    groups = np.unique(np.concatenate([known, rows]), axis=0, return_inverse=True)[1].ravel()
    places = np.full(len(groups), -1)
    places[groups[: len(known)]] = np.arange(len(known))
    return places[groups[len(known) :]]


def _expansions(terms: Terms) -> Iterator[tuple[Array, Array, Array]]:
    """Some terms, their products of one degree as rows of bits, and coefficients[term, product]."""
    lengths = np.diff(terms.starts)
    for kind, length in sorted(set(zip(terms.kinds.tolist(), lengths.tolist(), strict=True))):
        rows = np.flatnonzero((terms.kinds == kind) & (lengths == length))
        entries = terms.starts[rows, None] + np.arange(length)
        expansion = {PARITY: _parities, SQUARE: _squares}.get(kind, _any_terms)
        for places, coefficients in expansion(terms, rows, entries):
            bits = terms.bits[entries][:, places].reshape(coefficients.size, places.shape[1])
            yield rows, bits, coefficients


# Each expansion yields (places within a term, coefficients[term, product]) for one degree.


def _parities(terms: Terms, rows: Array, entries: Array) -> Iterator[tuple[Array, Array]]:
    yield np.arange(entries.shape[1])[None, :], 1 - 2 * (terms.offsets[rows, None] % 2)


def _squares(terms: Terms, rows: Array, entries: Array) -> Iterator[tuple[Array, Array]]:
    length = entries.shape[1]
    require_memory(48 * length**2, f"A squared sum of {length} bits", "Use a smaller problem.")
    halves = terms.coefficients[entries] / 2
    centres = terms.offsets[rows, None] + halves.sum(axis=1, keepdims=True)
    first, second = np.triu_indices(length, 1)
    yield np.empty((1, 0), np.int64), centres**2 + (halves**2).sum(axis=1, keepdims=True)
    yield np.arange(length)[:, None], -2 * centres * halves
    yield np.column_stack([first, second]), 2 * halves[:, first] * halves[:, second]


def _any_terms(terms: Terms, rows: Array, entries: Array) -> Iterator[tuple[Array, Array]]:
    length = entries.shape[1]
    if length > LONGEST_TERM:
        raise TooLargeError(
            f"A term of the cost reads {length} bits, which is 2^{length} products of Z; the limit "
            f"is 2^{LONGEST_TERM}. Gates, Hamiltonians and correlations need those products. "
            "Use CBQOA, whose window reads fewer bits, or make the term shorter."
        )
    require_memory(
        (32 + 16 * length) * len(rows) << length,
        "Writing the cost as products of Z",
        "Use CBQOA with a window.",
    )
    strings = binary(np.arange(1 << length), length)
    values = terms.offsets[rows, None] + terms.coefficients[entries] @ strings.T
    kernels.shape_forms(terms, rows, values)
    kernels.walsh_hadamard(values)
    for degree in range(length + 1):
        chosen = strings.sum(axis=1) == degree
        places = np.nonzero(strings[chosen])[1].reshape(chosen.sum(), degree)
        yield places, values[:, chosen] / (1 << length)


def _collect(parts: list[tuple[Array, Array]], *, exact: bool) -> tuple[Array, Array]:
    bits = np.sort(np.concatenate([bits for bits, _ in parts]), axis=1)
    coefficients = np.concatenate([coefficients for _, coefficients in parts])
    if not len(bits):
        return bits, coefficients
    order = np.lexsort(bits.T[::-1])
    bits, coefficients = bits[order], coefficients[order]
    firsts = np.flatnonzero(np.concatenate([[True], (bits[1:] != bits[:-1]).any(axis=1)]))
    sums = np.add.reduceat(coefficients, firsts)
    keep = np.abs(sums) > (0 if exact else 1e-14 * np.add.reduceat(np.abs(coefficients), firsts))
    return bits[firsts[keep]], sums[keep]
