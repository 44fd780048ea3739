"""How local search sees a cost: the gain of each move, and a walk along proposed moves."""

from functools import lru_cache

import numpy as np

from qhybrid.costs.compiled import kernels
from qhybrid.costs.cost import Cost
from qhybrid.costs.graph import Graph
from qhybrid.costs.moves import Moves
from qhybrid.costs.terms import MATCH, PARITY
from qhybrid.support.lazy import LazyModule
from qhybrid.support.types import Array, Bits

_spins = LazyModule("qhybrid.classical.spins")
_balanced = LazyModule("qhybrid.classical.balanced")

#: A spin's field sums all its couplings, so it would lose one that is this much below the largest.
_WIDEST_RANGE = 1e12


class Landscape:
    """For any cost and moves."""

    def __init__(self, cost: Cost) -> None:
        self.cost = cost

    def gains(self, moves: Moves, bits: Bits) -> Array:
        return moves.gains(self.cost, bits)

    def walk(self, moves: Moves, bits: Bits, proposals: Array, allowances: Array) -> Bits:
        """Try the proposals on ``bits`` in place, and return the cheapest string visited."""
        cost = self.cost
        best = bits.copy()
        forms = cost.forms(bits)
        kernels.metropolis(
            cost.terms, cost.incidence, moves.arrays, bits, forms, proposals, allowances, best
        )
        return best


class SpinLandscape(Landscape):
    """The same for plain flips and swaps of single bits on a quadratic cost, many times faster."""

    def __init__(self, cost: Cost) -> None:
        super().__init__(cost)
        self._matrix = matrix = Graph(range(cost.size), *cost.polynomial.of_degree(2)).adjacency()
        matrix.sort_indices()
        self._couplings = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            matrix.data,
        )
        spins, fields = cost.polynomial.of_degree(1)
        self._fields = np.bincount(spins[:, 0], fields, cost.size)

    def descend_by_swaps(self, bits: Bits, groups: Array) -> Bits:
        """Swap ones with zeros until none gains. Each row of ``groups`` marks bits that may swap."""
        bits = bits.copy()
        reached = self.cost(bits)
        while True:
            least = 2 * float(self.cost.tolerance(reached))
            moved = bits.copy()
            for group in groups:
                self._improve_group(moved, group, least)
            if (lower := self.cost(moved)) >= reached:
                return bits
            bits, reached = moved, lower

    def _improve_group(self, bits: Bits, group: Array, least: float) -> None:
        if not _balanced.chain_pass(self._couplings, self._felt(bits), bits, group, least):
            fields = self._felt(bits)
            zeros = np.flatnonzero(group & (bits == 0))
            zeros = zeros[np.argsort(-fields[zeros], kind="stable")]
            _balanced.swap_pass(self._couplings, fields, bits, group, zeros, least)

    def _felt(self, bits: Bits) -> Array:
        return self._fields + self._matrix @ (1.0 - 2.0 * bits)

    def _arguments(self, moves: Moves, bits: Bits) -> tuple[object, ...]:
        fields = self._felt(bits)
        return self._couplings, fields, bits, moves.arrays.targets, moves.arrays.partners

    def gains(self, moves: Moves, bits: Bits) -> Array:
        return _spins.gains(*self._arguments(moves, bits))

    def walk(self, moves: Moves, bits: Bits, proposals: Array, allowances: Array) -> Bits:
        best = bits.copy()
        _spins.metropolis(*self._arguments(moves, bits), proposals, allowances, best)
        return best


def landscape(cost: Cost, moves: Moves) -> Landscape:
    """The fastest one that suits."""
    is_plain = not len(moves.arrays.controls) and len(moves.arrays.targets) == len(moves)
    return for_plain_moves(cost) if is_plain else Landscape(cost)


@lru_cache(maxsize=1)
def for_plain_moves(cost: Cost) -> Landscape:
    is_quadratic = np.isin(cost.terms.kinds, (PARITY, MATCH)).all() and (cost.lengths <= 2).all()
    sizes = np.abs(cost.terms.weights[cost.terms.weights != 0])
    is_narrow = sizes.max(initial=0) <= _WIDEST_RANGE * sizes.min(initial=np.inf)
    return SpinLandscape(cost) if is_quadratic and is_narrow else Landscape(cost)
