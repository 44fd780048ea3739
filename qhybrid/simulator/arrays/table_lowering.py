"""Turns costs into the terms from which a device makes their tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from qhybrid.circuit.angles import fixed
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost, structure_of
from qhybrid.costs.polynomial import ZPolynomial
from qhybrid.costs.products import Products as BitProducts
from qhybrid.costs.terms import LOOKUP, row_owners, widened
from qhybrid.simulator.arrays.grid import Grid
from qhybrid.simulator.arrays.tables import Forms, Products, Table, padded
from qhybrid.simulator.arrays.vector import Vector, Weights
from qhybrid.simulator.spaces import Space
from qhybrid.simulator.tables import WeightedCost
from qhybrid.support.types import Array


class TableLowering:
    """It adds the terms' weights to a vector."""

    def __init__(self, space: Space, grid: Grid, vector: Vector) -> None:
        self._space, self._grid, self._count, self.vector = space, grid, grid.qubits, vector
        #: Those that the whole circuit shares, by their keys.
        self.shared: dict[Any, Table] = {}

    def number_of(self, cost: Cost | WeightedCost) -> int:
        key = key_of(cost)
        if key not in self.shared:
            self.shared[key] = self.table(cost)
        return list(self.shared).index(key)

    def table(self, given: Cost | WeightedCost) -> Table:
        cost = given if isinstance(given, Cost) else given.cost
        structure = structure_of(cost)
        is_short = structure.is_expanded | (structure.lengths == 0)
        is_packed = (structure.terms.kinds > LOOKUP) & ~is_short
        short, long = cost.select(is_short, structure.constant), cost.select(~is_short & ~is_packed)
        polynomial = structure_of(short).polynomial
        if isinstance(given, WeightedCost):
            assert isinstance(short, LinearCost)
            assert isinstance(long, LinearCost)
            maps = short.polynomial.constant, short.polynomial.weights, long.weights
            places = [self.vector.places(Weights(each, given.coefficients)) for each in maps]
        else:
            numbers = (
                [polynomial.constant],
                polynomial.coefficients,
                structure_of(long).terms.weights,
            )
            places = [self.vector.places(fixed(each)) for each in numbers]

        patterns = np.pad(
            self.patterns(polynomial, np.arange(self._count)), [(1, 0), (0, 0), (0, 0)]
        )
        table = Table(Products.of(self._grid, patterns, np.concatenate(places[:2])))
        if len(places[2]):
            forms = self._forms(structure_of(long), places[2])
            table = table._replace(forms=forms, lookups=padded(structure.terms.tables))
        # No coefficient of a problem bears on such a term.
        return (
            table._replace(rest=self._space.costs(structure.select(is_packed)))
            if is_packed.any()
            else table
        )

    def patterns(self, polynomial: ZPolynomial, qubits: Array) -> Array:
        products = BitProducts.of_blocks(bits for bits, _ in polynomial.degrees.values())
        patterns = np.zeros((len(products.lengths), 3, self._count), np.uint8)
        patterns[row_owners(products.starts), 0, qubits[products.bits]] = 1
        return patterns

    def _forms(self, cost: Cost, weights: Array) -> Forms:
        terms, high = widened(cost.terms), self._grid.high_bits
        owners = row_owners(terms.starts)
        entries = owners, np.arange(len(owners)) - terms.starts[owners]
        bits, factors = np.zeros((2, len(weights), cost.lengths.max()))
        bits[entries], factors[entries] = terms.bits, terms.coefficients
        sides = [
            (np.where(is_in, bits - first, 0).astype(np.int32), factors * is_in)
            for first, is_in in ((0, bits < high), (high, bits >= high))
        ]
        return Forms(
            sides[0],
            sides[1],
            terms.offsets,
            terms.kinds,
            terms.table_starts.astype(np.int32),
            weights,
        )


def key_of(cost: Cost | WeightedCost | None) -> object:
    """Equal for costs that have one table."""
    if isinstance(cost, WeightedCost):
        return cost.cost, cost.coefficients.index.tobytes()
    return cost


def lower_table(space: Space, grid: Grid, cost: Cost) -> tuple[Table, Array]:
    """A table by itself, and its vector."""
    vector = Vector()
    table = TableLowering(space, grid, vector).table(cost)
    vector.close()
    return table, vector(np.zeros(1))
