"""Tables of costs, made on the device from their terms. The terms are arguments, and not constants.

So another instance with about as many terms compiles nothing, and no program holds 2^n numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qhybrid.costs.terms import EXCESS, MATCH, PARITY, POSITIVE, SQUARE
from qhybrid.simulator.arrays.grid import Grid, bit_of
from qhybrid.support.types import Array, Bits, Tensor

#: So many products go into one matrix product, on all strings and on a listed space.
_AT_ONCE, _AT_ONCE_IF_LISTED = 512, 2
_FEWEST_ENTRIES = 16


class Products(NamedTuple):
    """Products of Z, each only where some bits have given values."""

    #: [product, 3, word], for the high and for the low bits: its signs, its controls and their values.
    high: Array
    low: Array
    #: Where the vector holds the weight of each.
    weights: Array

    @classmethod
    def of(cls, grid: Grid, patterns: Bits, weights: Array) -> Products:
        """``patterns`` is [product, 3, bit]."""
        high, low = grid.halves(patterns)
        return cls(padded(high), padded(low), padded(weights))


class Forms(NamedTuple):
    """Terms that are too long for that, each a function of a linear form as in `Terms`."""

    #: [term, entry], for the high and for the low bits: a bit's place among those, and its coefficient.
    high: tuple[Array, Array]
    low: tuple[Array, Array]
    offsets: Array
    kinds: Array
    table_starts: Array
    weights: Array


class Table(NamedTuple):
    products: Products
    forms: Forms | None = None
    lookups: Array | None = None
    #: For terms that only the host can evaluate: their sum on every string.
    rest: Array | None = None


def padded(array: Array) -> Array:
    """To a power of two, so that few shapes serve all instances. The vector's entry 0 is zero."""
    count = max(1 << (len(array) - 1).bit_length(), _FEWEST_ENTRIES)
    return np.pad(array, [(0, count - len(array))] + [(0, 0)] * (array.ndim - 1))


def tabulated(grid: Grid, strings: Tensor, table: Table, vector: Tensor) -> Tensor:
    """This shard's part. It is linear in the vector."""
    words = grid.words(strings)
    costs = _sum_of_products(grid, words, table.products, vector)
    if table.forms is not None:
        costs = _with_forms(costs, words, table.forms, jnp.asarray(table.lookups), vector)
    return costs.ravel() if table.rest is None else costs.ravel() + table.rest


def transposed(grid: Grid, strings: Tensor, table: Table, vector: Tensor, values: Tensor) -> Tensor:
    """From derivatives by this shard's costs to those by the vector."""
    return jax.vjp(lambda vector: tabulated(grid, strings, table, vector), vector)[1](values)[0]


def signs_of(words: Tensor, patterns: Tensor) -> Tensor:
    """[string, product]: ±1, or 0 where its controls do not hold."""
    signs, controls, values = (patterns[:, part] for part in range(3))
    is_odd = jax.lax.population_count(words[:, None] & signs).sum(axis=-1) & 1
    holds = (words[:, None] & controls == values).all(axis=-1)
    return jnp.where(holds, 1 - 2 * is_odd.astype(np.int8), 0)


def _sum_of_products(
    grid: Grid, words: tuple[Tensor, Tensor], products: Products, vector: Tensor
) -> Tensor:
    def part(some: Products) -> Tensor:
        high = signs_of(words[0], some.high) * vector[some.weights]
        return jnp.matmul(
            high, signs_of(words[1], some.low).T.astype(high.dtype), precision="highest"
        )

    count = _AT_ONCE if grid.listed is None else _AT_ONCE_IF_LISTED
    if len(products.weights) <= count:
        return part(products)
    chunks = jax.tree.map(lambda array: array.reshape(-1, count, *array.shape[1:]), products)
    add = jax.checkpoint(lambda costs, some: (costs + part(some), None))
    return jax.lax.scan(add, jnp.zeros(grid.shape, vector.dtype), chunks)[0]


def _with_forms(
    costs: Tensor, words: tuple[Tensor, Tensor], forms: Forms, lookups: Tensor, vector: Tensor
) -> Tensor:
    def part(of_side: Tensor, entries: tuple[Tensor, Tensor]) -> Tensor:
        def add_bit(total: Tensor, entry: tuple[Tensor, Tensor]) -> tuple[Tensor, None]:
            return total + entry[1] * bit_of(of_side, entry[0]), None

        return jax.lax.scan(add_bit, jnp.zeros(len(of_side), entries[1].dtype), entries)[0]

    @jax.checkpoint
    def add(costs: Tensor, term: Forms) -> tuple[Tensor, None]:
        form = term.offsets + part(words[0], term.high)[:, None] + part(words[1], term.low)
        shapes = {
            PARITY: 1 - 2 * (form % 2),
            MATCH: form == 0,
            SQUARE: form**2,
            EXCESS: jnp.maximum(form, 0),
            POSITIVE: form > 0,
        }
        values = lookups.at[term.table_starts + form.astype(np.int32)].get(mode="clip")
        for kind, shape in shapes.items():
            values = jnp.where(term.kinds == kind, shape, values)
        return costs + vector[term.weights] * values, None

    return jax.lax.scan(add, costs, forms)[0]
