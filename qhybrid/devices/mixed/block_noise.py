"""A block's noise as channels on the wires that its qubits hold. Errors on a spare qubit reach none."""

from collections.abc import Iterator, Mapping
from math import sqrt
from typing import NamedTuple

from qhybrid.devices.mixed.calibration import Calibration
from qhybrid.devices.mixed.schedule import BlockNoise
from qhybrid.simulator.noisy.channels import Channel, damping, depolarizing, pauli_channel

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
