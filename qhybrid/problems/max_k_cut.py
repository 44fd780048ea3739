"""Maximum k-cut. It uses exported names only, as a problem from another package would."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qhybrid import Cost, Graph, InputError, Moves, Problem, TooLargeError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Building the cost takes about 400 bytes for each part of each node and edge, so this is 4 GB.
_MOST_TERMS = 10_000_000
#: More names than this would cover the drawing.
_MOST_NAMED = 60


class MaxKCut(Problem):
    """Split the nodes into ``parts`` so that the edges between different parts weigh most.

    A solution maps each node to its part, from 0 to ``parts`` − 1. A part may stay empty. Bit
    i·parts + k says that node i is in part k, and a move swaps two of a node's bits.

    Args:
        graph: As for `MaxCut`.
        parts: At least 2.
        repeated: As for `MaxCut`.

    >>> import qhybrid as qh
    >>> qh.MaxKCut([("a", "b", 8), ("b", "c", 1), ("a", "c", 2)], 3).value({"a": 0, "b": 1, "c": 1})
    10.0
    """

    name = "max-k-cut"
    objective = "cut weight"
    maximise = True
    moves_keep_feasibility = True
    # A node that may move takes two qubits or more, so this leaves about a thousand strings.
    window_qubits = 20
    reads = "graph"
    read_options: ClassVar[Mapping[str, str]] = {"parts": "The number of parts of max-k-cut."}

    def __init__(self, graph: object, parts: int, *, repeated: str | None = None) -> None:
        if isinstance(parts, bool) or not isinstance(parts, Integral) or parts < 2:
            raise InputError(f"parts must be a whole number of at least 2, not {parts!r}.")
        self.parts: int = int(parts)
        simple = Graph.of(graph, repeated)
        self.simple_graph: Graph = simple
        self.notes, size = simple.notes, len(simple.labels) * parts
        if size + len(simple.ends) * parts > _MOST_TERMS:
            raise TooLargeError(
                f"{simple.describe()} in {parts:,} parts is past the limit of {_MOST_TERMS:,} terms. "
                "Use fewer parts."
            )
        uncut = {
            (a * parts + part, b * parts + part): weight
            for (a, b), weight in zip(simple.ends.tolist(), simple.weights.tolist(), strict=True)
            for part in range(parts)
        }
        one_part_each = (
            {**dict.fromkeys(range(first, first + parts), 1), (): -1}
            for first in range(0, size, parts)
        )
        super().__init__(
            Cost.from_bits(size, {**uncut, (): -simple.weights.sum()}),
            simple.labels,
            Cost.from_equations(size, one_part_each),
        )

    def describe(self) -> str:
        return f"{self.simple_graph.describe()}, {self.parts} parts"

    def encode(self, solution: Mapping[Hashable, int]) -> NDArray[np.uint8]:
        is_whole = isinstance(solution, Mapping) and solution.keys() == set(self.labels)
        if not is_whole or any(part not in range(self.parts) for part in solution.values()):
            raise InputError(
                f"A solution is a dict from every node to a part from 0 to {self.parts - 1}."
            )
        return self._one_hot([solution[label] for label in self.labels])

    def decode(self, bits: ArrayLike) -> dict[Hashable, int]:
        if np.shape(bits) != (self.size,) or not self.feasible(bits):
            raise InputError("These are not the bits of a solution: each node needs just one part.")
        return dict(zip(self.labels, self._parts_of(bits).tolist(), strict=True))

    def value(self, solution: Mapping[Hashable, int]) -> float:
        return float(self.simple_graph.weights[self._is_cut(solution)].sum())

    def moves(self, start: NDArray[np.uint8]) -> Moves:
        """Swap each node's 1 in ``start`` with each of its other bits."""
        parts = self._parts_of(start)
        firsts = np.arange(0, self.size, self.parts)
        others = (parts + np.arange(1, self.parts)[:, None]) % self.parts
        return Moves.swaps(
            np.stack(np.broadcast_arrays(firsts + parts, firsts + others), -1).reshape(-1, 2)
        )

    def component_starts(self) -> NDArray[np.uint8]:
        return self._one_hot(np.zeros((1, len(self.labels))))

    def random_bits(self, rng: np.random.Generator, count: int) -> NDArray[np.uint8]:
        return self._one_hot(rng.integers(self.parts, size=(count, len(self.labels))))

    def draw(self, solution: Mapping[Hashable, int], axes: Axes) -> None:
        """The nodes on a circle, part by part, so that uncut edges stay within one arc."""
        parts = self._parts_of(self.encode(solution))
        count = len(self.labels)
        places = (
            np.argsort(np.argsort(parts, kind="stable")) + np.unique(parts, return_inverse=True)[1]
        )
        angles = 2 * np.pi * places / (count + len(set(parts)))
        points = np.column_stack([np.cos(angles), np.sin(angles)])
        is_cut = self._is_cut(solution)
        width = float(np.clip(60 / max(len(is_cut), 1), 0.02, 1.2))
        for chosen, name, look in ((is_cut, "cut edge", "0.6"), (~is_cut, "uncut edge", "k--")):
            # A row of NaN after each edge lets one line draw them all.
            lines = np.insert(points[self.simple_graph.ends[chosen]], 2, np.nan, axis=1).reshape(
                -1, 2
            )
            if chosen.any():
                axes.plot(*lines.T, look, linewidth=width, label=name)
        for part in np.unique(parts):
            size = np.clip(1500 / count, 3, 70)
            marker = "os^DvP"[part % 6]
            x, y = points[parts == part].T
            axes.scatter(x, y, size, marker=marker, zorder=2, label=f"part {part}")
        for label, (x, y) in (
            zip(self.labels, 1.17 * points, strict=True) if count <= _MOST_NAMED else ()
        ):
            text = "".join(filter(str.isprintable, str(label)))
            axes.text(x, y, text, ha="center", va="center", fontsize=8, parse_math=False)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize=8)
        axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
        axes.set_axis_off()

    def _one_hot(self, parts: ArrayLike) -> NDArray[np.uint8]:
        bits = np.asarray(parts)[..., None] == np.arange(self.parts)
        return bits.reshape(*bits.shape[:-2], self.size).astype(np.uint8)

    def _parts_of(self, bits: ArrayLike) -> NDArray[np.intp]:
        return np.reshape(bits, (-1, self.parts)).argmax(axis=1)

    def _is_cut(self, solution: Mapping[Hashable, int]) -> NDArray[np.bool_]:
        first, second = self._parts_of(self.encode(solution))[self.simple_graph.ends.T]
        return first != second
