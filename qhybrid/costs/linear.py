"""A cost whose structure is fixed, and whose weights are linear in a problem's coefficients.

Which bits a term reads shapes a circuit. What it weighs is then an argument like an angle.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.compiled import kernels
from qhybrid.costs.content import ByContent
from qhybrid.costs.cost import Cost
from qhybrid.costs.new_terms import product_terms
from qhybrid.costs.polynomial import ZPolynomial, expand_each
from qhybrid.costs.terms import LOOKUP
from qhybrid.support.affine import Affine
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Array, Bits, SparseMatrix

#: A sum that is this small beside its parts is only their rounding.
_CANCELLED = 1e-13


class LinearPolynomial(NamedTuple):
    """A `LinearCost` as products of Z."""

    #: Every product that some coefficients give a weight. Its own numbers mean nothing.
    products: ZPolynomial
    #: From the coefficients to the weight of each product, and to the constant.
    weights: Affine
    constant: Affine


class LinearCost(ByContent):
    """``fixed``, with ``matrix @ c`` added to the weights of its terms, for any coefficients c.

    ``own`` are the coefficients of the problem that it was made from.
    """

    def __init__(self, fixed: Cost, matrix: SparseMatrix, own: Array) -> None:
        self.fixed = fixed
        self.size = fixed.size
        self.own = own
        #: The cost that it was `anchored` to, if it was.
        self.anchor: Cost | None = None
        #: From the coefficients to the weight of each term.
        self.weights = Affine(sparse.csr_array(matrix), fixed.terms.weights)

    @classmethod
    def of_terms(cls, cost: Cost, owners: Array, own: Array) -> LinearCost:
        """Term t of ``cost``, with its weight, is a part of what coefficient ``owners[t]`` scales."""
        weights = cost.terms.weights
        shape = len(weights), len(own)
        matrix = sparse.csr_array((weights, (np.arange(len(weights)), owners)), shape=shape)
        return cls(_with_weights(cost, np.zeros(len(weights))), matrix, own)

    def content(self) -> Iterable[ArrayLike]:
        matrix = self.weights.matrix
        return (*self.fixed.content(), len(self.own), matrix.indptr, matrix.indices, matrix.data)

    def at(self, coefficients: Array) -> Cost:
        return _with_weights(self.fixed, self.weights(coefficients), self.fixed.constant)

    @cached_property
    def typical(self) -> Cost:
        """At coefficients with no special value, so that no term or product cancels by chance."""
        return self.at(self.example)

    @property
    def example(self) -> Array:
        scale = np.abs(self.own).max(initial=0) or 1.0
        return scale * np.random.default_rng(0).uniform(0.5, 1, len(self.own))

    def __add__(self, other: LinearCost) -> LinearCost:
        matrix = sparse.vstack([self.weights.matrix, other.weights.matrix])
        return LinearCost(self.fixed + other.fixed, matrix, self.own)

    def __mul__(self, factor: float) -> LinearCost:
        return LinearCost(self.fixed * factor, self.weights.matrix * factor, self.own)

    def through(self, matrix: SparseMatrix, own: Array) -> LinearCost:
        """As a function of other coefficients c, where its present ones are ``matrix @ c``."""
        return LinearCost(self.fixed, self.weights.matrix @ matrix, own)

    def placed(self, positions: Array, size: int) -> LinearCost:
        return LinearCost(self.fixed.placed(positions, size), self.weights.matrix, self.own)

    def select(self, keep: Array, constant: float = 0.0) -> LinearCost:
        matrix = self.weights.matrix[np.flatnonzero(keep)]
        return LinearCost(self.fixed.select(keep, constant), matrix, self.own)

    @property
    def is_weighted(self) -> Array:
        """For each term, whether any coefficient bears on it."""
        return np.diff(self.weights.matrix.indptr) > 0

    @cached_property
    def varying(self) -> LinearCost:
        """Without what is the same for every string."""
        reads_bits = self.fixed.lengths > 0
        return self.select(reads_bits) if self.fixed.constant or not reads_bits.all() else self

    @cached_property
    def offset(self) -> Affine:
        """From the coefficients to what `varying` lacks, as a vector of one number."""
        constants = self.select(self.fixed.lengths == 0, self.fixed.constant)
        return constants.polynomial.constant

    @cached_property
    def polynomial(self) -> LinearPolynomial:
        products = self.typical.polynomial
        by_term = expand_each(self.fixed.terms, products)
        matrix, fixed = by_term @ self.weights.matrix, by_term @ self.fixed.terms.weights
        return LinearPolynomial(
            products,
            Affine(sparse.csr_array(matrix[1:]), fixed[1:]),
            Affine(sparse.csr_array(matrix[:1]), fixed[:1] + self.fixed.constant),
        )

    def constant_on(self, size: int, constant: Affine | None = None) -> LinearCost:
        """Its `offset`, or another such constant, as a cost on that many bits."""
        constant = constant or self.offset
        return LinearCost(
            Cost(size, product_terms(size, [()], constant.shift)), constant.matrix, self.own
        )

    def anchored(self, cost: Cost) -> LinearCost:
        """The one that equals ``cost`` at its ``own`` coefficients, and changes with them as this does.

        So whatever else ``cost`` holds, such as a penalty, keeps its weight.
        """
        others = sparse.csr_array((len(cost.varying.lengths), len(self.own)))
        both = (
            LinearCost(cost.varying, others, self.own) + self.varying + self.constant_on(self.size)
        )
        joined, matrix = both.fixed, both.weights.matrix
        weights = np.pad(cost.varying.terms.weights, (0, len(joined.lengths) - others.shape[0]))
        weights[-1] = cost.offset

        firsts, sums = _equal_terms(joined)
        fixed = sums @ (weights - matrix @ self.own)
        fixed[
            np.abs(fixed) <= _CANCELLED * (sums @ (abs(weights) + abs(matrix) @ abs(self.own)))
        ] = 0
        merged = LinearCost(_with_weights(joined.select(firsts), fixed), sums @ matrix, self.own)
        merged.weights.matrix.eliminate_zeros()
        kept = merged.select(merged.is_weighted | (fixed != 0))
        kept.anchor = kept.varying.anchor = cost
        return kept

    @cached_property
    def by_anchor(self) -> LinearCost:
        """With only the products of Z that its ``anchor`` has."""
        products, weights, _ = self.polynomial
        listed = [tuple(bits) for bits, _ in products.products()]
        own = (self.anchor or self.typical).spin_terms()
        is_kept = np.array([bits in own for bits in listed], bool)
        terms = product_terms(self.size, list(compress(listed, is_kept)), weights.shift[is_kept])
        return LinearCost(Cost(self.size, terms), weights.matrix[is_kept], self.own)


def _with_weights(cost: Cost, weights: Array, constant: float = 0.0) -> Cost:
    return Cost(cost.size, cost.terms._replace(weights=weights), constant)


def _equal_terms(cost: Cost) -> tuple[Array, SparseMatrix]:
    """Which terms are the first of their kind, and the matrix that adds up the weights of each kind."""
    terms, lengths = cost.terms, cost.lengths
    leaders = np.empty(len(lengths), np.int64)
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        entries = terms.starts[rows, None] + np.arange(length)
        # Only a look-up reads its table, and adding costs moves the others' unused starts apart.
        tables = terms.table_starts[rows] * (terms.kinds[rows] >= LOOKUP)
        keys = terms.kinds[rows], terms.offsets[rows], tables
        whole = np.column_stack([*keys, terms.bits[entries], terms.coefficients[entries]])
        _, firsts, groups = np.unique(whole, axis=0, return_index=True, return_inverse=True)
        leaders[rows] = rows[firsts][groups.ravel()]
    numbers = np.arange(len(lengths))
    is_first = leaders == numbers
    places = (np.cumsum(is_first) - 1)[leaders]
    return is_first, sparse.csr_array((np.ones(len(lengths)), (places, numbers)))


def structure_of(cost: Cost | LinearCost) -> Cost:
    """A cost with the terms and the products of Z that it may have."""
    return cost if isinstance(cost, Cost) else cost.typical


def term_values(cost: Cost, rows: Bits) -> Array:
    """[term, row]: each term at the weight 1."""
    values = np.ascontiguousarray(cost.form_matrix @ rows.T + cost.terms.offsets[:, None], float)
    kernels.shape_forms(cost.terms, np.arange(len(values)), values)
    return values


def correlated_weights(cost: LinearCost) -> Affine:
    """From the coefficients to the weight of each product in ``correlated(cost.typical)``."""
    products, weights, _ = cost.polynomial
    singles = products.of_degree(1)[0][:, 0]
    longer = len(weights.shift) - len(singles)
    places = np.append(singles, cost.size + np.arange(longer))
    entries = np.ones(len(places)), (places, np.arange(len(places)))
    return weights.followed_by(sparse.csr_array(entries, shape=(cost.size + longer, len(places))))
