"""The evolution under one move's Hamiltonian, shared by the walk and the move mixer."""

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import product

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.moves import Move, Moves
from qhybrid.errors import InputError
from qhybrid.support.types import Tensor, WiresLike
from qhybrid.templates.base import undo
from qhybrid.templates.gates import ConstantPhase, controlled_x, phase_on_pattern

#: A swap of two registers of w bits is a sum of 4^w Pauli words, which soon are too many.
_WIDEST_AS_WORDS = 4


def require_moves(moves: Moves | Iterable[Move], wires: WiresLike) -> Moves:
    """``moves`` as a ``Moves``, all within the wires."""
    if isinstance(moves, Move):
        raise InputError(f"moves must be a list of moves, such as [{moves}].")
    listed = moves if isinstance(moves, Moves) else Moves(moves)
    listed.require_within(len(qml.wires.Wires(wires)))
    return listed


@lru_cache(maxsize=4096)
def _hamiltonian(first: tuple[Hashable, ...], second: tuple[Hashable, ...]) -> Operator:
    """X⊗…⊗X for a flip, (XX + YY)/2 for a swap of bits, a product of SWAPs for registers."""
    if not second:
        words = [dict.fromkeys(first, "X")]
    elif len(first) == 1:
        words = [dict.fromkeys(first + second, letter) for letter in "XY"]
    else:
        spellings = product("IXYZ", repeat=len(first))
        words = [dict(zip(first + second, letters * 2, strict=True)) for letters in spellings]
        words = words[1:]  # the identity is a global phase
    with qml.QueuingManager.stop_recording():
        terms = [
            qml.prod(
                *(getattr(qml, letter)([wire]) for wire, letter in word.items() if letter != "I")
            )
            for word in words
        ]
        return qml.Hamiltonian([0.5 ** len(second)] * len(terms), terms)


def evolve(move: Move, angle: Tensor, wires: Sequence[Hashable]) -> list[Operator]:
    """exp(+i·angle·H), where H sends x to τx if they differ, and to zero if not."""
    first, second = (tuple(wires[bit] for bit in bits) for bits in (move.targets, move.partners))
    if len(second) > _WIDEST_AS_WORDS:
        return _swap_wide_registers(angle, first, second)
    hamiltonian = _hamiltonian(first, second)
    if move.controls:
        # Z on a target turns H into −H, so the two halves cancel unless the controls hold.
        controls = [(wires[bit], value) for bit, value in move.controls]
        gates = []
        for time in (-angle / 2, angle / 2):
            gates += [qml.ApproxTimeEvolution(hamiltonian, time, 1), qml.Hadamard(first[:1])]
            gates += [*controlled_x(controls, first[0]), qml.Hadamard(first[:1])]
        return gates
    gates = [qml.ApproxTimeEvolution(hamiltonian, -angle, 1)]
    if len(second) > 1:
        # SWAPs leave equal registers in place but give them a phase, which H must not.
        gates.append(ConstantPhase(-angle * 0.5 ** len(second), wires=first[:1]))
        differences = [qml.CNOT(pair) for pair in zip(first, second, strict=True)]
        gates += differences + phase_on_pattern(angle, [(wire, 0) for wire in second])
        gates += undo(differences)
    return gates


def _swap_wide_registers(
    angle: Tensor, first: tuple[Hashable, ...], second: tuple[Hashable, ...]
) -> list[Operator]:
    """In the Bell basis of a pair (a, b), a swap is the sign (−1)^(a·b), and b says if they differ.

    The whole sign is gathered on the first pair that differs, with one case for each pair.
    """
    pairs = list(zip(first, second, strict=True))
    gates = bell = [gate for a, b in pairs for gate in (qml.CNOT([a, b]), qml.Hadamard([a]))]
    for place, (a, b) in enumerate(pairs):
        case = [*((earlier, 0) for earlier in second[:place]), (b, 1)]
        signs = [qml.Toffoli([*later, a]) for later in pairs[place + 1 :]]
        phases = phase_on_pattern(-angle, [*case, (a, 0)]) + phase_on_pattern(
            angle, [*case, (a, 1)]
        )
        gates = gates + signs + phases + undo(signs)
    return gates + undo(bell)
