"""Placing a transpiled circuit's noise among the lean gates that it came from.

The lean gates keep their angles, so they can be differentiated, and they need no swaps: a swap only
changes which physical qubit a wire's errors come from. The router's output says which wire is where.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import sqrt
from typing import NamedTuple

from qhybrid.circuit.channels import Channel, damping, depolarizing, pauli_channel
from qhybrid.devices.lean.gate import BARRIER
from qhybrid.devices.mixed.calibration import Calibration
from qhybrid.devices.mixed.schedule import BlockNoise, Instruction, Pair, Schedule

#: The wire on each physical qubit, if any.
Holders = Mapping[int, int | None]


class Noise(NamedTuple):
    channel: Channel
    wires: tuple[int, ...]


def of_single_gates(survivals: Mapping[int, float], holders: Holders) -> Iterator[Noise]:
    for qubit, survival in survivals.items():
        if survival < 1 and (wire := holders.get(qubit)) is not None:
            yield Noise(depolarizing(1, survival), (wire,))


def of_block(
    block: BlockNoise,
    holders: Holders,
    control: int | None,
    calibration: Calibration,
    *,
    idle: bool,
) -> Iterator[Noise]:
    """``control`` is that of the block's lean gate, if that is a single CNOT.

    The transpiler may run any other block in a basis that changes with its angles. The decay during
    such a block's gates is therefore averaged over all axes.
    """
    wires = {qubit: wire for qubit in block.before if (wire := holders.get(qubit)) is not None}
    if block.joint < 1 and wires:
        yield Noise(depolarizing(len(wires), block.joint), tuple(wires.values()))
    name, (first, _) = block.gates[0]
    is_one_cnot = control is not None and len(block.gates) == 1
    for qubit, wire in wires.items():
        waited = block.waits[qubit] if idle else 0.0
        if is_one_cnot and name == "cx" and wires[first] == control:
            waited += block.seconds
        elif is_one_cnot and name == "cz":  # it turns the target's X into Z, with either sign
            population, coherence = calibration.decay(qubit, block.seconds)
            x, z = (coherence, population) if wire == control else (population, coherence)
            yield Noise(pauli_channel(x, coherence, z), (wire,))
        else:
            survival = block.within[qubit] * calibration.mean_decay(qubit, block.seconds)
            yield from of_single_gates({qubit: survival}, holders)
        population, coherence = calibration.decay(qubit, waited)
        if population < 1:
            yield Noise(damping(population), (wire,))
        if coherence < sqrt(population):
            left = coherence / sqrt(population)
            yield Noise(pauli_channel(left, left, 1.0), (wire,))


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
