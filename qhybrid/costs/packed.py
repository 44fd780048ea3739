"""The largest of several polynomials in bits, as one term of a cost.

A term has a single linear form, so that form packs whole numbers side by side: either the bits, or the
polynomials themselves. Its table says how to compute with those fields. It holds the value's lowest and
highest bound and the number of polynomials. Each then has its number of products and its constant. Each
product has a coefficient, a field's shift and mask, and the shift of a bit that multiplies it, or −1.
"""

from collections.abc import Sequence

import numpy as np

from qhybrid.costs.builders import linear_terms
from qhybrid.costs.cost import Cost
from qhybrid.costs.forms import Form, is_linear, range_of, variables_of, without
from qhybrid.support.lazy import sparse
from qhybrid.support.types import Array

#: A float holds whole numbers of this many bits exactly.
MOST_PACKED_BITS = 53


def packed(
    kind: int, size: int, pieces: Sequence[Form], units: Sequence[float | None] = ()
) -> Cost | None:
    """A term of the kind ``LARGEST`` or ``ANY_POSITIVE``; None if its fields do not fit.

    Args:
        units: For each piece, a number of which all its coefficients are multiples, if there is one.
    """
    layout = _by_pieces(size, pieces, units) or _by_bits(size, pieces)
    if layout is None:
        return None
    coefficients, offset, program = layout
    ranges = [range_of(piece, np.zeros(size), np.ones(size)) for piece in pieces]
    table = [*np.max(ranges, axis=0), len(pieces), *program]
    return linear_terms(kind, sparse.csr_array(coefficients[None]), offset, 1.0, table=table)


def _by_bits(size: int, pieces: Sequence[Form]) -> tuple[Array, float, list[float]] | None:
    shifts = {bit: shift for shift, bit in enumerate(sorted(variables_of(*pieces)))}
    if len(shifts) > MOST_PACKED_BITS:
        return None
    coefficients = np.zeros(size)
    coefficients[list(shifts)] = 2.0 ** np.arange(len(shifts))
    program: list[float] = []
    for piece in pieces:
        products = without(piece, ())
        program += [len(products), piece.get((), 0.0)]
        for key, coefficient in products.items():
            program += [coefficient, shifts[key[0]], 1, shifts[key[1]] if len(key) > 1 else -1]
    return coefficients, 0.0, program


def _by_pieces(
    size: int, pieces: Sequence[Form], units: Sequence[float | None]
) -> tuple[Array, float, list[float]] | None:
    """Each field counts units from its piece's lowest value, so any number of bits may be read."""
    if not units or not all(map(is_linear, pieces)):
        return None
    coefficients, offset = np.zeros(size), 0.0
    program: list[float] = []
    shift = 0
    for piece, unit in zip(pieces, units, strict=True):
        if unit is None:
            return None
        counts = {key[0]: round(value / unit) for key, value in without(piece, ()).items()}
        least = sum(min(count, 0) for count in counts.values())
        width = sum(map(abs, counts.values())).bit_length()
        if shift + width > MOST_PACKED_BITS:
            return None
        coefficients[list(counts)] += np.array(list(counts.values())) * 2.0**shift
        offset -= least * 2.0**shift
        program += [1, piece.get((), 0.0) + unit * least, unit, shift, (1 << width) - 1, -1]
        shift += width
    return coefficients, offset, program
