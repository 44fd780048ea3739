"""Assignment matrices among a model's rows: each row holds one 1, and each column at most one."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qhybrid.costs.moves import Move, Swap
from qhybrid.costs.places import all_pairs
from qhybrid.programs.constraints import Constraint
from qhybrid.support.lazy import nx
from qhybrid.support.types import Array, Bits


@dataclass(frozen=True, eq=False)
class Assignment:
    #: The bit of each entry. There are at least as many columns as rows.
    bits: Array
    constraints: list[Constraint]

    def moves(self, is_free: Array) -> list[Move]:
        """A swap of two columns is, in a square matrix, a swap of the two rows that use them."""
        inside = is_free[self.bits]
        block = self.bits[np.ix_(inside.any(axis=1), inside.any(axis=0))]
        if not block.size or not is_free[block].all():
            return []
        return [
            Swap(block[:, a].tolist(), block[:, b].tolist()) for a, b in all_pairs(block.shape[1])
        ]

    def block(self, start: Bits, width: int, rng: np.random.Generator) -> Array:
        """The bits of some rows in the columns that they use, and in unused ones: ``width`` at most."""
        used = start[self.bits].argmax(axis=1)
        unused = rng.permutation(np.setdiff1d(np.arange(self.bits.shape[1]), used))
        spare = min(len(unused), int(rng.integers(1, 1 + math.isqrt(width))))
        count = max(k for k in range(len(used) + 1) if k * (k + spare) <= width)
        rows = rng.choice(len(used), count, replace=False)
        block = self.bits[np.ix_(rows, np.concatenate([used[rows], unused[:spare]]))]
        return block.ravel() if block.shape[1] > 1 else block.ravel()[:0]


def assignments_in(constraints: list[Constraint]) -> Iterator[Assignment]:
    """Two rows cross where they share a bit. A matrix is two families that all cross, once each."""
    lines = [
        constraint
        for constraint in constraints
        if constraint.ones == 1 or constraint.is_at_most_one
    ]
    readers = defaultdict(list)
    for place, line in enumerate(lines):
        for bit in line.bits.tolist():
            readers[bit].append(place)
    crossings = nx.Graph()
    crossings.add_edges_from(
        (*pair, {"bit": bit}) for bit, pair in readers.items() if len(pair) == 2
    )
    for component in map(crossings.subgraph, nx.connected_components(crossings)):
        if not nx.is_bipartite(component):
            continue
        for rows, columns in _both_ways(*map(sorted, nx.bipartite.sets(component))):
            is_whole = component.size() == len(rows) * len(columns) and all(
                len(lines[k].bits) == component.degree[k] for k in component
            )
            needs_all = len(rows) < len(columns) and any(lines[k].ones for k in columns)
            if (
                is_whole
                and 1 < len(rows) <= len(columns)
                and all(lines[k].ones for k in rows)
                and not needs_all
            ):
                bits = [[component.edges[row, column]["bit"] for column in columns] for row in rows]
                yield Assignment(np.array(bits), [lines[k] for k in sorted(component)])
                break


def _both_ways(first: list[int], second: list[int]) -> list[tuple[list[int], list[int]]]:
    return sorted([(first, second), (second, first)])
