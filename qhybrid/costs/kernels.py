"""Compiled loops over the terms of a cost and over moves."""

import numpy as np

from qhybrid.costs.terms import (
    EXCESS,
    LARGEST,
    MATCH,
    PARITY,
    POSITIVE,
    SQUARE,
    Incidence,
    MoveArrays,
    Terms,
)
from qhybrid.foreign.numba import njit
from qhybrid.support.types import Array, Bits

_BLOCK = 256


@njit(counts_references=False)
def _packed(kind: int, form: float, tables: Array, table_start: int) -> float:
    """`packed.py` describes the table."""
    fields = int(form)
    largest = -np.inf
    at = table_start + 3
    for _ in range(int(tables[table_start + 2])):
        count, value = int(tables[at]), tables[at + 1]
        at += 2
        for _ in range(count):
            product = tables[at] * (fields >> int(tables[at + 1]) & int(tables[at + 2]))
            value += (
                product if tables[at + 3] < 0 else product * (fields >> int(tables[at + 3]) & 1)
            )
            at += 4
        largest = max(largest, value)
    return largest if kind == LARGEST else 1.0 if largest > 0 else 0.0


@njit(inline="always")
def _shape(kind: int, form: float, tables: Array, table_start: int) -> float:
    if kind >= LARGEST:
        return _packed(kind, form, tables, table_start)
    return _plain_shape(kind, form, tables, table_start)


@njit(inline="always")
def _plain_shape(kind: int, form: float, tables: Array, table_start: int) -> float:
    if kind == PARITY:
        return 1.0 - 2.0 * (int(form) & 1)
    if kind == MATCH:
        return 1.0 if form == 0 else 0.0
    if kind == SQUARE:
        return form * form
    if kind == EXCESS:
        return max(form, 0.0)
    if kind == POSITIVE:
        return 1.0 if form > 0 else 0.0
    return tables[table_start + int(form)]


@njit(nogil=True)
def evaluate(terms: Terms, rows: Bits) -> Array:
    """The sum of the terms for each row. Blocks are transposed so that the loops vectorise."""
    starts, bits, coefficients, offsets, weights, kinds, table_starts, tables = terms
    total = np.zeros(len(rows))
    forms = np.empty(_BLOCK)
    for first in range(0, len(rows), _BLOCK):
        columns = np.ascontiguousarray(rows[first : first + _BLOCK].T)
        block = total[first : first + _BLOCK]
        for term in range(len(weights)):
            forms[: len(block)] = offsets[term]
            for entry in range(starts[term], starts[term + 1]):
                coefficient, bit = coefficients[entry], bits[entry]
                for row in range(len(block)):
                    forms[row] += coefficient * columns[bit, row]
            weight, kind, table_start = weights[term], kinds[term], table_starts[term]
            if kind >= LARGEST:
                for row in range(len(block)):
                    block[row] += weight * _packed(kind, forms[row], tables, table_start)
                continue
            for row in range(len(block)):
                block[row] += weight * _plain_shape(kind, forms[row], tables, table_start)
    return total


@njit(nogil=True)
def shape_forms(terms: Terms, rows: Array, forms: Array) -> None:
    """Replace values of the linear forms of the terms ``rows`` by the terms' unweighted values."""
    for row in range(len(rows)):
        kind, table_start = terms.kinds[rows[row]], terms.table_starts[rows[row]]
        for i in range(forms.shape[1]):
            forms[row, i] = _shape(kind, forms[row, i], terms.tables, table_start)


@njit(nogil=True)
def walsh_hadamard(values: Array) -> None:
    """The unnormalised Walsh-Hadamard transform of each row, in place."""
    for row in values:
        half = 1
        while half < len(row):
            for first in range(0, len(row), 2 * half):
                if half < 8:  # too short to repay making two views
                    for i in range(first, first + half):
                        row[i], row[i + half] = row[i] + row[i + half], row[i] - row[i + half]
                else:
                    low, high = row[first : first + half], row[first + half : first + 2 * half]
                    for i in range(half):
                        low[i], high[i] = low[i] + high[i], low[i] - high[i]
            half *= 2


# counts_references=False drops reference counting, which otherwise takes most of the time of these
# loops.
@njit(counts_references=False)
def changed_bits(moves: MoveArrays, move: int, bits: Bits, changed: Array) -> int:
    """Write the bits that ``move`` would flip into ``changed``, and return their number."""
    for entry in range(moves.control_starts[move], moves.control_starts[move + 1]):
        if bits[moves.controls[entry]] != moves.control_values[entry]:
            return 0
    count = 0
    for entry in range(moves.starts[move], moves.starts[move + 1]):
        target, partner = moves.targets[entry], moves.partners[entry]
        if partner < 0:
            changed[count] = target
            count += 1
        elif bits[target] != bits[partner]:
            changed[count], changed[count + 1] = target, partner
            count += 2
    return count


@njit(counts_references=False)
def flip(
    terms: Terms, incidence: Incidence, bits: Bits, forms: Array, changed: Array, count: int
) -> float:
    """Flip the first ``count`` of ``changed``, keep ``forms`` current, return the cost's change."""
    change = 0.0
    for index in range(count):
        bit = changed[index]
        sign = 1.0 - 2.0 * bits[bit]
        bits[bit] ^= 1
        for entry in range(incidence.starts[bit], incidence.starts[bit + 1]):
            term = incidence.terms[entry]
            kind, table_start = terms.kinds[term], terms.table_starts[term]
            before = _shape(kind, forms[term], terms.tables, table_start)
            forms[term] += sign * incidence.coefficients[entry]
            after = _shape(kind, forms[term], terms.tables, table_start)
            change += terms.weights[term] * (after - before)
    return change


@njit(nogil=True)
def term_changes(
    terms: Terms,
    incidence: Incidence,
    bits: Bits,
    forms: Array,
    flips: tuple[Array, Array],
    values: Array,
) -> Array:
    """For each term at the weight 1: Σ values[row] × its change under that ragged row of flips."""
    (starts, flipped), sums, moved = flips, np.zeros(len(forms)), forms.copy()
    for row in range(len(values)):
        for bit in flipped[starts[row] : starts[row + 1]]:
            for entry in range(incidence.starts[bit], incidence.starts[bit + 1]):
                term = incidence.terms[entry]
                kind, table_start = terms.kinds[term], terms.table_starts[term]
                before = _shape(kind, moved[term], terms.tables, table_start)
                moved[term] += (1.0 - 2.0 * bits[bit]) * incidence.coefficients[entry]
                sums[term] += values[row] * (
                    _shape(kind, moved[term], terms.tables, table_start) - before
                )
        for bit in flipped[starts[row] : starts[row + 1]]:
            for term in incidence.terms[incidence.starts[bit] : incidence.starts[bit + 1]]:
                moved[term] = forms[term]
    return sums


@njit(nogil=True)
def move_gains(
    terms: Terms, incidence: Incidence, moves: MoveArrays, bits: Bits, forms: Array
) -> Array:
    """f(z) − f(τ z) for every move τ."""
    gains = np.zeros(len(moves.starts) - 1)
    changed = np.empty(len(bits), np.int64)
    for move in range(len(gains)):
        count = changed_bits(moves, move, bits, changed)
        gains[move] = -flip(terms, incidence, bits, forms, changed, count)
        flip(terms, incidence, bits, forms, changed, count)
    return gains


@njit(nogil=True)
def metropolis(
    terms: Terms,
    incidence: Incidence,
    moves: MoveArrays,
    bits: Bits,
    forms: Array,
    proposals: Array,
    allowances: Array,
    best: Bits,
) -> int:
    """Take each proposed move that raises the cost by less than its allowance.

    ``best`` receives the cheapest string visited. Returns the number of moves taken.
    """
    changed = np.empty(len(bits), np.int64)
    cost = lowest = 0.0
    taken = 0
    at_lowest = True
    for index in range(len(proposals)):
        count = changed_bits(moves, proposals[index], bits, changed)
        change = flip(terms, incidence, bits, forms, changed, count)
        if count == 0 or change >= allowances[index]:
            flip(terms, incidence, bits, forms, changed, count)
            continue
        taken += 1
        cost += change
        if cost <= lowest:
            lowest, at_lowest = cost, True
        elif at_lowest:  # copy only on leaving a record, not at every step of a descent
            for bit in range(len(bits)):
                best[bit] = bits[bit]
            for entry in range(count):
                best[changed[entry]] ^= 1
            at_lowest = False
    if at_lowest:
        for bit in range(len(bits)):
            best[bit] = bits[bit]
    return taken
