"""The table of a `LinearCost` on a space, as a function of the coefficients, and its transpose.

The table is linear in them. So a simulator needs just one more derivative, that by the table, and the
transpose takes it back to the coefficients. On probabilities, the transpose gives the terms' means.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.circuit.angles import Slots
from qhybrid.costs import reach
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.products import Products
from qhybrid.costs.terms import row_owners
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels import walsh
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.spaces import FullSpace, ListedSpace, Space
from qhybrid.support.affine import Affine
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Array, Tensor

#: A stretch of this many numbers fills half of the nearest cache.
_STRETCH = 2**11
#: Up to this many entries, the table's dependence on the coefficients is kept as a dense matrix.
_MOST_DENSE_ENTRIES = 2**22


class Tables:
    """Its functions take a vector, or an array with one in each row."""

    def __init__(self, space: Space, cost: LinearCost) -> None:
        self.space, self.cost = space, cost
        is_full = isinstance(space, FullSpace) and space.size >= walsh.SHORTEST
        by_walsh = cost.is_weighted & cost.fixed.is_expanded & is_full
        by_terms = cost.is_weighted & ~by_walsh
        fixed = cost.fixed.select(~cost.is_weighted, cost.fixed.constant)

        #: What no coefficient changes, such as a penalty.
        self._fixed = space.costs(fixed) if fixed.constant or len(fixed.lengths) else None
        self._parts: list[_ByWalsh | _ByTerms] = []
        if by_walsh.any():
            self._parts.append(_ByWalsh(space.qubits, *_masks_and_weights(cost.select(by_walsh))))
        if by_terms.any():
            self._parts.append(_ByTerms(space, cost.select(by_terms)))

    def __call__(self, coefficients: Array) -> Array:
        rows = np.atleast_2d(coefficients)
        tables = [part.tables(rows) for part in self._parts] or [
            np.zeros((len(rows), self.space.size))
        ]
        for other in [*tables[1:], *([] if self._fixed is None else [self._fixed])]:
            tables[0] += other
        return tables[0].reshape(*coefficients.shape[:-1], -1)

    def transposed(self, values: Array) -> Array:
        """For each coefficient, the sum over the strings of their values times what it multiplies."""
        rows = np.atleast_2d(np.asarray(values, float))
        none = np.zeros((len(rows), len(self.cost.own)))
        sums = sum((part.transposed(rows) for part in self._parts), none)
        return sums.reshape(*values.shape[:-1], len(self.cost.own))

    def plain(self, coefficients: Tensor) -> Tensor:
        """One table, made by JAX on its own device."""
        fixed = jnp.zeros(self.space.size) if self._fixed is None else jnp.asarray(self._fixed)
        return sum((part.plain(coefficients) for part in self._parts), fixed)

    def plain_transposed(self, values: Tensor) -> Tensor:
        table, vjp = jax.vjp(self.plain, jnp.zeros(len(self.cost.own)))
        return vjp(values.astype(table.dtype))[0]

    @cached_property
    def half(self) -> Tables | None:
        """Its first half, if the second is the mirror image whatever the coefficients are."""
        size, fixed = self.space.size // 2, self._fixed
        match self._parts:
            case [_ByWalsh(qubits, masks, weights)] if size >= walsh.SHORTEST:
                is_even = not (np.bitwise_count(masks) % 2).any()
                if is_even and (fixed is None or np.array_equal(fixed, fixed[::-1])):
                    half = copy.copy(self)
                    vars(half).update(
                        {
                            "space": FullSpace(qubits - 1),
                            "_fixed": None if fixed is None else fixed[:size],
                            "_parts": [_ByWalsh(qubits - 1, masks % size, weights)],
                        }
                    )
                    return half
        return None


@lru_cache(maxsize=3)
def tables_of(space: Space, cost: LinearCost) -> Tables:
    return Tables(space, cost)


class WeightedCost(NamedTuple):
    """A cost whose coefficients are a part of a circuit's flat data."""

    cost: LinearCost
    coefficients: Slots

    def on(self, space: Space) -> WeightedTable:
        return WeightedTable(tables_of(space, self.cost), self.coefficients)


@dataclass(frozen=True, eq=False)
class WeightedTable:
    """The same on a space. Equal ones share one table in a run, as a phase and a loss usually do."""

    tables: Tables
    coefficients: Slots

    @cached_property
    def half(self) -> WeightedTable | None:
        half = self.tables.half
        return WeightedTable(half, self.coefficients) if half else None

    @cached_property
    def key(self) -> tuple[object, ...]:
        return self.tables.cost, self.tables.space.size, self.coefficients.index.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WeightedTable) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def plain(self, data: Tensor) -> Tensor:
        return self.tables.plain(data[self.coefficients.index])


def _masks_and_weights(cost: LinearCost) -> tuple[Array, Affine]:
    """The constant is the product of no bits."""
    products, weights, constant = cost.polynomial
    matrix = sparse.csr_array(sparse.vstack([constant.matrix, weights.matrix]))
    return np.append(0, products.masks), Affine(matrix, np.append(constant.shift, weights.shift))


@dataclass(frozen=True, eq=False)
class _ByWalsh:
    """Short terms on all strings, as products of Z. Each of the ``masks`` is one as a binary number."""

    qubits: int
    masks: Array
    weights: Affine

    @property
    def _length(self) -> int:
        """Of a stretch. Each has to go through all the products, so it is at least as long as they."""
        return min(max(_STRETCH, 1 << len(self.masks).bit_length()), 1 << self.qubits)

    def tables(self, rows: Array) -> Array:
        weights = np.ascontiguousarray((self.weights.matrix @ rows.T).T + self.weights.shift)
        tables = aligned(len(rows) << self.qubits, float).reshape(len(rows), -1)
        work = partial(walsh.tabulate, self.masks, weights, tables, self._length)
        in_parts(work, tables.size // self._length, self._length)
        return tables

    def transposed(self, rows: Array) -> Array:
        work = partial(walsh.transposed, self.masks, rows, self._length)
        sums: Any = sum(in_parts(work, rows.size // self._length, self._length))
        return (self.weights.transpose @ sums.T).T

    def plain(self, coefficients: Tensor) -> Tensor:
        """As a matrix of high bits by low bits, in which a product is a column times a row."""
        low = self.qubits // 2
        (highs, rows), (lows, columns) = (
            np.unique(part, return_inverse=True) for part in np.divmod(self.masks, 1 << low)
        )
        weights = (
            jnp.zeros((len(highs), len(lows))).at[rows, columns].add(self.weights(coefficients))
        )
        by_low = jnp.matmul(weights, _signs(low, lows).T, precision="highest")
        return jnp.matmul(_signs(self.qubits - low, highs), by_low, precision="highest").ravel()


def _signs(qubits: int, masks: Array) -> Tensor:
    """[string, product]."""
    shared = jnp.arange(1 << qubits, dtype=np.uint32)[:, None] & masks.astype(np.uint32)
    return 1 - 2 * (jax.lax.population_count(shared) & 1).astype(float)


@dataclass(frozen=True, eq=False)
class _ByTerms:
    """Any terms on any space, each evaluated on every string."""

    space: Space
    cost: LinearCost

    @cached_property
    def _dense(self) -> tuple[Array, Array] | None:
        """[coefficient, string], and the table at coefficients of 0. None for draws, which change."""
        is_lasting = isinstance(self.space, FullSpace | ListedSpace)
        if not is_lasting or self.space.size * len(self.cost.own) > _MOST_DENSE_ENTRIES:
            return None
        chunks = self.space.term_values(self.cost.fixed)
        matrix = np.hstack([self.cost.weights.transpose @ values for values in chunks])
        return matrix, self.space.costs(self.cost.fixed)

    def tables(self, rows: Array) -> Array:
        if self._dense is not None:
            return rows @ self._dense[0] + self._dense[1]
        return np.array([self.space.costs(self.cost.at(row)) for row in rows])

    def transposed(self, rows: Array) -> Array:
        if self._dense is not None:
            return rows @ self._dense[0].T
        sums = np.array([self.space.term_sums(self.cost.fixed, row) for row in rows])
        return (self.cost.weights.transpose @ sums.T).T

    def plain(self, coefficients: Tensor) -> Tensor:
        if self._dense is not None:
            return jnp.matmul(coefficients, self._dense[0], precision="highest") + self._dense[1]
        polynomial, weights, constant = self.cost.polynomial
        products = Products.of_blocks(bits for bits, _ in polynomial.degrees.values())
        masks = np.zeros((len(products.lengths), self.space.qubits), np.uint8)
        masks[row_owners(products.starts), products.bits] = 1
        total = plain_z_sum(self.space.words, reach.pack(masks), weights(coefficients))
        return total + constant(coefficients)


def plain_z_sum(words: Array, masks: Array, weights: Tensor) -> Tensor:
    """Σ_k weights[k]·Z_k on each packed string, in plain JAX. ``masks`` are packed like ``words``."""
    halves = words.view(np.uint32)  # JAX may have no 64-bit integers

    @jax.checkpoint
    def add(total: Tensor, term: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
        odd = jax.lax.population_count(halves & term[0]).sum(axis=1) % 2
        return total + jnp.where(odd, -term[1], term[1]), None

    zero = jnp.zeros(len(words), weights.dtype)
    return jax.lax.scan(add, zero, (masks.view(np.uint32), weights))[0]
