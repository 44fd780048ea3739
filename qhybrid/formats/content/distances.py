"""What the formats of tours share: distances from points, and tables with gaps."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from qhybrid.formats.text.source import Source
from qhybrid.problems.tsp import require_room_for_cities
from qhybrid.support.types import Array, Record

#: The distances from some points to others, given as arrays that broadcast against each other.
Rule = Callable[[Array, Array], Array]
_PAIRS_AT_ONCE = 2**18


def euclidean(first: Array, second: Array) -> Array:
    return np.sqrt(((first - second) ** 2).sum(axis=-1))


def between_points(points: Array, rule: Rule) -> Array:
    """A few rows at a time, so that nothing but the table itself is as large as the table."""
    require_room_for_cities(count := len(points))
    table, step = np.empty((count, count)), _PAIRS_AT_ONCE // count + 1
    with np.errstate(over="ignore", invalid="ignore"):  # the problem refuses what is not finite
        for first in range(0, count, step):
            table[first : first + step] = rule(points[first : first + step, None], points)
    return table


def from_entries(source: Source, ends: Array, lengths: Array, labels: Sequence[Hashable]) -> Record:
    """A tour's arguments from rows (from, to) and their lengths."""
    require_room_for_cities(len(labels))
    table = np.full((len(labels),) * 2, np.nan)
    table[tuple(ends.T)] = lengths
    if (clashes := table[tuple(ends.T)] != lengths).any():
        a, b = (labels[end] for end in ends[clashes.argmax()])
        raise source.error(None, f"the way from {a!r} to {b!r} has two lengths. Keep one.")
    return completed(source, table, labels)


def completed(source: Source, table: Array, labels: Sequence[Hashable]) -> Record:
    """A tour's arguments from a table in which NaN is a blank. A blank is never 0.

    It is the way back, where no pair is given both ways or all such pairs agree.
    """
    table, upper = table.copy(), np.triu(np.ones(table.shape, bool), 1)
    for half in (upper, upper.T):
        if len(table) > 2 and not table[half].any() and (table[half.T] > 0).any():
            table[half] = np.nan  # a triangle whose other half was filled with zeros
    np.fill_diagonal(table, 0)
    blank = np.isnan(table)
    is_symmetric = (blank | blank.T | (table == table.T)).all()
    if (missing := blank & blank.T if is_symmetric else blank).any():
        a, b = (labels[end] for end in np.argwhere(missing)[0])
        raise source.error(
            None,
            f"the distance from {a!r} to {b!r} is blank. A tour needs every distance; give a large "
            "one where there is no way.",
        )
    if blank.any():
        source.notes.append(f"{blank.sum()} distances are given one way only, and count both ways")
    return {"distances": np.where(blank, table.T, table), "labels": labels}
