"""Enumerates the strings that moves reach from a start, without ever touching 2^n.

Strings are packed into 64-bit words, bit 0 first and most significant, so any width works and
sorting the words sorts the strings.
"""

import warnings
from collections.abc import Callable

import numpy as np

from qhybrid.costs.moves import Moves
from qhybrid.costs.terms import MoveArrays, row_owners
from qhybrid.errors import QHybridWarning, TooLargeError
from qhybrid.foreign.numba import njit
from qhybrid.support.limits import available_memory, require_memory, state_limit
from qhybrid.support.types import Array, Bits

_ONE = np.uint64(1)
#: Once a listing has passed so few strings, and may go on to so many, their number is estimated.
_FEW, _WORTH_SIZING_UP = 2**20, 2**22
#: The coincidences to expect among the random walks if there are just as many strings as the limit.
_COINCIDENCES = 600
_SWEEPS = 6
#: Strings times moves that take about a minute to list and pair.
_SLOW_LISTING = 2**29


def pack(bits: Bits) -> Array:
    """Rows of bits as rows of words."""
    packed = np.zeros((len(bits), -(-bits.shape[1] // 64) * 8), dtype=np.uint8)
    packed[:, : -(-bits.shape[1] // 8)] = np.packbits(bits, axis=1)
    return packed.view(">u8").astype(np.uint64)


def unpack(words: Array, size: int) -> Bits:
    """Rows of words as rows of ``size`` bits."""
    return np.unpackbits(words.astype(">u8", order="C").view(np.uint8), axis=1, count=size)


def reach(moves: Moves, starts: Array, size: int, limit: int | None = None) -> Array:
    """The sorted, packed strings that ``moves`` reach from the distinct packed ``starts``.

    Raises ``TooLargeError`` as soon as there prove to be more than ``limit``. The default limit
    is what leaves room to simulate them.
    """
    width = starts.shape[1]
    if limit is None:
        room = available_memory() / (100 + 24 * width + 2 * len(moves))
        limit = int(min(room, state_limit.get(), 2**31 - 2))
    refusal = TooLargeError(
        f"More than {limit:,} feasible states on {size} qubits are reachable, which is too many "
        "to list. Use CBQOA with a window, or a smaller problem."
    )
    if max(len(starts), moves.least_reach(unpack(starts[:1], size)[0])) > limit:
        raise refusal
    masks, moved = _control_masks(moves, width), np.empty(width, np.uint64)
    states = starts
    count = len(starts)
    explored = 0
    is_sized_up = limit < _WORTH_SIZING_UP
    while explored < count:
        if count > limit:
            raise refusal
        if count > _FEW and not is_sized_up:
            is_sized_up = True
            least = _least_by_collisions(moves, masks, starts[:1], limit)
            if least > limit:
                raise refusal
            _warn_if_slow(least, len(moves))
        larger = np.empty((min(4 * count + 1024, limit + 1) + len(moves), width), np.uint64)
        larger[:count] = states[:count]
        states = larger
        slots = _index(states[:count], len(states))
        count, explored = _explore(moves.arrays, *masks, states, slots, count, explored, moved)
    return states[np.lexsort(states[:count].T[::-1])]


def _least_by_collisions(
    moves: Moves, masks: tuple[Array, Array], start: Array, limit: int
) -> float:
    """A lower bound on the number of strings that are reached, by the birthday paradox.

    Two independent random walks end on the same one of N strings with a chance of at least 1/N,
    however badly they mix. So few coincidences mean many strings. The bound is wrong with a chance of
    about 1e-9, and it takes time in proportion to the root of ``limit``.
    """
    walks = int(np.sqrt(2 * _COINCIDENCES * limit))
    ends = np.repeat(start, walks, axis=0)
    _wander(moves.arrays, *masks, ends, np.random.default_rng(0))
    times = np.unique(ends.view(f"V{8 * ends.shape[1]}"), return_counts=True)[1]
    coincidences = float(times @ (times - 1)) / 2
    most_expected = (
        np.sqrt(coincidences + 1) + 3
    ) ** 2  # six standard deviations of a Poisson count
    return float(walks * (walks - 1) / 2 / most_expected)


def _warn_if_slow(states: float, moves: int) -> None:
    if states * moves > _SLOW_LISTING:
        warnings.warn(
            f"At least {states:,.0f} feasible states are reachable. They may fit, but listing them "
            "takes minutes. CBQOA with a window is far quicker.",
            QHybridWarning,
            stacklevel=3,
        )


def pair_up(moves: Moves, states: Array) -> tuple[Array, Array]:
    """The index pairs that each move exchanges among ``states``, and where each move's begin."""
    masks = _control_masks(moves, states.shape[1])
    slots, moved = _index(states, len(states)), np.empty(states.shape[1], np.uint64)
    # Only the pages that are written take memory, so the bound on the length costs nothing.
    pairs = np.empty((len(moves) * (len(states) // 2), 2), np.uint32)
    starts = [0]
    for move in range(len(moves)):
        starts.append(
            starts[-1]
            + _pairs(moves.arrays, *masks, move, states, slots, pairs[starts[-1] :], moved)
        )
    return pairs[: starts[-1]], np.array(starts)


def locate(states: Array, wanted: Array) -> Array:
    """The index in ``states`` of each of the packed strings ``wanted``."""
    keys, sought = (a.astype(">u8").view(f"V{8 * a.shape[1]}").ravel() for a in (states, wanted))
    return np.searchsorted(keys, sought)


def _control_masks(moves: Moves, width: int) -> tuple[Array, Array]:
    arrays = moves.arrays
    masks, values = np.zeros((2, len(moves), width), dtype=np.uint64)
    places = row_owners(arrays.control_starts), arrays.controls >> 6
    flags = _ONE << (63 - (arrays.controls & 63)).astype(np.uint64)
    np.bitwise_or.at(masks, places, flags)
    np.bitwise_or.at(values, places, flags * arrays.control_values.astype(np.uint64))
    return masks, values


@njit(inline="always")
def _flag(bit: int) -> np.uint64:
    return _ONE << np.uint64(63 - (bit & 63))


@njit(inline="always")
def _apply(
    moves: MoveArrays, masks: Array, values: Array, move: int, states: Array, row: int, out: Array
) -> int:
    """Write the moved string to ``out``. Returns 1 if it sorts later, -1 if earlier, else 0."""
    for word in range(len(out)):
        out[word] = states[row, word]
        if out[word] & masks[move, word] != values[move, word]:
            return 0
    for entry in range(moves.starts[move], moves.starts[move + 1]):
        a, b = moves.targets[entry], moves.partners[entry]
        if b < 0:
            out[a >> 6] ^= _flag(a)
        else:
            differ = np.uint64((out[a >> 6] & _flag(a) == 0) != (out[b >> 6] & _flag(b) == 0))
            out[a >> 6] ^= _flag(a) * differ
            out[b >> 6] ^= _flag(b) * differ
    for word in range(len(out)):
        if out[word] != states[row, word]:
            return 1 if out[word] > states[row, word] else -1
    return 0


@njit(inline="always")
def _slot(states: Array, slots: Array, string: Array) -> int:
    """Where ``string`` is, or belongs, in an open-addressed hash table."""
    mixed = np.uint64(0)
    for word in range(len(string)):
        mixed ^= string[word]
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    slot = np.int64(mixed >> np.uint64(32)) & (len(slots) - 1)
    while slots[slot] >= 0:
        same = True
        for word in range(len(string)):
            same &= states[slots[slot], word] == string[word]
        if same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return int(slot)


def _index(states: Array, capacity: int) -> Array:
    slots = np.full(1 << (2 * capacity).bit_length(), -1, dtype=np.int32)
    _fill(states, slots)
    return slots


# counts_references=False drops reference counting, which otherwise takes most of the time of these
# loops.
@njit(nogil=True, counts_references=False)
def _fill(states: Array, slots: Array) -> None:
    for row in range(len(states)):
        slots[_slot(states, slots, states[row])] = row


@njit(nogil=True, counts_references=False)
def _explore(
    moves: MoveArrays,
    masks: Array,
    values: Array,
    states: Array,
    slots: Array,
    count: int,
    explored: int,
    moved: Array,
) -> tuple[int, int]:
    """Search breadth first until nothing is new or ``states`` is nearly full."""
    while explored < count and count + len(masks) <= len(states):
        for move in range(len(masks)):
            if _apply(moves, masks, values, move, states, explored, moved):
                slot = _slot(states, slots, moved)
                if slots[slot] < 0:
                    for word in range(len(moved)):
                        states[count, word] = moved[word]
                    slots[slot] = count
                    count += 1
        explored += 1
    return count, explored


@njit(nogil=True)
def _wander(
    moves: MoveArrays, masks: Array, values: Array, states: Array, rng: np.random.Generator
) -> None:
    """Take each row on a random walk, in which each move in turn is made if a coin says so."""
    moved = np.empty(states.shape[1], np.uint64)
    coins = np.empty(len(masks), np.bool_)
    for row in range(len(states)):
        for _ in range(_SWEEPS):
            for first in range(0, len(coins), 32):
                drawn = int(rng.random() * 2**32)
                for move in range(first, min(first + 32, len(coins))):
                    coins[move] = drawn >> (move - first) & 1
            _sweep(moves, masks, values, states, row, coins, moved)


@njit(counts_references=False)
def _sweep(
    moves: MoveArrays,
    masks: Array,
    values: Array,
    states: Array,
    row: int,
    coins: Array,
    out: Array,
) -> None:
    for move in range(len(coins)):
        if coins[move] and _apply(moves, masks, values, move, states, row, out):
            for word in range(len(out)):
                states[row, word] = out[word]


@njit(nogil=True, counts_references=False)
def _pairs(
    moves: MoveArrays,
    masks: Array,
    values: Array,
    move: int,
    states: Array,
    slots: Array,
    pairs: Array,
    moved: Array,
) -> int:
    """Write one move's pairs, and return their number."""
    count = 0
    for row in range(len(states)):
        if _apply(moves, masks, values, move, states, row, moved) > 0:
            pairs[count, 0] = row
            pairs[count, 1] = slots[_slot(states, slots, moved)]
            count += 1
    return count


def reached_strings(
    starts: Bits, size: int, moves_from: Callable[[Bits], Moves], limit: int | None
) -> Bits:
    """All that the moves reach from each of ``starts``, as rows in binary order."""
    parts: list[Array] = []
    for start in starts:
        left = None if limit is None else limit - sum(map(len, parts))
        parts.append(reach(moves_from(start), pack(start[None, :]), size, left))
    words = np.concatenate(parts)
    require_memory(3 * len(words) * size, "Listing the solutions", "Use a smaller problem.")
    return unpack(words[np.lexsort(words.T[::-1])], size)
