"""Templates as the gates that other devices are sent."""

from collections.abc import Callable, Iterable

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.templates.gates import UNOBSERVABLE, z_rotation

#: Gates exp(−iθ/2·P), up to a phase: every device has them, and two shifts differentiate them.
ROTATIONS = {"RX", "RY", "RZ", "PhaseShift", "IsingXX", "IsingYY", "IsingZZ", "MultiRZ"}
_FIXED = {
    *("Hadamard", "PauliX", "PauliY", "PauliZ", "S", "T", "SX"),
    *("CNOT", "CZ", "SWAP", "Toffoli", "MultiControlledX", "QubitUnitary"),
}
_PAULI_ROTATIONS = {"X": qml.RX, "Y": qml.RY, "Z": qml.RZ, "XX": qml.IsingXX, "YY": qml.IsingYY}


def is_elementary(op: Operator) -> bool:
    return op.name in ROTATIONS or op.name in _FIXED


def to_gates(
    operations: Iterable[Operator], keep: Callable[[Operator], bool] = is_elementary
) -> list[Operator]:
    """Decompose until every gate is one to ``keep``. Global phases, which no one can see, go."""
    gates = []
    pending = list(operations)[::-1]
    with qml.QueuingManager.stop_recording():
        while pending:
            op = pending.pop()
            if op.name in UNOBSERVABLE:
                continue
            if keep(op):
                gates.append(op)
            elif type(op).__name__.startswith("Adjoint") and op.base.name not in ("S", "T", "SX"):
                inner = to_gates([op.base], keep)
                gates += [
                    gate.adjoint() if gate.has_adjoint else qml.adjoint(gate)
                    for gate in inner[::-1]
                ]
            elif rotation := _PAULI_ROTATIONS.get(
                op.name == "PauliRot" and op.hyperparameters["pauli_word"]
            ):
                pending.append(rotation(*op.data, wires=op.wires))
            elif isinstance(op, qml.ops.Controlled) and (halves := _controlled_z_rotation(op)):
                pending += halves
            elif op.has_decomposition:
                pending += op.decomposition()[::-1]
            else:
                gates.append(op)
    return gates


def _controlled_z_rotation(op: qml.ops.Controlled) -> list[Operator]:
    """One control is (1 − Z)/2, so a rotation about Zs becomes two, with no Toffoli."""
    if op.base.name not in ("RZ", "IsingZZ", "MultiRZ") or list(op.control_values) != [1]:
        return []
    half = op.base.data[0] / 2
    return [*z_rotation(half, op.base.wires), *z_rotation(-half, op.wires)][::-1]
