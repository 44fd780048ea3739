"""From PennyLane's gates and channels to a `ParsedCircuit` of small elements, for noisy simulation."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cache, partial
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.circuit.angles import DataTable, Slots, fixed
from qhybrid.circuit.channels import CNOT, Channel, pauli_means, transfer_matrix
from qhybrid.circuit.decomposition import needs_matrix, visit
from qhybrid.circuit.hamiltonians import as_phase_separator, evolves_trained_z_sum
from qhybrid.circuit.nodes import Fixed, ParsedCircuit, Prepared, Rotation, Varying
from qhybrid.circuit.rebinding import data_of
from qhybrid.circuit.rotations import (
    GLOBAL_PHASES,
    MARKS,
    ROTATIONS,
    about_z,
    has_rotations,
    rotations_of,
    without_controls,
)
from qhybrid.errors import TooLargeError
from qhybrid.support.limits import require_memory
from qhybrid.support.tensors import is_traced
from qhybrid.support.types import Array, Tensor
from qhybrid.templates.base import Template

IGNORED = MARKS | GLOBAL_PHASES
_WITHOUT_PARAMETERS = {"Hadamard", "PauliX", "PauliY", "PauliZ", "S", "T", "SX", "CZ", "SWAP"}
#: A transfer matrix on that many wires has a million entries.
_WIDEST_MATRIX = 5


def add_operations(circuit: ParsedCircuit, operations: Iterable[Operator]) -> None:
    visit(operations, partial(_add, circuit))


def angle_of(table: DataTable, angle: Tensor) -> Slots:
    """Only a traced angle takes a slot, so that trajectories find every other gate's matrix fixed."""
    if isinstance(angle, Slots):
        return angle
    return table.slots(angle) if is_traced(angle) else fixed(float(np.real(angle)))


def add_fixed(circuit: ParsedCircuit, channel: Channel, wires: Sequence[Hashable]) -> None:
    """A rotation about Z between two CNOTs becomes one about ZZ."""
    node = Fixed(tuple(map(circuit.qubit, wires)), channel)
    match circuit.nodes[-2:]:
        case [Fixed() as opening, Rotation(qubits, "Z", angle)] if channel is CNOT:
            if opening == node and qubits == node.qubits[1:]:
                circuit.nodes[-2:] = [Rotation(node.qubits, "ZZ", angle)]
                return
    circuit.nodes.append(node)


@cache
def named_gate(name: str) -> Channel:
    """One of PennyLane's gates that have no parameters."""
    return CNOT if name == "CNOT" else Channel([getattr(qml, name).compute_matrix()])


def _add(circuit: ParsedCircuit, op: Operator) -> Sequence[Operator] | None:
    width = len(op.wires)
    is_trained = any(map(is_traced, data_of(op)))
    if op.name in IGNORED or not width:
        pass
    elif (op.name in ROTATIONS or op.name == "PauliRot") and width <= 2:
        _add_rotations(circuit, op)
    elif op.name == "CNOT" or op.name in _WITHOUT_PARAMETERS:
        add_fixed(circuit, named_gate(op.name), op.wires)
    elif op.name == "Evolution" and evolves_trained_z_sum(op):  # it has no gates of its own
        return [as_phase_separator(op)]
    elif op.name == "PauliError" and width > 2:
        return _through_one_wire(op)
    elif isinstance(op, qml.operation.Channel) or _is_taken_whole(op, is_trained=is_trained):
        _add_kraus(circuit, op, is_trained=is_trained)
    elif op.name == "QubitDensityMatrix" or (is_trained and _prepares_fresh_wires(circuit, op)):
        _add_state(circuit, op)
    elif op.has_decomposition:
        return None
    elif has_rotations(op):  # such as the evolution of a cost
        _add_rotations(circuit, op)
    else:
        raise qml.exceptions.DeviceError(
            f"qhybrid.mixed cannot apply {op.name}: it has no matrix, Kraus operators or decomposition."
        )
    return ()


def _add_rotations(circuit: ParsedCircuit, op: Operator) -> None:
    """A word on more than two qubits is gathered on its last, by CNOTs."""
    rotations = rotations_of(op, circuit.qubit, partial(angle_of, circuit.table)) or ()
    for rotation in (part for gate in rotations for part in without_controls(gate)):
        if len(rotation.qubits) <= 2:
            circuit.nodes.append(rotation)
            continue
        for gate in about_z(rotation):
            ladder = [Fixed(pair, CNOT) for pair in pairwise(gate.qubits[:-1])]
            circuit.nodes += [*ladder, Rotation(gate.qubits[-2:], gate.word[-2:], gate.angle)]
            circuit.nodes += ladder[::-1]


def _prepares_fresh_wires(circuit: ParsedCircuit, op: Operator) -> bool:
    """After other gates, a ``StatePrep`` means its decomposition, and does not replace the state."""
    return op.name == "StatePrep" and not any(wire in circuit.places for wire in op.wires)


def _is_taken_whole(op: Operator, *, is_trained: bool) -> bool:
    if isinstance(op, Template) or not op.has_matrix:
        return False
    is_small = len(op.wires) <= (4 if op.name == "QubitUnitary" else 2)
    return needs_matrix(op) or (is_small and not is_trained)


def _add_kraus(circuit: ParsedCircuit, op: Operator, *, is_trained: bool) -> None:
    if len(op.wires) > _WIDEST_MATRIX:
        raise TooLargeError(
            f"qhybrid.mixed takes a {op.name} on at most {_WIDEST_MATRIX} wires, not "
            f"{len(op.wires)}. Split it, or use default.mixed."
        )
    is_noise = isinstance(op, qml.operation.Channel)
    kraus = op.kraus_matrices() if is_noise else [op.matrix()]
    if is_trained:
        stacked = jnp.stack([jnp.asarray(matrix, complex) for matrix in kraus])
        slots = circuit.table.slots(transfer_matrix(stacked, jnp)).index
        circuit.nodes.append(Varying(tuple(map(circuit.qubit, op.wires)), slots, is_noise))
    elif is_noise or _is_unitary(np.asarray(kraus[0])):
        add_fixed(circuit, Channel([np.asarray(matrix) for matrix in kraus]), op.wires)
    else:
        raise qml.exceptions.DeviceError(
            f"qhybrid.mixed cannot apply {op.name} as a gate, since it is not unitary. Measure it, or "
            "give its effect as a qml.QubitChannel."
        )


def _is_unitary(matrix: Array) -> bool:
    """Loosely, since a matrix may have been typed with few digits."""
    return not np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() > 0.01


def _add_state(circuit: ParsedCircuit, op: Operator) -> None:
    require_memory(64 << 2 * len(op.wires), f"A {op.name} of {len(op.wires)} wires", "Use fewer.")
    given = op.data[0] if is_traced(op.data[0]) else np.asarray(op.data[0])
    matrix = given[:, None] * given.conj() if op.name == "StatePrep" else given
    slots = circuit.table.slots(pauli_means(matrix)).index
    circuit.nodes.append(Prepared(tuple(map(circuit.qubit, op.wires)), slots))


def _through_one_wire(op: Operator) -> list[Operator]:
    """A long Pauli error is a phase flip of one wire, between gates that gather the word there."""
    pairs = zip(op.hyperparameters["operators"], op.wires, strict=True)
    paulis = [getattr(qml, letter)(wire) for letter, wire in pairs if letter != "I"]
    wires = [pauli.wires[0] for pauli in paulis]
    gates = [gate for pauli in paulis for gate in pauli.diagonalizing_gates()]
    gates += [qml.CNOT(pair) for pair in pairwise(wires)]
    flip = [qml.PhaseFlip(op.data[-1], wires[-1])] if wires else []
    return [*gates, *flip, *(qml.adjoint(gate, lazy=False) for gate in gates[::-1])]
