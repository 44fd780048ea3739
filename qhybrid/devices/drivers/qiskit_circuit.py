"""A tape of lean gates as Qiskit's circuit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pennylane.tape import QuantumScript

from qhybrid.devices.lean.gate import NAMES, Gate
from qhybrid.devices.lean.rounds import is_zz_rotation
from qhybrid.support.lazy import qiskit
from qhybrid.support.types import Wires

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def to_qiskit(tape: QuantumScript, wires: Wires, width: int) -> QuantumCircuit:
    """On the first ``width`` of the wires. Only the measured ones are read."""
    places = {wire: place for place, wire in enumerate(wires)}
    gates = [
        Gate(NAMES[op.name], tuple(places[wire] for wire in op.wires), *map(float, op.data))
        for op in tape.operations
    ]
    return from_gates(gates, width, [places[wire] for wire in tape.measurements[0].wires])


def from_gates(gates: Sequence[Gate], width: int, read: Sequence[int]) -> QuantumCircuit:
    merged: list[Gate] = []
    for gate in gates:
        merged.append(gate._replace(name="p") if gate.name == "u1" else gate)
        if is_zz_rotation(merged[-3:]):  # as one gate, the router looks twice as far ahead
            merged[-3:] = [Gate("rzz", merged[-1].wires, merged[-2].angle)]
    circuit = qiskit.QuantumCircuit(width, len(read))
    for name, qubits, angle in merged:
        getattr(circuit, name)(*(() if angle is None else (angle,)), *qubits)
    for bit, qubit in enumerate(read):
        circuit.measure(qubit, bit)
    return circuit
