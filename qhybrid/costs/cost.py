"""A cost function on bit strings, held as a sum of terms that each read a few bits."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.compiled import kernels
from qhybrid.costs.content import ByContent
from qhybrid.costs.monomials import Polynomial, checked_terms, equation_matrix
from qhybrid.costs.new_terms import clause_terms, matrix_terms, product_terms
from qhybrid.costs.polynomial import ZPolynomial, expand, tabulate
from qhybrid.costs.ranges import form_range, sum_by_term, sums_of_ranges, term_ranges
from qhybrid.costs.terms import (
    MATCH,
    PARITY,
    POSITIVE,
    SQUARE,
    Incidence,
    Terms,
    as_bits,
    binary,
    ragged,
    row_entries,
    row_owners,
    row_starts,
    widened,
)
from qhybrid.errors import InputError
from qhybrid.support.lazy import qml, sparse
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, SparseMatrix, Tensor

#: Longer terms are cheaper to evaluate on every string than to expand into products of Z.
_LONGEST_EXPANDED = 12
#: The error of a sum of floats, as a share of the sum of their sizes: about 45 roundings.
_ROUNDING = 1e-14
#: Costs further apart than this never tie, so whole numbers always compare exactly.
_WIDEST_TIE = 0.25
#: Where all terms are zero, a table still holds the rounding error of this share of their range.
_TRACE = 1e-8
_ROWS_AT_ONCE = 2**16
#: The incidence of a term and a bit, and the arrays that local search and windows make beside it.
_SEARCH_BYTES_PER_ENTRY = 100


class Cost(ByContent):
    """The minimised cost f of a problem. Call it on an array of bit rows.

    Every term is a function of one linear form of the bits. That covers products of Z, clauses,
    squared and one-sided penalties and distance tables, so that evaluation, local search,
    windows and Hamiltonians are each written once. Get one from ``problem.cost``, or build one with
    the ``from_`` methods. Costs can be added, and multiplied by a number.

    >>> import qhybrid as qh
    >>> cost = qh.Cost.from_bits(2, {(0, 1): 3, 0: -1})
    >>> cost += qh.Cost.from_equations(2, [{0: 1, 1: 1, (): -1}])
    >>> cost([[0, 0], [1, 0], [1, 1]]).tolist()
    [1.0, -1.0, 3.0]
    """

    def __init__(self, size: int, terms: Terms, constant: float = 0.0) -> None:
        #: The number of bits.
        self.size = size
        self.terms = terms
        self.constant = float(constant)

    @classmethod
    def from_bits(cls, size: int, terms: Polynomial) -> Cost:
        """Σ c·∏ x_i, from a dict of tuples of bit positions to c. The key ``()`` is the constant.

        >>> import qhybrid as qh
        >>> qh.Cost.from_bits(2, {(0,): 1, (0, 1): 2}).table().tolist()
        [0.0, 0.0, 1.0, 3.0]
        """
        products, weights = checked_terms(size, terms)
        clauses = [[-1 - bit for bit in bits] for bits in products]
        return Cost(size, clause_terms(size, clauses, weights))

    @classmethod
    def from_spins(cls, size: int, terms: Polynomial) -> Cost:
        """Σ c·∏ Z_i with Z = 1 − 2x, from a dict as for `from_bits`.

        >>> import qhybrid as qh
        >>> qh.Cost.from_spins(2, {(0, 1): 1}).table().tolist()
        [1.0, -1.0, -1.0, 1.0]
        """
        return Cost(size, product_terms(size, *checked_terms(size, terms)))

    @classmethod
    def from_equations(cls, size: int, equations: Iterable[Polynomial]) -> Cost:
        """The sum of the squares of linear forms, each a dict as for `from_bits`.

        With whole coefficients it is a problem's ``violation``: 0 where every form is 0, and at
        least 1 elsewhere.

        >>> import qhybrid as qh
        >>> qh.Cost.from_equations(2, [{0: 1, 1: 1, (): -1}]).table().tolist()
        [1.0, 0.0, 0.0, 1.0]
        """
        matrix = equation_matrix(size, equations)
        constants = matrix[:, [size]].toarray().ravel()
        return Cost(size, matrix_terms(SQUARE, matrix[:, :size], constants, 1.0))

    def __call__(self, bits: ArrayLike) -> Tensor:
        """The cost of each row of ``bits``."""
        rows = as_bits(bits, self.size)
        flat = rows.reshape(-1, self.size)
        return (kernels.evaluate(self.terms, flat) + self.constant).reshape(rows.shape[:-1])[()]

    def __add__(self, other: Cost) -> Cost:
        if other.size != self.size:
            raise InputError(f"Costs on {self.size} and {other.size} bits cannot be added.")
        first, second = self.terms, other.terms
        second = second._replace(
            starts=second.starts[1:] + first.starts[-1],
            table_starts=second.table_starts + len(first.tables),
        )
        joined = Terms(*(np.concatenate(pair) for pair in zip(first, second, strict=True)))
        return Cost(self.size, joined, self.constant + other.constant)

    def __mul__(self, factor: float) -> Cost:
        scaled = self.terms._replace(weights=self.terms.weights * factor)
        return Cost(self.size, scaled, self.constant * factor)

    __rmul__ = __mul__

    def hamiltonian(self, wires: Sequence[Hashable] | None = None) -> qml.Hamiltonian:
        """The diagonal PennyLane operator H_f, with bit i on ``wires[i]``.

        >>> import qhybrid as qh
        >>> qh.Cost.from_spins(2, {(0, 1): 1}).hamiltonian(["a", "b"]).wires.tolist()
        ['a', 'b']
        """
        labels = list(range(self.size) if wires is None else wires)
        products = list(self.polynomial.products())
        with qml.QueuingManager.stop_recording():
            words = [qml.Identity(labels)]
            words += [qml.prod(*(qml.Z([labels[bit]]) for bit in bits)) for bits, _ in products]
            return qml.Hamiltonian([self.polynomial.constant, *(c for _, c in products)], words)

    def spin_terms(self) -> dict[tuple[int, ...], float]:
        """The dict from which `from_spins` would make this cost, each product once.

        >>> import qhybrid as qh
        >>> qh.Cost.from_bits(1, {(0,): 2}).spin_terms() == {(): 1, (0,): -1}
        True
        """
        terms = {tuple(bits): weight for bits, weight in self.polynomial.products()}
        return {(): self.polynomial.constant, **terms}

    def merged(self, spins: ArrayLike, signs: ArrayLike) -> Cost:
        """The cost of fewer spins y, when each Z_i is ``signs[i]``·y[``spins[i]``].

        Where ``spins[i]`` is −1, Z_i is its sign. A sign of 0 drops the terms that read Z_i.

        >>> import qhybrid as qh
        >>> qh.Cost.from_spins(3, {(0, 2): 1, (1, 2): 3}).merged([0, 0, 1], [1, -1, 1]).table().tolist()
        [-2.0, 2.0, 2.0, -2.0]
        """
        places, factors = np.asarray(spins, np.int64), np.asarray(signs, float)
        if not places.shape == factors.shape == (self.size,) or places.min() < -1:
            raise InputError(f"spins and signs need {self.size} entries, and spins count from 0.")
        size = int(places.max()) + 1
        total = Cost(size, product_terms(size, [], []), self.polynomial.constant)
        for bits, weights in self.polynomial.degrees.values():
            weights = weights * factors[bits].prod(axis=1)
            # The fixed spins go into one more column, which is dropped.
            owners, columns = ragged(places[bits[weights != 0]] % (size + 1))
            shape = np.count_nonzero(weights), size + 1
            matrix = sparse.csr_array((np.ones(len(owners)), (owners, columns)), shape=shape)
            total += Cost(size, matrix_terms(PARITY, matrix[:, :size], 0.0, weights[weights != 0]))
        return total

    def table(self) -> Array:
        """The cost of all 2^n strings in binary order, by Walsh-Hadamard transforms.

        >>> import qhybrid as qh
        >>> qh.Cost.from_bits(2, {(0,): 2, (1,): 1}).table().tolist()
        [0.0, 1.0, 2.0, 3.0]
        """
        require_memory(16 << self.size, f"The costs of 2^{self.size} strings", "Use fewer bits.")
        expanded = self.is_expanded
        table = tabulate(self.size, self.select(expanded).terms)
        if not expanded.all():
            rest = self.select(~expanded)
            for first in range(0, len(table), _ROWS_AT_ONCE):
                numbers = np.arange(first, min(first + _ROWS_AT_ONCE, len(table)))
                table[numbers] += rest(binary(numbers, self.size))
        if self.constant:
            table += self.constant
        return table

    @cached_property
    def varying(self) -> Cost:
        """The cost less its ``offset``. Strings are compared by this, so no constant blurs them."""
        reads_bits = self.lengths > 0
        return self.select(reads_bits) if self.constant or not reads_bits.all() else self

    @cached_property
    def offset(self) -> float:
        """The constant, and the terms that read no bit."""
        return float(self.select(self.lengths == 0, self.constant)(np.zeros(self.size)))

    def tolerance(self, at: Tensor) -> Tensor:
        """How far rounding alone can move a cost whose value is ``at``.

        It follows the size of the terms in a string of that cost. So it does not grow with the
        constant, or with penalties that the string does not pay.
        """
        lowest, sizes = self._rounding_scale
        return np.minimum(_ROUNDING * (np.maximum(at - lowest, 0) + sizes), _WIDEST_TIE)

    @cached_property
    def _rounding_scale(self) -> tuple[float, float]:
        """The lower bound, and the sum of the terms' sizes there."""
        _, _, sizes, spans = sums_of_ranges(self.varying.terms)
        return self.bounds[0], float(sizes + _TRACE * spans)

    def content(self) -> Iterable[ArrayLike]:
        return (self.size, self.constant, *self.terms)

    @property
    def lengths(self) -> Array:
        """The number of bits that each term reads."""
        return np.diff(self.terms.starts)

    @property
    def is_expanded(self) -> Array:
        """For each term, whether a table of all strings takes it as products of Z."""
        kinds = self.terms.kinds
        is_step = (kinds == MATCH) | (kinds == POSITIVE)
        return (kinds == PARITY) | (is_step & (self.lengths <= _LONGEST_EXPANDED))

    @property
    def form_matrix(self) -> SparseMatrix:
        """[term, bit]: the linear forms without their offsets."""
        terms = self.terms
        shape = len(terms.weights), self.size
        return sparse.csr_array(
            (terms.coefficients, terms.bits, terms.starts), shape=shape, copy=True
        )

    @cached_property
    def polynomial(self) -> ZPolynomial:
        """The cost written out as products of Z."""
        return expand(self.size, widened(self.terms), self.constant)

    @cached_property
    def incidence(self) -> Incidence:
        """For each bit, the terms that read it."""
        terms = self.terms
        require_memory(
            _SEARCH_BYTES_PER_ENTRY * len(terms.bits),
            f"Searching a cost of {len(terms.weights):,} terms",
            "Use a smaller problem.",
        )
        order = np.argsort(terms.bits, kind="stable")
        starts = row_starts(np.bincount(terms.bits, minlength=self.size))
        return Incidence(
            starts,
            row_owners(terms.starts)[order],
            terms.coefficients[order].astype(float, copy=False),
        )

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """A lower and an upper bound that need no solving: each term at its own extreme."""
        lowest, highest, _, _ = sums_of_ranges(self.terms)
        return self.constant + lowest, self.constant + highest

    def beyond_range(self) -> float:
        """Just more than any two costs differ by. A penalty this large outweighs every gain."""
        return 1.01 * float(np.ptp(self.varying.bounds))

    def largest_change(self) -> float:
        """A bound on what flipping one bit does to the cost."""
        spans = np.repeat(np.ptp(self.term_ranges(), axis=0), self.lengths)
        return float(np.bincount(self.terms.bits, spans, self.size).max())

    def term_ranges(self) -> tuple[Array, Array]:
        """A lower and an upper bound on each term."""
        return term_ranges(self.terms)

    def form_range(self) -> tuple[Array, Array]:
        """The least and the greatest value of each term's linear form."""
        return form_range(self.terms)

    def forms(self, bits: Bits) -> Array:
        """Each term's linear form at one string."""
        return self.terms.offsets + sum_by_term(
            self.terms, self.terms.coefficients * bits[self.terms.bits]
        )

    def select(self, keep: Array, constant: float = 0.0) -> Cost:
        """The terms where ``keep`` is true."""
        terms = self.terms
        rows = np.flatnonzero(keep)
        entries = row_entries(terms.starts, rows)
        kept = Terms(
            row_starts(self.lengths[rows]),
            terms.bits[entries],
            terms.coefficients[entries],
            terms.offsets[rows],
            terms.weights[rows],
            terms.kinds[rows],
            terms.table_starts[rows],
            terms.tables,
        )
        return Cost(self.size, widened(kept), constant)

    def placed(self, positions: Array, size: int) -> Cost:
        """The same cost on ``size`` bits, with bit i moved to ``positions[i]``."""
        return Cost(size, self.terms._replace(bits=positions[self.terms.bits]), self.constant)
