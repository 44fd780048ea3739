"""PennyLane's ordinary gates as controlled Pauli rotations."""

from collections.abc import Callable, Collection, Hashable, Mapping
from math import pi

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.simulator.steps.gates import PauliGate
from qhybrid.support.types import Tensor

#: exp(−iθ/2·P), with P this letter on every wire.
_ROTATIONS = {
    "RX": "X",
    "RY": "Y",
    "RZ": "Z",
    "IsingXX": "X",
    "IsingYY": "Y",
    "IsingZZ": "Z",
    "MultiRZ": "Z",
}
#: A phase on |1⟩.
_PHASES = {"PauliZ": pi, "S": pi / 2, "T": pi / 4}
_EXCITATIONS = {"SingleExcitation", "DoubleExcitation"}
_IGNORED = {"Identity", "Barrier", "WireCut", "Snapshot"}
#: Gates that are known by their name to need no decomposition. Most gates of most circuits are.
COMMON = frozenset(
    {
        *_ROTATIONS,
        *_PHASES,
        *_EXCITATIONS,
        "PauliX",
        "Hadamard",
        "SWAP",
        "Rot",
        "PhaseShift",
        "IsingXY",
    }
    | {"CNOT", "CZ", "CRX", "CRY", "CRZ", "ControlledPhaseShift", "Toffoli"}
)


def has_pauli_gates(op: Operator) -> bool:
    if op.name in COMMON:
        return True
    return pauli_gates(op, dict.fromkeys(op.wires, 1), lambda datum: 0) is not None


def pauli_gates(
    op: Operator, masks: Mapping[Hashable, int], slot: Callable[[Tensor], int]
) -> list[PauliGate] | None:
    """``op`` as Pauli gates, or None if it has to be decomposed first.

    ``masks`` gives each wire's bit, and ``slot`` the place of a parameter in the flat data.
    """
    if isinstance(op, qml.ops.Controlled):
        controls = sum(masks[wire] for wire in op.control_wires)
        pairs = zip(op.control_wires, op.control_values, strict=True)
        values = sum(masks[wire] for wire, value in pairs if value)
        base = pauli_gates(op.base, masks, slot)
        return base and [
            gate._replace(controls=gate.controls | controls, values=gate.values | values)
            for gate in base
        ]
    if isinstance(op, qml.ops.Adjoint):
        base = pauli_gates(op.base, masks, slot)
        return base and [gate.inverse() for gate in reversed(base)]

    def word(letters: str) -> tuple[int, int]:
        return _masks_of(list(zip(op.wires, letters, strict=True)), masks)

    name, width = op.name, len(op.wires)
    if name in _IGNORED:
        return []
    if name in _ROTATIONS or name == "PauliRot":
        letters = op.hyperparameters.get("pauli_word") or _ROTATIONS[name] * width
        return [PauliGate(*word(letters), slot(op.data[0]), 0.5)]
    if name == "IsingXY":
        return [PauliGate(*word(letters), slot(op.data[0]), -0.25) for letters in ("XX", "YY")]
    if name in _EXCITATIONS:
        # Y on the first wire and X on the others, between 0…01…1 and its complement alone.
        flips, signs = word("Y" + "X" * (width - 1))
        ones = sum(masks[wire] for wire in op.wires[width // 2 :])
        return [PauliGate(flips, signs, slot(op.data[0]), 0.5, controls=flips, values=ones)]
    if name == "SWAP":
        first, second = (masks[wire] for wire in op.wires)
        return [_cnot(first, second), _cnot(second, first), _cnot(first, second)]
    if (terms := _evolved_terms(op)) is not None:
        time = slot(op.data[-1] if name == "ApproxTimeEvolution" else op.data[0])
        return [PauliGate(*_masks_of(term.items(), masks), time, weight) for term, weight in terms]
    if name == "Rot":
        return [PauliGate(*word(a), slot(d), 0.5) for a, d in zip("ZYZ", op.data, strict=True)]
    if name in ("GlobalPhase", "ConstantPhase"):
        return [PauliGate(0, 0, slot(op.data[0]), 1.0)]
    if name in ("PauliX", "PauliY"):
        return [PauliGate(*word(name[-1]), offset=pi / 2, phase=1j)]
    if name == "Hadamard":
        return [
            PauliGate(*word("Z"), offset=pi / 2, phase=1j),
            PauliGate(*word("Y"), offset=pi / 4),
        ]
    if name in _PHASES or name == "PhaseShift":
        one = masks[op.wires[0]]
        angle = (slot(op.data[0]), -1.0, 0.0) if op.data else (0, 0.0, -_PHASES[name])
        return [PauliGate(0, 0, *angle, controls=one, values=one)]
    return None


def _cnot(control: int, target: int) -> PauliGate:
    return PauliGate(target, 0, offset=pi / 2, phase=1j, controls=control, values=control)


def _masks_of(
    letters: Collection[tuple[Hashable, str]], masks: Mapping[Hashable, int]
) -> tuple[int, int]:
    """The bits that a Pauli word flips, and those that give it a sign."""
    flips, signs = (
        sum(masks[w] for w, letter in letters if letter in paulis) for paulis in ("XY", "YZ")
    )
    return flips, signs


def _evolved_terms(op: Operator) -> list[tuple[Mapping[Hashable, str], float]] | None:
    """The words that an evolution rotates about in turn, with their rates, if those are fixed."""
    is_trotter = op.name == "ApproxTimeEvolution"
    if not is_trotter and not isinstance(op, qml.ops.Evolution):
        return None
    hamiltonian = op.hyperparameters["hamiltonian"] if is_trotter else op.base
    sentence = hamiltonian.pauli_rep
    time = op.data[-1 if is_trotter else 0]
    if not sentence or qml.math.ndim(time) or any(map(_is_trained, hamiltonian.data)):
        return None
    if is_trotter:
        steps = op.hyperparameters["n"]
        return [(word, float(np.real(c)) / steps) for word, c in sentence.items() if word] * steps
    is_diagonal = all(set(word.values()) <= {"Z"} for word in sentence)
    return [(word, float(np.real(c))) for word, c in sentence.items()] if is_diagonal else None


def _is_trained(datum: Tensor) -> bool:
    return bool(qml.math.is_abstract(datum) or qml.math.requires_grad(datum))
