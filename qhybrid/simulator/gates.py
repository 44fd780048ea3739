"""PennyLane's ordinary gates as controlled Pauli rotations."""

from collections.abc import Callable, Hashable, Mapping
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
_IGNORED = {"Identity", "Barrier", "WireCut", "Snapshot"}


def has_pauli_gates(op: Operator) -> bool:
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
        spelled = list(zip(op.wires, letters, strict=True))
        flips, signs = (sum(masks[w] for w, letter in spelled if letter in s) for s in ("XY", "YZ"))
        return flips, signs

    name, width = op.name, len(op.wires)
    if name in _IGNORED:
        return []
    if name in _ROTATIONS or name == "PauliRot":
        letters = op.hyperparameters.get("pauli_word") or _ROTATIONS[name] * width
        return [PauliGate(*word(letters), slot(op.data[0]), 0.5)]
    if isinstance(op, qml.ops.Evolution) and _is_fixed_sum_of_z(op.base):
        return [
            PauliGate(
                0, sum(masks[wire] for wire in term), slot(op.data[0]), float(np.real(weight))
            )
            for term, weight in op.base.pauli_rep.items()
        ]
    if name == "Rot":
        return [PauliGate(*word(a), slot(d), 0.5) for a, d in zip("ZYZ", op.data, strict=True)]
    if name == "GlobalPhase":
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


def _is_fixed_sum_of_z(op: Operator) -> bool:
    sentence = op.pauli_rep or {}
    is_fixed = not any(map(qml.math.is_abstract, sentence.values()))
    return bool(sentence) and is_fixed and all(set(word.values()) <= {"Z"} for word in sentence)
