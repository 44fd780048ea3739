"""Taking operations apart: the one walk through their decompositions, and where it has to stop."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qhybrid.circuit.hamiltonians import evolves_trained_z_sum
from qhybrid.circuit.rotations import COMMON, ROTATIONS, UNOBSERVABLE, has_rotations
from qhybrid.errors import InputError
from qhybrid.support.tensors import is_trained, known_value
from qhybrid.templates.gates import z_rotation

#: Deals with an operation. It gives those that take its place, if any; or None to have it decomposed.
Visitor = Callable[[Operator], Sequence[Operator] | None]
#: Their decompositions take angles from the entries, which has no derivative where one is zero.
_GIVEN_BY_ENTRIES = (qml.QubitUnitary, qml.DiagonalQubitUnitary, qml.StatePrep, qml.BlockEncode)
_FIXED = {
    *("Hadamard", "PauliX", "PauliY", "PauliZ", "S", "T", "SX"),
    *("CNOT", "CZ", "SWAP", "Toffoli", "MultiControlledX", "QubitUnitary"),
}
_PAULI_ROTATIONS = {"X": qml.RX, "Y": qml.RY, "Z": qml.RZ, "XX": qml.IsingXX, "YY": qml.IsingYY}


def visit(operations: Iterable[Operator], visitor: Visitor) -> None:
    """Show the operations to ``visitor`` in order, and the parts of those that it does not know."""
    pending = list(operations)[::-1]
    with qml.QueuingManager.stop_recording():
        while pending:
            op = pending.pop()
            parts = visitor(op)
            pending += reversed(op.decomposition() if parts is None else parts)


def decomposed(operations: Iterable[Operator], keep: Callable[[Operator], bool]) -> list[Operator]:
    """Taken apart until each is one to ``keep``, or has no decomposition."""
    kept = []

    def visitor(op: Operator) -> Sequence[Operator] | None:
        if not keep(op) and op.has_decomposition:
            return None
        kept.append(op)
        return ()

    visit(operations, visitor)
    return kept


def is_only_visual(op: Operator) -> bool:
    """Whether it is a barrier that only a drawing shows."""
    return bool(op.hyperparameters.get("only_visual"))


def parts_of(op: Operator) -> list[Operator]:
    """One level down."""
    with qml.QueuingManager.stop_recording():
        return list(op.decomposition())


def is_elementary(op: Operator) -> bool:
    return op.name in ROTATIONS or op.name in _FIXED


def to_gates(
    operations: Iterable[Operator], keep: Callable[[Operator], bool] = is_elementary
) -> list[Operator]:
    """The gates that other devices are sent. Global phases, which no one can see, go."""
    gates = []

    def visitor(op: Operator) -> Sequence[Operator] | None:
        word = op.name == "PauliRot" and op.hyperparameters["pauli_word"]
        if op.name in UNOBSERVABLE:
            return ()
        if keep(op):
            gates.append(op)
        elif type(op).__name__.startswith("Adjoint") and op.base.name not in ("S", "T", "SX"):
            inner = to_gates([op.base], keep)[::-1]
            gates.extend(g.adjoint() if g.has_adjoint else qml.adjoint(g) for g in inner)
        elif word in _PAULI_ROTATIONS:
            return [_PAULI_ROTATIONS[word](*op.data, wires=op.wires)]
        elif isinstance(op, qml.ops.Controlled) and (halves := _controlled_z_rotation(op)):
            return halves
        elif op.has_decomposition:
            return None
        else:
            gates.append(op)
        return ()

    visit(operations, visitor)
    return gates


def _controlled_z_rotation(op: qml.ops.Controlled) -> list[Operator] | None:
    """One control is (1 − Z)/2, so a rotation about Zs becomes two, with no Toffoli."""
    if op.base.name not in ("RZ", "IsingZZ", "MultiRZ") or list(op.control_values) != [1]:
        return None
    half = op.base.data[0] / 2
    return [*z_rotation(half, op.base.wires), *z_rotation(-half, op.wires)]


def needs_matrix(op: Operator) -> bool:
    """Whether it has no decomposition, or one that would spoil its gradient."""
    if op.name in COMMON:
        return False
    if evolves_trained_z_sum(op):
        return False
    inner = _innermost(op)
    if isinstance(inner, _GIVEN_BY_ENTRIES) and any(map(is_trained, op.data)):
        return True
    # PennyLane decomposes an exponential exactly only if it is of a single Pauli word.
    is_evolution_of_a_sum = isinstance(inner, qml.ops.Exp) and len(inner.base.pauli_rep or ()) != 1
    lacks_gates = is_evolution_of_a_sum or not op.has_decomposition
    return lacks_gates and op.has_matrix and not has_rotations(op)


def require_derivative(op: Operator) -> None:
    """Refuse to decompose a trained state where the angles of its gates have no derivative."""
    inner = _innermost(op)
    if not isinstance(inner, qml.StatePrep | qml.MottonenStatePreparation):
        return
    amplitudes = known_value(inner.data[0]) if is_trained(inner.data[0]) else None
    if amplitudes is not None and np.isclose(amplitudes, 0).any():
        raise InputError(
            f"This {op.name} has to be made of gates, whose angles have no derivative where an "
            "amplitude is zero. Use a plain qml.StatePrep, before any other gate on its wires."
        )


def has_matrix_gates(tape: QuantumScript) -> bool:
    # One that is still whole was trained when the tape was decomposed.
    has_entries = any(isinstance(_innermost(op), _GIVEN_BY_ENTRIES) for op in tape.operations)
    return has_entries or any(map(needs_matrix, tape.operations))


def _innermost(op: Operator) -> Operator:
    while isinstance(op, qml.ops.Controlled | qml.ops.Adjoint | qml.ops.Pow):
        op = op.base
    return op
