"""PennyLane's gates and channels as the elements of a noisy circuit."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cache
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.errors import TooLargeError
from qhybrid.simulator.matrices import needs_matrix
from qhybrid.simulator.noisy.channels import CNOT, Channel, transfer_matrix
from qhybrid.simulator.noisy.circuit import Fixed, NoisyCircuit, Prepared, Rotation, Varying
from qhybrid.simulator.noisy.multiples import Multiple, deferred
from qhybrid.simulator.noisy.words import pauli_means
from qhybrid.simulator.rebinding import data_of
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Tensor
from qhybrid.templates.base import Template
from qhybrid.templates.gates import UNOBSERVABLE

IGNORED = {*UNOBSERVABLE, "Identity", "Barrier", "WireCut", "Snapshot"}
#: exp(−iθ/2·P), up to a phase, with P this letter on every wire.
_ROTATIONS = {
    **{"RX": "X", "RY": "Y", "RZ": "Z", "PhaseShift": "Z"},
    **{"IsingXX": "X", "IsingYY": "Y", "IsingZZ": "Z", "MultiRZ": "Z"},
}
_WITHOUT_PARAMETERS = {"Hadamard", "PauliX", "PauliY", "PauliZ", "S", "T", "SX", "CZ", "SWAP"}
#: A transfer matrix on that many wires has a million entries.
_WIDEST_MATRIX = 5


def add_operations(circuit: NoisyCircuit, operations: Iterable[Operator]) -> None:
    pending = list(operations)[::-1]
    with qml.QueuingManager.stop_recording():
        while pending:
            pending += _add(circuit, pending.pop())[::-1]


def add_rotation(
    circuit: NoisyCircuit, word: str, angle: Tensor, wires: Sequence[Hashable]
) -> None:
    qubits = tuple(map(circuit.qubit, wires))
    if isinstance(angle := deferred(angle), Multiple):
        circuit.add(
            Rotation(qubits, word, int(circuit.table.slots(angle.angle)), 0.0, angle.factor)
        )
    else:
        circuit.add(Rotation(qubits, word, offset=float(np.real(angle))))


def add_fixed(circuit: NoisyCircuit, channel: Channel, wires: Sequence[Hashable]) -> None:
    circuit.add(Fixed(tuple(map(circuit.qubit, wires)), channel))


@cache
def named_gate(name: str) -> Channel:
    """One of PennyLane's gates that have no parameters."""
    return CNOT if name == "CNOT" else Channel([getattr(qml, name).compute_matrix()])


def _add(circuit: NoisyCircuit, op: Operator) -> Sequence[Operator]:
    """Add an operation, or give those that are to take its place."""
    width = len(op.wires)
    is_trained = any(isinstance(datum, jax.core.Tracer) for datum in data_of(op))
    word = op.hyperparameters.get("pauli_word") if op.name == "PauliRot" else None
    word = word or _ROTATIONS.get(op.name, "") * width
    if op.name in IGNORED or not width:
        pass
    elif word and width <= 2:
        add_rotation(circuit, word, op.data[0], op.wires)
    elif op.name == "CNOT" or op.name in _WITHOUT_PARAMETERS:
        add_fixed(circuit, named_gate(op.name), op.wires)
    elif op.name == "PauliError" and width > 2:
        return _through_one_wire(op)
    elif isinstance(op, qml.operation.Channel):
        _add_kraus(circuit, op, is_trained=is_trained)
    elif op.name == "QubitDensityMatrix" or (is_trained and _prepares_fresh_wires(circuit, op)):
        _add_state(circuit, op)
    elif _is_taken_whole(op, is_trained=is_trained):
        _add_kraus(circuit, op, is_trained=is_trained)
    elif op.has_decomposition:
        return list(op.decomposition())
    else:
        raise qml.exceptions.DeviceError(
            f"qhybrid.mixed cannot apply {op.name}: it has no matrix, Kraus operators or decomposition."
        )
    return ()


def _prepares_fresh_wires(circuit: NoisyCircuit, op: Operator) -> bool:
    """After other gates, a ``StatePrep`` means its decomposition, and does not replace the state."""
    return op.name == "StatePrep" and not any(wire in circuit.places for wire in op.wires)


def _is_taken_whole(op: Operator, *, is_trained: bool) -> bool:
    if isinstance(op, Template) or not op.has_matrix:
        return False
    is_small = len(op.wires) <= (4 if op.name == "QubitUnitary" else 2)
    return needs_matrix(op) or (is_small and not is_trained)


def _add_kraus(circuit: NoisyCircuit, op: Operator, *, is_trained: bool) -> None:
    if len(op.wires) > _WIDEST_MATRIX:
        raise TooLargeError(
            f"qhybrid.mixed takes a {op.name} on at most {_WIDEST_MATRIX} wires, not "
            f"{len(op.wires)}. Split it, or use default.mixed."
        )
    is_noise = isinstance(op, qml.operation.Channel)
    kraus = op.kraus_matrices() if is_noise else [op.matrix()]
    if is_trained:
        stacked = jnp.stack([jnp.asarray(matrix, complex) for matrix in kraus])
        slots = circuit.table.slots(transfer_matrix(stacked, jnp))
        circuit.add(Varying(tuple(map(circuit.qubit, op.wires)), slots, is_noise))
    else:
        add_fixed(circuit, Channel([np.asarray(matrix) for matrix in kraus]), op.wires)


def _add_state(circuit: NoisyCircuit, op: Operator) -> None:
    require_memory(64 << 2 * len(op.wires), f"A {op.name} of {len(op.wires)} wires", "Use fewer.")
    given = op.data[0] if isinstance(op.data[0], jax.core.Tracer) else np.asarray(op.data[0])
    matrix = given[:, None] * given.conj() if op.name == "StatePrep" else given
    slots = circuit.table.slots(pauli_means(matrix))
    circuit.add(Prepared(tuple(map(circuit.qubit, op.wires)), slots))


def _through_one_wire(op: Operator) -> list[Operator]:
    """A long Pauli error is a phase flip of one wire, between gates that gather the word there."""
    pairs = zip(op.hyperparameters["operators"], op.wires, strict=True)
    paulis = [getattr(qml, letter)(wire) for letter, wire in pairs if letter != "I"]
    wires = [pauli.wires[0] for pauli in paulis]
    gates = [gate for pauli in paulis for gate in pauli.diagonalizing_gates()]
    gates += [qml.CNOT(pair) for pair in pairwise(wires)]
    flip = [qml.PhaseFlip(op.data[-1], wires[-1])] if wires else []
    return [*gates, *flip, *(qml.adjoint(gate, lazy=False) for gate in gates[::-1])]
