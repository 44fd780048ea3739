"""What each move gains from a start, as a function of a problem's coefficients."""

from __future__ import annotations

import numpy as np

from qhybrid.costs.compiled import kernels
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.moves import Moves
from qhybrid.costs.terms import ragged, row_owners
from qhybrid.support.affine import Affine
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Array, Bits


def gain_map(cost: LinearCost, moves: Moves, start: Bits) -> Affine:
    """From the coefficients to f(z) − f(τ z) for each move τ, at z = ``start``."""
    start, changed = np.array(start, np.uint8), np.empty(cost.size, np.int64)
    owners, bits = ragged(
        [
            changed[: kernels.changed_bits(moves.arrays, k, start, changed)].tolist()
            for k in range(len(moves))
        ]
    )
    steps = sparse.csr_array((1.0 - 2 * start[bits], (owners, bits)), shape=(len(moves), cost.size))
    changes = sparse.coo_array(steps @ cost.fixed.form_matrix.T)
    terms = changes.coords[1].astype(np.int64)
    before = cost.fixed.forms(start)[terms, None]
    gains = _drops(cost.fixed, terms, before, changes.data[:, None]).ravel()
    return cost.weights.followed_by(sparse.csr_array((gains, changes.coords), shape=changes.shape))


class FlipGains:
    """The same for a flip of each bit, from any start. Each bit of each term is an *entry*."""

    def __init__(self, cost: LinearCost) -> None:
        self._cost = cost.fixed
        terms = cost.fixed.terms
        self._terms = row_owners(terms.starts)
        self.entries = len(terms.bits)
        #: From the coefficients to the weight of each entry's term.
        self.weights = Affine(cost.weights.matrix[self._terms], cost.weights.shift[self._terms])
        places = terms.bits, np.arange(self.entries)
        sums = sparse.csr_array((np.ones(self.entries), places), shape=(cost.size, self.entries))
        #: From those weights times the `drops` to the gains.
        self.by_bit = Affine(sums, np.zeros(cost.size))

    def drops(self, starts: Bits) -> Array:
        """[start, entry]: by how much flipping the bit lowers the term, at the weight 1."""
        cost, columns = self._cost, starts.T.astype(float)
        forms = cost.form_matrix @ columns + cost.terms.offsets[:, None]
        changes = cost.terms.coefficients[:, None] * (1 - 2 * columns[cost.terms.bits])
        return _drops(cost, self._terms, forms[self._terms], changes).T


def _drops(cost: Cost, terms: Array, forms: Array, changes: Array) -> Array:
    """Of those terms, unweighted, when their linear forms change so."""
    before, after = np.array(forms, order="C"), np.ascontiguousarray(forms + changes)
    for values in (before, after):
        kernels.shape_forms(cost.terms, terms, values)
    return before - after
