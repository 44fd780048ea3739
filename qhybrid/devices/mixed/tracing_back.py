"""Placing a transpiled circuit's noise among the lean gates that it came from.

The lean gates keep their angles, so they can be differentiated, and they need no swaps: a swap only
changes which physical qubit a wire's errors come from. The router's output says which wire is where.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qhybrid.devices.lean.gate import BARRIER
from qhybrid.devices.mixed.block_noise import Noise, of_block, of_single_gates
from qhybrid.devices.mixed.calibration import Calibration
from qhybrid.devices.mixed.schedule import Instruction, Pair, Schedule


class Item(NamedTuple):
    """A lean gate, or a channel of the user's, by its wires."""

    wires: tuple[int, ...]
    is_cnot: bool


@dataclass
class _RoutedBlock:
    """A block of the routed circuit."""

    pair: Pair
    #: The visits that begin in it, each as its two wires and its number among theirs.
    visits: list[tuple[Pair, int]] = field(default_factory=list)
    #: The wire on each of its qubits at the start and at the end. A spare qubit has none.
    before: dict[int, int | None] = field(default_factory=dict)
    after: dict[int, int | None] = field(default_factory=dict)


def traced_back(
    items: Sequence[Item],
    routed: Sequence[Instruction],
    layout: Sequence[int],
    schedule: Schedule,
    calibration: Calibration,
    *,
    idle: bool,
) -> list[int | Noise]:
    """The items' numbers, with the noise between them. Each wire keeps the order of its items."""
    holders: dict[int, int | None] = {qubit: wire for wire, qubit in enumerate(layout)}
    blocks, visits = _routed_blocks(routed, holders)
    cnots = _cnots_of_visits(items)
    in_order = _InOrder(items)
    counts = Counter(block.pair for block in blocks)
    seen = Counter[Pair]()
    steps: list[int | Noise] = []
    for block in blocks:
        every = schedule.blocks.get(block.pair, [])
        # These counts differ only where the transpiler has cancelled or merged whole blocks.
        first, last = (len(every) * (seen[block.pair] + k) // counts[block.pair] for k in (0, 1))
        seen[block.pair] += 1
        for noise in every[first:last]:
            steps += of_single_gates(noise.before, block.before)
        control = None
        for wires, number in block.visits:
            if lean := cnots.get(wires):
                visit = lean[min(number * len(lean) // visits[wires], len(lean) - 1)]
                steps += in_order.up_to(visit[-1])
                control = items[visit[0]].wires[0] if len(visit) == 1 else None
        for noise in every[first:last]:
            steps += of_block(noise, block.after, control, calibration, idle=idle)
    for number in range(len(items)):
        steps += in_order.up_to(number)
    return [*steps, *of_single_gates(schedule.ending, holders)]


def _routed_blocks(
    routed: Sequence[Instruction], holders: dict[int, int | None]
) -> tuple[list[_RoutedBlock], Counter[Pair]]:
    """Also counts each pair of wires' visits: runs of gates with no other partner between."""
    blocks: list[_RoutedBlock] = []
    latest: dict[int, _RoutedBlock] = {}
    partners: dict[int | None, Pair] = {}
    visits = Counter[Pair]()
    for name, qubits in routed:
        if len(qubits) != 2 or name == BARRIER:
            continue
        first, second = qubits
        block = latest.get(first)
        if block is None or block is not latest.get(second):
            block = latest[first] = latest[second] = _RoutedBlock(frozenset(qubits))
            block.before = {qubit: holders.get(qubit) for qubit in qubits}
            blocks.append(block)
        held = [holders.get(first), holders.get(second)]
        if name == "swap":
            holders[second], holders[first] = held
        else:
            wires = frozenset(wire for wire in held if wire is not None)
            if any(partners.get(wire) != wires for wire in held):
                partners |= dict.fromkeys(held, wires)
                block.visits.append((wires, visits[wires]))
                visits[wires] += 1
        block.after = {qubit: holders.get(qubit) for qubit in qubits}
    return blocks, visits


def _cnots_of_visits(items: Sequence[Item]) -> dict[Pair, list[list[int]]]:
    """For each pair of wires and each of their visits, the numbers of its CNOTs."""
    visits: dict[Pair, list[list[int]]] = defaultdict(list)
    partners: dict[int, Pair] = {}
    for number, item in enumerate(items):
        if item.is_cnot:
            wires = frozenset(item.wires)
            if any(partners.get(wire) != wires for wire in wires):
                visits[wires].append([])
            visits[wires][-1].append(number)
            partners |= dict.fromkeys(wires, wires)
    return visits


class _InOrder:
    """Hands out items, each after all that it depends on."""

    def __init__(self, items: Sequence[Item]) -> None:
        latest: dict[int, int] = {}
        self._earlier = []
        for number, item in enumerate(items):
            self._earlier.append([latest[wire] for wire in item.wires if wire in latest])
            latest |= dict.fromkeys(item.wires, number)
        self._given: set[int] = set()

    def up_to(self, number: int) -> list[int]:
        found = []
        pending = [number]
        while pending:
            if (last := pending.pop()) not in self._given:
                self._given.add(last)
                found.append(last)
                pending += self._earlier[last]
        return sorted(found)
