"""A set of strings as a product of sets on separate bits, each of which is far easier to prepare."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import comb, prod
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qhybrid.costs.moves import Moves, swaps
from qhybrid.costs.reach import reached_strings, unpack
from qhybrid.costs.strings import Strings
from qhybrid.costs.terms import binary, row_owners
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits


class Factor(NamedTuple):
    """All strings on some bits, unless a further field says which."""

    bits: tuple[int, ...]
    ones: int | None = None
    #: Whether, with ``ones`` of 1, the string with no 1 belongs too.
    may_be_empty: bool = False
    strings: Strings | None = None

    def count(self) -> int:  # type: ignore[override]
        if self.strings is not None:
            return len(self.strings.words)
        size = len(self.bits)
        return 1 << size if self.ones is None else comb(size, self.ones) + self.may_be_empty

    def rows(self) -> Bits:
        size = len(self.bits)
        if self.strings is not None:
            return unpack(self.strings.words, size)
        if self.ones is None:
            return binary(np.arange(1 << size), size)
        if self.may_be_empty:
            return np.eye(size + 1, size, dtype=np.uint8)
        first = (np.arange(size) < self.ones).astype(np.uint8)
        neighbours = swaps(np.arange(size - 1)[:, None] + [0, 1])
        return reached_strings(first[None], size, lambda _: neighbours, None)


class FactoredStrings(Strings):
    """Only a simulator lists them all."""

    def __init__(self, size: int, factors: Sequence[Factor]) -> None:
        self.size = size
        self.factors = tuple(factors)

    @cached_property
    def words(self) -> Array:
        count = prod(factor.count() for factor in self.factors)
        job = f"Listing {count:,} solutions"
        require_memory((3 * self.size + 24) * count, job, "Use a window, or CBQOA.", count)
        rows = np.zeros((1, self.size), np.uint8)
        for factor in self.factors:
            own = factor.rows()
            rows = np.repeat(rows, len(own), axis=0)
            rows[:, factor.bits] = np.tile(own, (len(rows) // len(own), 1))
        return Strings(rows).words

    def content(self) -> Iterable[Array]:
        for bits, ones, may_be_empty, strings in self.factors:
            yield np.array([-1 if ones is None else ones, may_be_empty, *bits])
            yield from strings.content() if strings else ()


def factored(moves: Moves, start: Bits) -> FactoredStrings:
    """What the moves reach. Moves that share no bit, not even as a control, are independent."""
    arrays, size = moves.arrays, len(start)
    owners = row_owners(arrays.starts)
    is_swap = arrays.partners >= 0
    bits = np.concatenate([arrays.targets, arrays.partners[is_swap], arrays.controls])
    by_move = size + np.concatenate([owners, owners[is_swap], row_owners(arrays.control_starts)])
    graph = sparse.coo_array((np.ones(len(bits)), (bits, by_move)), (size + len(moves),) * 2)
    parts = csgraph.connected_components(graph, directed=False)[1][:size]
    groups = (np.flatnonzero(parts == part) for part in np.unique(parts))
    return FactoredStrings(size, [_factor(moves.restrict(start, k), start[k], k) for k in groups])


def _factor(moves: Moves, start: Bits, places: Array) -> Factor:
    bits, arrays = tuple(places.tolist()), moves.arrays
    are_plain_swaps = len(arrays.targets) == len(moves) and (arrays.partners >= 0).all()
    if are_plain_swaps and not len(arrays.controls):
        return Factor(bits, ones=int(start.sum()))
    rows = reached_strings(start[None], len(bits), lambda _: moves, None)
    if len(rows) == 1 << len(bits):
        return Factor(bits)
    if len(rows) == len(bits) + 1 and rows.sum(axis=1).max() == 1:
        return Factor(bits, ones=1, may_be_empty=True)
    return Factor(bits, strings=Strings(rows))


def factors_of(size: int, ones: int | None, strings: Strings | None) -> tuple[Factor, ...]:
    """Of the set that a `UniformState` with these settings holds."""
    if isinstance(strings, FactoredStrings):
        return strings.factors
    return (Factor(tuple(range(size)), ones, strings=strings),)
