"""What every problem offers to the algorithms."""

from __future__ import annotations

import copy
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from qhybrid._lazy import LazyModule
from qhybrid._limits import require_memory, require_variables
from qhybrid._typing import Array, Bits
from qhybrid.errors import InputError
from qhybrid.problems._content import digest
from qhybrid.problems.cost import Cost, as_bits
from qhybrid.problems.moves import Moves, flips
from qhybrid.problems.window import Window, choose_bits

_reach = LazyModule("qhybrid.problems._reach")

#: The problem classes by their ``--problem`` name. Defining a subclass with a name adds it.
PROBLEMS: dict[str, type[Problem]] = {}
#: Raise this when a change to a cost or a penalty would change a stored circuit.
NEWEST_REVISION = 2


class Problem(ABC):
    """A cost on bit strings, the strings that are feasible, and moves between them.

    Bit i is wire i. A *solution* is in the user's labels; ``encode`` and ``decode`` convert.
    """

    #: The name in ``--problem`` and in results.
    name: ClassVar[str]
    #: What ``value`` measures.
    objective: ClassVar[str]
    #: Whether a higher value is better. The cost is always minimised.
    maximise: ClassVar[bool] = False
    #: The classical method that CBQOA starts from.
    default_start: ClassVar[str] = "greedy"

    #: How a file was read, and what was merged or dropped on the way.
    notes: tuple[str, ...] = ()
    #: The format of the file that the problem was read from, if any.
    format: str | None = None

    #: The kind of file content that the constructor takes, such as "graph".
    _reads: ClassVar[str | None] = None
    #: The number of ones in a feasible string, where that is the only constraint.
    _ones: int | None = None
    #: Whether the moves keep feasibility. If not, the cost itself holds the penalty.
    _confined = False
    #: Whether it is a cut as it stands, so that QEMC is the choice when it is large.
    _is_native_cut = False
    #: The qubits of a default window: as many as leave a few thousand states.
    _window_width = 13
    #: The constraint in words, for messages.
    _requirement = "it must meet the constraints"
    #: Which formulas its circuits follow; see ``revisions.py``.
    _revision = NEWEST_REVISION

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            PROBLEMS[cls.name] = cls

    def __init__(
        self, cost: Cost, labels: Sequence[Hashable], violation: Cost | None = None
    ) -> None:
        if cost.size == 0:
            raise InputError(f"{type(self).__name__} needs at least one variable, but has none.")
        require_variables(cost.size, "bits")
        #: The minimised cost. ``problem.cost(bits)`` evaluates it on an array of bit rows.
        self.cost = cost
        #: The number of bits.
        self.size = cost.size
        #: The user's names for the nodes, variables, items, assets or cities.
        self.labels = labels
        # Zero on feasible strings, and at least 1 on the others.
        self._violation = violation
        if not np.isfinite(np.ptp(cost._bounds)):
            raise InputError("The weights are so large that their sum overflows. Scale them down.")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.describe()}>"

    @abstractmethod
    def describe(self) -> str:
        """The problem's size in its own words."""

    def encode(self, solution: Any) -> Bits:
        """The bits of a solution. By default a solution lists the labels whose bit is 1."""
        bits = np.zeros(self.size, dtype=np.uint8)
        bits[self._positions(solution)] = 1
        return bits

    def decode(self, bits: Any) -> Any:
        """The solution that one row of bits stands for."""
        return [self.labels[bit] for bit in np.flatnonzero(self._row(bits)).tolist()]

    def value(self, solution: Any) -> float:
        """The objective of a solution, in the user's own sense and units."""
        return self._value_of(self.encode(solution))

    def feasible(self, bits: Any) -> Any:
        """Whether each row of ``bits`` meets the constraints."""
        if self._violation is None:
            return np.ones(as_bits(bits, self.size).shape[:-1], dtype=bool)[()]
        return self._violation(bits) < 0.5

    def hamiltonian(self, wires: Sequence[Any] | None = None) -> Any:
        """The cost as a diagonal PennyLane operator."""
        return self.cost.hamiltonian(wires)

    def moves(self, start: Bits) -> Moves:
        """The moves of a walk from the bits ``start``, in the order in which they act."""
        return flips(self.size)

    def random_bits(self, rng: np.random.Generator, count: int) -> Bits:
        """``count`` random strings of the space that the moves search."""
        if self._ones is None:
            return rng.integers(0, 2, (count, self.size), dtype=np.uint8)
        return rng.permuted(np.tile(self._anchors()[0], (count, 1)), axis=1)

    def fingerprint(self) -> str:
        """A hash of the problem's content, the same in every process."""
        return self._fingerprint

    @cached_property
    def _fingerprint(self) -> str:
        return self._digest(self.cost, self._violation)

    def _digest(self, cost: Cost, violation: Cost | None) -> str:
        labels = json.dumps(list(self.labels), default=str)
        return digest(
            [self.name, labels, *cost._parts(), *(violation._parts() if violation else ())]
        )

    def _value_of(self, bits: Bits) -> float:
        cost = float(self.cost(bits))
        return 0.0 - cost if self.maximise else cost

    def _penalised_cost(self) -> Cost:
        """The cost for circuits that ignore the constraints."""
        if not self._confined:
            return self.cost
        if self._violation is None:
            raise InputError(
                "This algorithm needs a penalty, but the problem has moves and no constraints. "
                "Give it constraints, or use CBQOA or AlternatingQAOA."
            )
        # Half as much again as one bit can change the cost, so that a repair always pays.
        weight = 1.5 * self.cost._largest_change() or 1.0
        if self._revision == 1:
            return self.cost + self._violation * weight
        return self.cost + self._penalty(self._violation, weight)

    def _penalty(self, violation: Cost, weight: float) -> Cost:
        """Zero on feasible strings. From any other, some flip lowers it by at least ``weight``."""
        return violation * weight

    def _first_revision(self) -> Problem:
        """A copy with the cost and the fingerprint that the first release gave the same input."""
        return copy.copy(self)

    def _best_first(self, rows: Bits) -> Bits:
        """``rows`` in order of cost, the feasible ones first. Ties keep their order."""
        return rows[np.lexsort([self.cost._varying(rows), ~self.feasible(rows)])]

    def _anchors(self) -> Bits:
        """One string in each part of the search space that the moves cannot leave."""
        return (np.arange(self.size) < (self._ones or 0)).astype(np.uint8)[None, :]

    def _construct(self, rng: np.random.Generator, count: int) -> Bits:
        """The strings that the greedy method descends from. Row k lies in part k of the space."""
        return self.random_bits(rng, count)

    def _state_count(self) -> int:
        """The number of strings, where nothing but the number of ones is constrained."""
        return 1 << self.size if self._ones is None else math.comb(self.size, self._ones)

    def _search_space(self, limit: int | None = None) -> Bits:
        """Every string that the moves reach from the anchors, in binary order."""
        parts: list[Array] = []
        for anchor in self._anchors():
            left = None if limit is None else limit - sum(map(len, parts))
            start = _reach.pack(anchor[None, :])
            parts.append(_reach.reach(self.moves(anchor), start, self.size, left))
        words = np.concatenate(parts)
        require_memory(
            3 * len(words) * self.size, "Listing the solutions", "Use a smaller problem."
        )
        return _reach.unpack(words[np.lexsort(words.T[::-1])], self.size)

    def _window(self, start: Bits, free: Array | None = None) -> Window:
        """The search from ``start`` over the bits ``free``, or over all of them."""
        every = np.arange(self.size)
        whole = Window(self.cost, self._violation, self.moves(start), start, every, start)
        return whole if free is None else whole.narrow(free)

    def _choose_window(self, start: Bits, width: int, rng: np.random.Generator) -> Array:
        """The bits of a window on at most ``width`` qubits, chosen by structure and chance."""
        return choose_bits(self._window(start), width, rng)

    def _row(self, bits: Any) -> Bits:
        row = as_bits(bits, self.size)
        if row.ndim != 1:
            raise InputError(f"decode takes one row of bits, not an array of shape {row.shape}.")
        return row

    @cached_property
    def _position_of(self) -> dict[Hashable, int]:
        return {label: position for position, label in enumerate(self.labels)}

    def _positions(self, labels: Any) -> Array:
        """The positions of distinct labels."""
        if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
            raise InputError(f"A solution of {self.name} is a list of labels, not {labels!r}.")
        positions: dict[int, None] = {}
        for label in labels:
            position = self._position_of.get(label) if isinstance(label, Hashable) else None
            if position is None:
                known = ", ".join(map(repr, list(self.labels[:3])))
                raise InputError(f"{label!r} is not in the problem, whose labels begin {known}.")
            if position in positions:
                raise InputError(f"{label!r} is listed twice. A solution lists labels, not bits.")
            positions[position] = None
        return np.fromiter(positions, np.int64, len(positions))
