"""Bounds on the terms of a cost, which need no solving."""

import numpy as np

from qhybrid.costs.terms import (
    ANY_POSITIVE,
    EXCESS,
    LARGEST,
    LOOKUP,
    MATCH,
    PARITY,
    POSITIVE,
    SQUARE,
    Terms,
    row_owners,
)
from qhybrid.support.types import Array

#: The ranges of a term take some hundred bytes to work out, so a large cost is taken in parts.
_TERMS_AT_ONCE = 2**18


def sum_by_term(terms: Terms, entries: Array) -> Array:
    return np.bincount(row_owners(terms.starts), entries, len(terms.weights))


def form_range(terms: Terms) -> tuple[Array, Array]:
    """The least and the greatest value of each term's linear form."""
    return (
        terms.offsets + sum_by_term(terms, np.minimum(terms.coefficients, 0)),
        terms.offsets + sum_by_term(terms, np.maximum(terms.coefficients, 0)),
    )


def term_ranges(terms: Terms) -> tuple[Array, Array]:
    """A lower and an upper bound on each term."""
    least, most = form_range(terms)
    spans_zero = (least <= 0) & (most >= 0)
    squares = least**2, most**2
    shapes = {
        PARITY: (-1, 1),
        MATCH: (0, spans_zero),
        SQUARE: (np.where(spans_zero, 0, np.minimum(*squares)), np.maximum(*squares)),
        EXCESS: (np.maximum(least, 0), np.maximum(most, 0)),
        POSITIVE: (least > 0, most > 0),
        LOOKUP: (terms.tables.min(initial=0), terms.tables.max(initial=0)),
    }
    if (is_packed := terms.kinds >= LARGEST).any():
        lowest, highest = (terms.tables[terms.table_starts * is_packed + k] for k in (0, 1))
        shapes |= {LARGEST: (lowest, highest), ANY_POSITIVE: (lowest > 0, highest > 0)}
    of_kind = [terms.kinds == kind for kind in shapes]
    ends = [np.select(of_kind, end) * terms.weights for end in zip(*shapes.values(), strict=True)]
    return np.minimum(*ends), np.maximum(*ends)


def sums_of_ranges(terms: Terms) -> Array:
    """Summed over the terms: the lower bounds, the upper ones, the lower ones' sizes, and the spans."""
    sums = np.zeros(4)
    for first in range(0, len(terms.weights), _TERMS_AT_ONCE):
        starts = terms.starts[first : first + _TERMS_AT_ONCE + 1]
        entries, chunk = slice(starts[0], starts[-1]), slice(first, first + _TERMS_AT_ONCE)
        part = terms._replace(
            starts=starts - starts[0],
            coefficients=terms.coefficients[entries],
            offsets=terms.offsets[chunk],
            weights=terms.weights[chunk],
            kinds=terms.kinds[chunk],
            table_starts=terms.table_starts[chunk],
        )
        lowest, highest = term_ranges(part)
        sums += lowest.sum(), highest.sum(), np.abs(lowest).sum(), (highest - lowest).sum()
    return sums
