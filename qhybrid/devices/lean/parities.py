"""Rotations about products of Z. They commute, so their order is ours to choose.

A product's rotation is an RZ on a wire that holds its parity. For products of three bits or more, one
wire goes from parity to parity, and takes those of two bits along wherever it passes them. The
other products of two bits are edges of a graph, and follow in one of the ``TERM_ORDERS``.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

from qhybrid.devices.lean.gate import Gate, cx, rz
from qhybrid.devices.lean.orders import TERM_ORDERS
from qhybrid.support.types import Tensor

Product = tuple[int, ...]

#: Finding the nearest parity at each step takes quadratic time. Longer tours follow a Gray code.
_LONGEST_NEAREST_TOUR = 1500


def z_rotations(
    products: Sequence[Product], angles: Sequence[Tensor], order: str = "coloured"
) -> list[Gate]:
    """exp(−i·angle/2·∏Z) for each of the distinct products of wires."""
    return [
        gate if gate.name == "cx" else gate._replace(angle=angles[gate.angle])
        for gate in _network(tuple(products), order)
    ]


@lru_cache(maxsize=8)
def _network(products: tuple[Product, ...], order: str) -> list[Gate]:
    """The gates, with the number of its product in place of each angle."""
    pending = {sum(1 << wire for wire in wires): number for number, wires in enumerate(products)}
    gates = [rz(pending.pop(1 << wires[0]), wires[0]) for wires in products if len(wires) == 1]
    long_ones: dict[int, set[int]] = defaultdict(set)
    for mask in pending:
        for wire in _wires(mask) if mask.bit_count() > 2 else ():
            long_ones[wire].add(mask)
    while any(long_ones.values()):
        target = max(long_ones, key=lambda wire: len(long_ones[wire]))
        with_target = long_ones.pop(target)
        for masks in long_ones.values():
            masks -= with_target if len(with_target) < len(masks) else with_target & masks
        gates += _visit(target, sorted(with_target), pending)
    numbers = {tuple(_wires(mask)): number for mask, number in pending.items()}
    for first, second in TERM_ORDERS[order](list(numbers)) if numbers else ():
        gates += [cx(first, second), rz(numbers[first, second], second), cx(first, second)]
    return gates


def _wires(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def _visit(target: int, masks: list[int], pending: dict[int, int]) -> list[Gate]:
    """Take the target through these parities and back, with the rotation of each pending one met."""
    home = held = 1 << target
    tours = [sorted(masks, key=_gray_rank)]
    tours += [_nearest_first(home, masks)] if len(masks) <= _LONGEST_NEAREST_TOUR else []
    shortest = min(
        tours, key=lambda tour: sum((a ^ b).bit_count() for a, b in pairwise([home, *tour, home]))
    )
    gates = []
    for goal in (*shortest, home):
        while held != goal and (goal == home or goal in pending):
            # Prefer a step onto a pending product, and then one that shortens the parity.
            ranked = [(held ^ 1 << w in pending, held >> w & 1, w) for w in _wires(held ^ goal)]
            wire = max(ranked)[2]
            held ^= 1 << wire
            gates.append(cx(wire, target))
            if held in pending:
                gates.append(rz(pending.pop(held), target))
    return gates


def _gray_rank(mask: int) -> int:
    shift = 1
    while mask >> shift:
        mask ^= mask >> shift
        shift *= 2
    return mask


def _nearest_first(start: int, masks: list[int]) -> list[int]:
    tour = [start]
    left = list(masks)
    while left:
        distances = [(tour[-1] ^ mask).bit_count() for mask in left]
        tour.append(left.pop(distances.index(min(distances))))
    return tour[1:]
