"""A list of products of Z, of any lengths, as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.terms import row_entries, row_owners, row_starts
from qhybrid.support.types import Array


class Products(NamedTuple):
    """Product k is of the distinct ``bits[starts[k]:starts[k + 1]]``, in ascending order."""

    starts: Array
    bits: Array

    @classmethod
    def of_blocks(cls, blocks: Iterable[Array]) -> Products:
        """From arrays whose rows are products of one length."""
        listed = [np.empty((0, 1), np.int64), *blocks]
        lengths = np.concatenate([np.full(*block.shape) for block in listed])
        return cls(row_starts(lengths), np.concatenate([block.ravel() for block in listed]))

    @classmethod
    def of_lists(cls, lists: Iterable[Sequence[int]]) -> Products:
        return cls.of_blocks(np.sort(np.array([bits], np.int64)) for bits in lists)

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    def take(self, chosen: Array) -> Products:
        """Those where ``chosen`` is true."""
        rows = np.flatnonzero(chosen)
        return Products(row_starts(self.lengths[rows]), self.bits[row_entries(self.starts, rows)])

    def placed(self, positions: Array) -> Products:
        """The same with bit i moved to ``positions[i]``."""
        bits = positions[self.bits]
        return Products(self.starts, bits[np.lexsort((bits, row_owners(self.starts)))])

    def tuples(self) -> list[tuple[int, ...]]:
        bits = self.bits.tolist()
        return [tuple(bits[first:last]) for first, last in pairwise(self.starts.tolist())]


def correlated(cost: Cost) -> tuple[Products, Array]:
    """Every bit alone, then the cost's longer products; and the coefficient of each in the cost."""
    polynomial, fields = cost.polynomial, np.zeros(cost.size)
    singles, strengths = polynomial.of_degree(1)
    fields[singles[:, 0]] = strengths
    longer = [
        terms_of_degree for degree, terms_of_degree in polynomial.degrees.items() if degree > 1
    ]
    products = Products.of_blocks([np.arange(cost.size)[:, None], *(bits for bits, _ in longer)])
    return products, np.concatenate([fields, *(weights for _, weights in longer)])
