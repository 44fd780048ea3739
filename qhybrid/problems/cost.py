"""A cost function on bit strings, held as a sum of terms that each read a few bits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from qhybrid._lazy import qml, sparse
from qhybrid._limits import require_memory
from qhybrid._typing import Array, Bits
from qhybrid.errors import InputError
from qhybrid.problems import _terms
from qhybrid.problems._content import ByContent
from qhybrid.problems._polynomial import ZPolynomial, expand, tabulate
from qhybrid.problems._terms import Incidence, Terms, binary, kernels, row_entries, row_owners

#: Longer terms are cheaper to evaluate on every string than to expand into products of Z.
_LONGEST_EXPANDED = 12
#: The error of a sum of floats, as a share of the sum of their sizes: about 45 roundings.
_ROUNDING = 1e-14
#: Costs further apart than this never tie, so whole numbers always compare exactly.
_WIDEST_TIE = 0.25


class Cost(ByContent):
    """The minimised cost f of a problem. Call it on an array of bit rows.

    Every term is a function of one linear form of the bits. That covers products of Z, clauses,
    squared and one-sided penalties and distance tables, so that evaluation, local search,
    windows and Hamiltonians are each written once. Get one from ``problem.cost``.
    """

    def __init__(self, size: int, terms: Terms, constant: float = 0.0) -> None:
        #: The number of bits.
        self.size = size
        self._terms = terms
        self._constant = float(constant)

    def __call__(self, bits: Any) -> Any:
        """The cost of each row of ``bits``."""
        rows = as_bits(bits, self.size)
        flat = rows.reshape(-1, self.size)
        return (kernels.evaluate(self._terms, flat) + self._constant).reshape(rows.shape[:-1])[()]

    def __add__(self, other: Cost) -> Cost:
        first, second = self._terms, other._terms
        second = second._replace(
            starts=second.starts[1:] + first.starts[-1],
            table_starts=second.table_starts + len(first.tables),
        )
        joined = Terms(*(np.concatenate(pair) for pair in zip(first, second, strict=True)))
        return Cost(self.size, joined, self._constant + other._constant)

    def __mul__(self, factor: float) -> Cost:
        scaled = self._terms._replace(weights=self._terms.weights * factor)
        return Cost(self.size, scaled, self._constant * factor)

    def hamiltonian(self, wires: Sequence[Any] | None = None) -> Any:
        """The diagonal PennyLane operator H_f, with bit i on ``wires[i]``."""
        labels = list(range(self.size) if wires is None else wires)
        products = list(self._polynomial.products())
        with qml.QueuingManager.stop_recording():
            words = [qml.Identity(labels)]
            words += [qml.prod(*(qml.Z([labels[bit]]) for bit in bits)) for bits, _ in products]
            return qml.Hamiltonian([self._polynomial.constant, *(c for _, c in products)], words)

    def table(self) -> Array:
        """The cost of all 2^n strings in binary order, by Walsh-Hadamard transforms."""
        require_memory(16 << self.size, f"The costs of 2^{self.size} strings", "Use fewer bits.")
        kinds = self._terms.kinds
        is_step = (kinds == _terms.MATCH) | (kinds == _terms.POSITIVE)
        expanded = (kinds == _terms.PARITY) | (is_step & (self._lengths <= _LONGEST_EXPANDED))
        table = tabulate(self.size, self._select(expanded)._terms)
        if not expanded.all():
            rest = self._select(~expanded)
            for first in range(0, len(table), 2**16):
                numbers = np.arange(first, min(first + 2**16, len(table)))
                table[numbers] += rest(binary(numbers, self.size))
        if self._constant:
            table += self._constant
        return table

    @cached_property
    def _varying(self) -> Cost:
        """The cost less its ``_offset``. Strings are compared by this, so no constant blurs them."""
        reads_bits = self._lengths > 0
        return self._select(reads_bits) if self._constant or not reads_bits.all() else self

    @cached_property
    def _offset(self) -> float:
        """The constant, and the terms that read no bit."""
        return float(self._select(self._lengths == 0, self._constant)(np.zeros(self.size)))

    def _tolerance(self, at: Any) -> Any:
        """How far rounding alone can move a cost whose value is ``at``.

        It follows the size of the terms in a string of that cost. So it does not grow with the
        constant, or with penalties that the string does not pay.
        """
        lowest, sizes = self._rounding_scale
        return np.minimum(_ROUNDING * (np.maximum(at - lowest, 0) + sizes), _WIDEST_TIE)

    @cached_property
    def _rounding_scale(self) -> tuple[float, float]:
        """The lower bound, and the sum of the terms' sizes there."""
        lowest, highest = self._varying._term_ranges()
        # Where every term is zero, a table still holds a trace of the transform's rounding.
        trace = 1e-8 * (highest - lowest).sum()
        return self._bounds[0], float(np.abs(lowest).sum() + trace)

    def _parts(self) -> Iterable[Any]:
        return (self.size, self._constant, *self._terms)

    @property
    def _lengths(self) -> Array:
        return np.diff(self._terms.starts)

    @cached_property
    def _polynomial(self) -> ZPolynomial:
        return expand(self.size, self._terms, self._constant)

    @cached_property
    def _incidence(self) -> Incidence:
        terms = self._terms
        order = np.argsort(terms.bits, kind="stable")
        starts = _terms.row_starts(np.bincount(terms.bits, minlength=self.size))
        return Incidence(starts, row_owners(terms.starts)[order], terms.slopes[order])

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        """A lower and an upper bound that need no solving: each term at its own extreme."""
        lowest, highest = self._term_ranges()
        return self._constant + lowest.sum(), self._constant + highest.sum()

    def _largest_change(self) -> float:
        """A bound on what flipping one bit does to the cost."""
        spans = np.repeat(np.ptp(self._term_ranges(), axis=0), self._lengths)
        return float(np.bincount(self._terms.bits, spans, self.size).max())

    def _term_ranges(self) -> tuple[Array, Array]:
        terms = self._terms
        least, most = self._form_range()
        spans_zero = (least <= 0) & (most >= 0)
        squares = least**2, most**2
        shapes = {
            _terms.PARITY: (-1, 1),
            _terms.MATCH: (0, spans_zero),
            _terms.SQUARE: (np.where(spans_zero, 0, np.minimum(*squares)), np.maximum(*squares)),
            _terms.EXCESS: (np.maximum(least, 0), np.maximum(most, 0)),
            _terms.POSITIVE: (least > 0, most > 0),
            _terms.LOOKUP: (terms.tables.min(initial=0), terms.tables.max(initial=0)),
        }
        of_kind = [terms.kinds == kind for kind in shapes]
        ends = [
            np.select(of_kind, end) * terms.weights for end in zip(*shapes.values(), strict=True)
        ]
        return np.minimum(*ends), np.maximum(*ends)

    def _sum_by_term(self, entries: Array) -> Array:
        return np.bincount(row_owners(self._terms.starts), entries, len(self._terms.weights))

    def _form_range(self) -> tuple[Array, Array]:
        offsets, slopes = self._terms.offsets, self._terms.slopes
        return (
            offsets + self._sum_by_term(np.minimum(slopes, 0)),
            offsets + self._sum_by_term(np.maximum(slopes, 0)),
        )

    def _forms(self, bits: Bits) -> Array:
        """Each term's linear form at one string."""
        return self._terms.offsets + self._sum_by_term(self._terms.slopes * bits[self._terms.bits])

    def _select(self, keep: Array, constant: float = 0.0) -> Cost:
        """The terms where ``keep`` is true."""
        terms, rows = self._terms, np.flatnonzero(keep)
        entries = row_entries(terms.starts, rows)
        kept = Terms(
            _terms.row_starts(self._lengths[rows]),
            terms.bits[entries],
            terms.slopes[entries],
            terms.offsets[rows],
            terms.weights[rows],
            terms.kinds[rows],
            terms.table_starts[rows],
            terms.tables,
        )
        return Cost(self.size, kept, constant)

    def _placed(self, positions: Array, size: int) -> Cost:
        """The same cost on ``size`` bits, with bit i moved to ``positions[i]``."""
        return Cost(size, self._terms._replace(bits=positions[self._terms.bits]), self._constant)

    def _restrict(self, bits: Bits, free: Array) -> Cost:
        """The cost as a function of the bits ``free``, with the others fixed as in ``bits``."""
        terms = self._terms
        position = np.full(self.size, -1)
        position[free] = np.arange(len(free))
        stays = position[terms.bits] >= 0
        narrowed = terms._replace(
            starts=_terms.row_starts(self._sum_by_term(stays).astype(np.int64)),
            bits=position[terms.bits[stays]],
            slopes=terms.slopes[stays],
            offsets=self._forms(np.where(position >= 0, 0, bits)),
        )
        cost = Cost(len(free), narrowed)
        unmatchable = (terms.kinds == _terms.MATCH) & (cost._form_range()[0] > 0)
        fixed = cost._lengths == 0
        constant = self._constant + cost._select(fixed)(bits[free])
        return cost._select(~fixed & ~unmatchable, constant)


def as_bits(bits: Any, size: int) -> Bits:
    """``bits`` as a contiguous ``uint8`` array whose last axis has ``size`` entries."""
    array = np.asarray(bits)
    if array.ndim == 0 or array.shape[-1] != size:
        raise InputError(f"Expected rows of {size} bits, but got an array of shape {array.shape}.")
    if not ((array == 0) | (array == 1)).all():
        raise InputError("Bits must be 0 or 1. To turn a solution into bits, use problem.encode.")
    return np.require(array, np.uint8, ["C", "W"])


def ragged(rows: Any) -> tuple[Array, Array]:
    """Rows of integers, of any lengths, as (the row of each entry, the entries)."""
    if isinstance(rows, np.ndarray):
        return np.repeat(np.arange(len(rows)), rows.shape[1]), rows.ravel().astype(np.int64)
    lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    entries = np.fromiter((entry for row in rows for entry in row), np.int64, lengths.sum())
    return np.repeat(np.arange(len(rows)), lengths), entries


def linear_terms(
    kind: int, matrix: Any, offsets: Any, weights: Any, constant: float = 0.0, table: Any = ()
) -> Cost:
    """``constant + Σ_k weights[k] · g(offsets[k] + matrix[k] · x)``, with g given by ``kind``."""
    rows = sparse.csr_array(matrix, dtype=float)
    rows.sum_duplicates()
    if kind == _terms.PARITY:
        rows.data %= 2
    rows.eliminate_zeros()
    count, size = rows.shape
    terms = Terms(
        rows.indptr.astype(np.int64),
        rows.indices.astype(np.int64),
        rows.data,
        np.full(count, offsets, dtype=float),
        np.full(count, weights, dtype=float),
        np.full(count, kind, dtype=np.uint8),
        np.zeros(count, dtype=np.int64),
        np.array(table, dtype=float).ravel(),
    )
    return Cost(size, terms, constant)


def z_products(size: int, products: Any, weights: Any, constant: float = 0.0) -> Cost:
    """``constant + Σ_k weights[k] · ∏ Z_i`` over the bits i of ``products[k]``."""
    owners, bits = ragged(products)
    matrix = sparse.coo_array((np.ones(len(bits)), (owners, bits)), shape=(len(products), size))
    return linear_terms(_terms.PARITY, matrix, 0.0, weights, constant)


def broken_clauses(size: int, clauses: Any, weights: Any, constant: float = 0.0) -> Cost:
    """``constant`` plus the weight of the clauses in which no signed, 1-based literal is true."""
    owners, literals = ragged(clauses)
    matrix = sparse.coo_array(
        (np.sign(literals), (owners, np.abs(literals) - 1)), shape=(len(clauses), size)
    )
    negated = np.bincount(owners, literals < 0, len(clauses))
    return linear_terms(_terms.MATCH, matrix, negated, weights, constant)


def weighted_bits(weights: Array) -> Cost:
    """``Σ_i weights[i] · x_i``."""
    return broken_clauses(len(weights), -1 - np.arange(len(weights))[:, None], weights)


def squared_miss(slopes: Array, target: float, constant: float = 0.0) -> Cost:
    """``constant + (slopes · x − target)²``."""
    return linear_terms(_terms.SQUARE, slopes[None, :], -target, 1.0, constant)


def tabulated(values: Array, size: int, rest: float = 0.0, constant: float = 0.0) -> Cost:
    """``constant``, plus ``values[k]`` on the string that spells k and ``rest`` on later ones."""
    table = np.pad(np.asarray(values, float), (0, (1 << size) - len(values)), constant_values=rest)
    return linear_terms(
        _terms.LOOKUP, 2.0 ** np.arange(size)[None, ::-1], 0.0, 1.0, constant, table
    )
