"""Moves: involutions on bit strings that keep feasible strings feasible."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.compiled import kernels
from qhybrid.costs.content import ByContent
from qhybrid.costs.cost import Cost
from qhybrid.costs.terms import MoveArrays, ragged, row_entries, row_owners, row_starts
from qhybrid.errors import InputError
from qhybrid.support.checks import whole_number
from qhybrid.support.lazy import nx
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, SparseMatrix

#: So many moves already reach far more strings than any limit, and each is a Python object.
_MOST_EXAMINED = 5000


def _bit_tuple(bits: int | Iterable[int]) -> tuple[int, ...]:
    listed: Any = [bits] if isinstance(bits, Integral) else bits
    return tuple(whole_number("A move's bit", bit) for bit in listed)


@dataclass(frozen=True, init=False)
class Move:
    """What ``Flip`` and ``Swap`` share. Both are involutions by construction."""

    #: The bits that are flipped, or the first register of a swap.
    targets: tuple[int, ...]
    #: The second register of a swap; empty for a flip.
    partners: tuple[int, ...]
    #: Pairs (bit, value) that must all hold for the move to act.
    controls: tuple[tuple[int, int], ...]

    def __init__(
        self,
        targets: int | Iterable[int],
        partners: int | Iterable[int],
        controls: Mapping[int, int] | None,
    ) -> None:
        conditions = dict(controls or {})
        object.__setattr__(self, "targets", _bit_tuple(targets))
        object.__setattr__(self, "partners", _bit_tuple(partners))
        object.__setattr__(self, "controls", tuple(conditions.items()))
        bits = self.targets + self.partners + _bit_tuple(conditions)
        if not self.targets or len(set(bits)) < len(bits):
            raise InputError(
                f"{self} is not an involution that moves anything: it needs at least one target, "
                "and no bit may appear twice among its targets and controls."
            )
        if not set(conditions.values()) <= {0, 1}:
            raise InputError(f"The controls of {self} must ask for the value 0 or 1.")

    def __call__(self, bits: ArrayLike) -> Bits:
        """The moved copy of each row of ``bits``."""
        before = np.asarray(bits, dtype=np.uint8)
        after = before.copy()
        if self.partners:
            after[..., self.targets + self.partners] = before[..., self.partners + self.targets]
        else:
            after[..., self.targets] ^= 1
        acts = np.all([before[..., bit] == value for bit, value in self.controls], axis=0)
        return np.where(acts[..., None], after, before)


class Flip(Move):
    """Flip one bit, or several at once, if every bit in ``controls`` has its given value.

    >>> import qhybrid as qh
    >>> qh.Flip(0, controls={1: 0})([[0, 0], [0, 1]]).tolist()
    [[1, 0], [0, 1]]
    """

    def __init__(
        self, bits: int | Iterable[int], controls: Mapping[int, int] | None = None
    ) -> None:
        super().__init__(bits, (), controls)


class Swap(Move):
    """Swap two bits, or two registers of equal length. A swap of two bits may have controls.

    >>> import qhybrid as qh
    >>> qh.Swap(0, 2)([1, 1, 0]).tolist()
    [0, 1, 1]
    """

    def __init__(
        self,
        first: int | Iterable[int],
        second: int | Iterable[int],
        controls: Mapping[int, int] | None = None,
    ) -> None:
        super().__init__(first, second, controls)
        if len(self.targets) != len(self.partners):
            raise InputError(f"{self} is not an involution: its registers differ in length.")
        if self.controls and len(self.targets) > 1:
            raise InputError(f"{self} has controls, which only a swap of two single bits may have.")


class Moves(ByContent):
    """An ordered, immutable list of moves, held as arrays so that millions are cheap.

    Make one from a list of `Flip` and `Swap`, or many swaps at once with `swaps`.

    >>> import qhybrid as qh
    >>> list(qh.Moves.swaps([[0, 1], [0, 2]])) == [qh.Swap(0, 1), qh.Swap(0, 2)]
    True
    """

    def __init__(self, moves: Iterable[Move] | MoveArrays) -> None:
        if isinstance(moves, MoveArrays):
            self.arrays = MoveArrays(*(np.ascontiguousarray(a, dtype=np.int64) for a in moves))
            return
        listed = list(moves)
        for move in listed:
            if not isinstance(move, Move):
                raise InputError(f"A move must be a qhybrid.Flip or qhybrid.Swap, not {move!r}.")
        self.arrays = MoveArrays(
            row_starts(np.array([len(move.targets) for move in listed])),
            ragged([move.targets for move in listed])[1],
            ragged([move.partners or [-1] * len(move.targets) for move in listed])[1],
            row_starts(np.array([len(move.controls) for move in listed])),
            ragged([[bit for bit, _ in move.controls] for move in listed])[1],
            ragged([[value for _, value in move.controls] for move in listed])[1],
        )

    @classmethod
    def swaps(cls, pairs: ArrayLike) -> Moves:
        """A swap of two bits for each row of positions.

        >>> import qhybrid as qh
        >>> len(qh.Moves.swaps([(0, 1), (1, 2)]))
        2
        """
        rows = np.asarray(pairs) if np.size(pairs) else np.empty((0, 2), int)
        is_valid = rows.dtype.kind in "iu" and rows.shape[1:] == (2,)
        if not is_valid or (rows < 0).any() or (rows[:, 0] == rows[:, 1]).any():
            raise InputError("Each row of pairs must hold the positions of two different bits.")
        return swaps(rows)

    def __len__(self) -> int:
        return len(self.arrays.starts) - 1

    def __getitem__(self, index: int) -> Move:
        arrays = self.arrays
        index = range(len(self))[index]
        entries = slice(*arrays.starts[index : index + 2])
        held = slice(*arrays.control_starts[index : index + 2])
        bits, values = arrays.controls[held].tolist(), arrays.control_values[held].tolist()
        controls = dict(zip(bits, values, strict=True))
        if arrays.partners[entries][0] < 0:
            return Flip(arrays.targets[entries].tolist(), controls)
        return Swap(arrays.targets[entries].tolist(), arrays.partners[entries].tolist(), controls)

    def __iter__(self) -> Iterator[Move]:
        return (self[index] for index in range(len(self)))

    def gains(self, cost: Cost, bits: Bits) -> Array:
        """f(z) − f(τ z) for each move τ, at the string z = ``bits``.

        >>> import qhybrid as qh
        >>> problem = qh.MaxCut([("a", "b", 8), ("b", "c", 1)])
        >>> start = problem.encode([])
        >>> problem.moves(start).gains(problem.cost, start).tolist()
        [8.0, 9.0, 1.0]
        """
        start = np.array(bits, dtype=np.uint8)
        self.require_within(cost.size)
        return kernels.move_gains(cost.terms, cost.incidence, self.arrays, start, cost.forms(start))

    def content(self) -> Iterable[Array]:
        return self.arrays

    def require_within(self, size: int) -> None:
        """Refuse moves that reach past ``size`` bits."""
        arrays = self.arrays
        top = max(a.max(initial=-1) for a in (arrays.targets, arrays.partners, arrays.controls))
        if top >= size:
            raise InputError(f"A move acts on bit {top}, but the bits run from 0 to {size - 1}.")

    @cached_property
    def are_free_flips(self) -> bool:
        """Whether every move flips one bit of its own, with no control: then they all commute."""
        arrays = self.arrays
        plain = not len(arrays.controls) and bool((arrays.partners < 0).all())
        return plain and len(np.unique(arrays.targets)) == len(arrays.targets) == len(self)

    def acting(self, bits: Bits) -> Array:
        """Whether each move changes the string ``bits``."""
        arrays = self.arrays
        count = len(self)
        changes = (arrays.partners < 0) | (bits[arrays.targets] != bits[arrays.partners])
        blocks = bits[arrays.controls] != arrays.control_values
        blocked = np.bincount(row_owners(arrays.control_starts), blocks, count) > 0
        return (np.bincount(row_owners(arrays.starts), changes, count) > 0) & ~blocked

    def take(self, chosen: Array) -> Moves:
        """The moves at the positions ``chosen``."""
        arrays = self.arrays
        entries = row_entries(arrays.starts, chosen)
        held = row_entries(arrays.control_starts, chosen)
        return Moves(
            MoveArrays(
                row_starts(np.diff(arrays.starts)[chosen]),
                arrays.targets[entries],
                arrays.partners[entries],
                row_starts(np.diff(arrays.control_starts)[chosen]),
                arrays.controls[held],
                arrays.control_values[held],
            )
        )

    def followed_by(self, other: Moves) -> Moves:
        """These moves, and then the others."""
        first, second = self.arrays, other.arrays
        second = second._replace(
            starts=second.starts[1:] + first.starts[-1],
            control_starts=second.control_starts[1:] + first.control_starts[-1],
        )
        return Moves(MoveArrays(*map(np.concatenate, zip(first, second, strict=True))))

    def placed(self, positions: Array) -> Moves:
        """The same moves with bit i moved to ``positions[i]``."""
        arrays = self.arrays
        place = np.append(positions, -1)
        moved = {name: place[getattr(arrays, name)] for name in ("targets", "partners", "controls")}
        return Moves(arrays._replace(**moved))

    def restrict(self, bits: Bits, free: Array) -> Moves:
        """The moves that can act on the bits ``free`` alone, renumbered to them."""
        position = np.full(len(bits) + 1, -1)  # the extra entry maps the partner -1 to itself
        position[free] = np.arange(len(free))
        arrays = self.arrays
        leaves = (position[arrays.targets] < 0) | (
            (arrays.partners >= 0) & (position[arrays.partners] < 0)
        )
        blocked = (position[arrays.controls] < 0) & (bits[arrays.controls] != arrays.control_values)
        keep = np.ones(len(self), dtype=bool)
        keep[row_owners(arrays.starts)[leaves]] = False
        keep[row_owners(arrays.control_starts)[blocked]] = False
        kept = self.take(np.flatnonzero(keep)).arrays
        live = position[kept.controls] >= 0
        counts = np.bincount(row_owners(kept.control_starts)[live], minlength=keep.sum())
        return Moves(
            MoveArrays(
                kept.starts,
                position[kept.targets],
                position[kept.partners],
                row_starts(counts),
                position[kept.controls[live]],
                kept.control_values[live],
            )
        )

    def least_reach(self, start: Bits) -> int:
        """A lower bound on the number of strings reached from ``start``, without listing them.

        It is exact for free flips and for plain swaps, so that those are refused at once.
        """
        if self.are_free_flips:
            return 1 << len(self)
        some = self.take(np.arange(min(len(self), _MOST_EXAMINED)))
        moves = list(some)
        if all(move.partners and not move.controls for move in moves):
            links = nx.Graph((move.targets, move.partners) for move in moves)
            if len({bit for register in links for bit in register}) == sum(map(len, links)):
                return math.prod(
                    _arrangements([bytes(start[list(register)]) for register in group])
                    for group in nx.connected_components(links)
                )
        # Moves that act on the start and leave each other's bits alone combine freely.
        written: set[int] = set()
        read: set[int] = set()
        independent = 0
        for move in compress(moves, some.acting(start)):
            writes, reads = {*move.targets, *move.partners}, {bit for bit, _ in move.controls}
            if not (writes & written or writes & read or reads & written):
                written |= writes
                read |= reads
                independent += 1
        return 1 << independent


def _arrangements(contents: Sequence[bytes]) -> int:
    repeats = math.prod(map(math.factorial, Counter(contents).values()))
    return math.factorial(len(contents)) // repeats


def flips(size: int, neighbours: SparseMatrix | None = None, value: int = 0) -> Moves:
    """A flip of each bit, allowed when the bits in its row of ``neighbours`` all are ``value``."""
    if neighbours is None:
        control_starts = np.zeros(size + 1)
        controls = np.empty(0)
    else:
        control_starts, controls = neighbours.indptr, neighbours.indices
    layout = np.arange(size + 1), np.arange(size), np.full(size, -1)
    return Moves(MoveArrays(*layout, control_starts, controls, np.full(len(controls), value)))


def swaps(pairs: Array, width: int = 1) -> Moves:
    """A swap for each row (a, b), where register a is the ``width`` bits from ``a · width`` on."""
    first, second = ((pairs[:, [side]] * width + np.arange(width)).ravel() for side in (0, 1))
    starts = np.arange(len(pairs) + 1) * width
    none = np.empty(0)
    return Moves(MoveArrays(starts, first, second, np.zeros_like(starts), none, none))


def crossing_pairs(start: Bits) -> Array:
    """Each one of ``start`` paired with each of its zeros, in rounds of disjoint pairs."""
    ones, zeros = np.flatnonzero(start), np.flatnonzero(start == 0)
    fewer, more = (ones, zeros) if len(ones) <= len(zeros) else (zeros, ones)
    require_memory(
        100 * len(ones) * len(zeros),
        f"Listing the {len(ones) * len(zeros):,} swaps",
        "Use an algorithm that needs no moves, such as QEMC.",
    )
    shifts, places = np.indices((len(more), len(fewer))).reshape(2, -1)
    pairs = np.column_stack([fewer[places], more[(places + shifts) % max(len(more), 1)]])
    return pairs if fewer is ones else pairs[:, ::-1]
