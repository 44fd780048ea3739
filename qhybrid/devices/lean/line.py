"""A dense phase on a line of qubits, in n² − 1 CNOTs between neighbours.

Each pair of CNOTs passes a parity one place along, so that every pair of bits meets once. See Klaver
and others, *SWAP-less Implementation of Quantum Algorithms*.
"""

from collections.abc import Sequence

import numpy as np

from qhybrid.costs.cost import Cost
from qhybrid.costs.quadratic import is_quadratic
from qhybrid.devices.lean.gate import Gate, Workspace, cx, rz
from qhybrid.templates.phase_terms import PhaseTerms

#: With a smaller share of all pairs, a router's swaps take fewer gates.
_LEAST_DENSITY = 0.15
_FEWEST_BITS = 3


def is_dense(cost: Cost) -> bool:
    """Whether it is quadratic, with enough pairs that a line may pay."""
    if cost.size < _FEWEST_BITS or not is_quadratic(cost):
        return False
    pairs, _ = cost.polynomial.degrees.get(2, ((), ()))
    is_a_line = len(pairs) < cost.size
    return not is_a_line and len(pairs) >= _LEAST_DENSITY * cost.size * (cost.size - 1) / 2


def phase_on_line(
    phase: PhaseTerms, wires: Sequence[int], workspace: Workspace
) -> tuple[list[Gate], list[int]]:
    """The gates, and the wire that each bit ends on. The line is the wires in rising order."""
    angles = {frozenset(bits): angle for bits, angle in phase.rotations(workspace.shared)}
    line = sorted(wires)
    held = [frozenset([bit]) for bit in np.argsort(wires).tolist()]
    gates = [
        rz(angles[bits], wire) for bits, wire in zip(held, line, strict=True) if bits in angles
    ]
    for length in reversed(range(1, len(line))):
        for place in range(length):
            gates += [cx(line[place + 1], line[place]), cx(line[place], line[place + 1])]
            held[place : place + 2] = held[place] ^ held[place + 1], held[place]
            if held[place] in angles:
                gates.append(rz(angles[held[place]], line[place]))
    # The last wire now holds one bit, and each other wire the parity of two neighbours.
    gates += [cx(line[place], line[place - 1]) for place in reversed(range(1, len(line)))]
    mirror = dict(zip(line, reversed(line), strict=True))
    return gates, [mirror[wire] for wire in wires]
