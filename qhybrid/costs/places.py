"""Costs on a row of places, each of which holds a number in binary, as those of a tour do."""

import math
from collections.abc import Iterator

import numpy as np

from qhybrid.costs.builders import linear_terms
from qhybrid.costs.content import InPieces
from qhybrid.costs.cost import Cost
from qhybrid.costs.terms import LOOKUP, binary
from qhybrid.support.lazy import sparse
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array


def bits_per_place(count: int) -> int:
    """The bits that number ``count`` cities."""
    return max(1, (count - 1).bit_length())


def lookups(count: int, places: Array, table: Array, width: int | None = None) -> Cost:
    """Σ table[city at a, city at b, …] over the rows (a, b, …) of ``places``; 0 for no city."""
    width = width or bits_per_place(count)
    arity = places.shape[1]
    padded = np.zeros((1 << width,) * arity)
    padded[tuple(map(slice, table.shape))] = table
    bits = (places[:, :, None] * width + np.arange(width)).ravel()
    rows = np.repeat(np.arange(len(places)), arity * width)
    coefficients = np.tile(2.0 ** np.arange(arity * width)[::-1], len(places))
    matrix = sparse.coo_array((coefficients, (rows, bits)), shape=(len(places), count * width))
    return linear_terms(LOOKUP, matrix, 0.0, 1.0, table=padded)


def all_pairs(count: int) -> Array:
    """The pairs of places, neighbours first. Terms or moves will be made of them."""
    require_memory(
        80 * bits_per_place(count) * count**2,
        f"All pairs of {count:,} cities",
        "Use CBQOA with its windows and the start two-opt, or fewer cities.",
    )
    pairs = np.column_stack(np.triu_indices(count, 1))
    return pairs[np.argsort(pairs[:, 1] - pairs[:, 0], kind="stable")]


def not_a_tour(count: int) -> Cost:
    """The pairs of places with one city, and the places with none."""
    unused = np.arange(1 << bits_per_place(count)) >= count
    repeats = lookups(count, all_pairs(count), np.eye(count))
    return repeats + lookups(count, np.arange(count)[:, None], unused)


def distance_from_tours(count: int) -> Cost:
    """Zero on tours. From any other string, some flip of one bit lowers it by at least 1.

    Counting repeated cities gives no such way down, because the missing city may be several flips away.
    So put a charge of +1 on the number that each place holds, and −1 on each city's number. This is
    their electrostatic energy on the cube of numbers: a surplus always has a way downhill.
    """
    width = bits_per_place(count)
    numbers = binary(np.arange(1 << width), width).astype(int)
    modes = 1 - 2 * (numbers @ numbers[1:].T % 2)
    # A common multiple of the modes' orders keeps every entry whole.
    unit = math.lcm(*range(1, width + 1))
    potential = (modes * (unit // numbers[1:].sum(axis=1))) @ modes.T
    of_cities = potential[:, :count].sum(axis=1)
    energy = lookups(count, all_pairs(count), 2 * potential) + lookups(
        count, np.arange(count)[:, None], potential[0, 0] + of_cities[:count].mean() - 2 * of_cities
    )
    return energy * (width / (4 * unit))


def content_of_not_a_tour(count: int) -> Iterator[Array | InPieces]:
    """``not_a_tour(count).content()``, a little at a time: whole, it takes 200 bytes a pair."""
    width, pairs = bits_per_place(count), count * (count - 1) // 2
    terms = pairs + count
    entries = width * (2 * pairs + count)
    digits = np.arange(width)

    def by_term(of_pairs: Array | float, of_places: Array | float) -> Iterator[Array]:
        yield from (np.tile(of_pairs, count - gap) for gap in range(1, count))
        yield np.tile(of_places, count)

    def starts() -> Iterator[Array]:
        for first in range(0, pairs, count):
            yield 2 * width * np.arange(first, min(first + count, pairs))
        yield width * (2 * pairs + np.arange(count + 1))

    def bits() -> Iterator[Array]:
        for gap in range(1, count):
            yield (np.arange(count - gap)[:, None, None] + [[0], [gap]]) * width + digits
        yield np.arange(count * width)

    def tables() -> Iterator[Array]:
        numbers = np.arange(1 << width)
        yield from ((numbers == row) & (row < count) for row in numbers)
        yield numbers >= count

    yield from (np.array(count * width), np.array(0.0))
    yield from (InPieces(terms + 1, starts()), InPieces(entries, bits()))
    yield InPieces(entries, by_term(2.0 ** np.arange(2 * width)[::-1], 2.0 ** digits[::-1]))
    for of_pairs, of_places in ((0, 0), (1, 1), (LOOKUP, LOOKUP), (0, 4**width)):
        yield InPieces(terms, by_term(of_pairs, of_places))
    yield InPieces(4**width + 2**width, tables())
