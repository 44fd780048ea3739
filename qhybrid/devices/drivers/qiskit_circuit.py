"""A tape of lean gates as Qiskit's circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pennylane.tape import QuantumScript

from qhybrid.devices.lean.gate import NAMES, Gate, cx
from qhybrid.support.lazy import qiskit
from qhybrid.support.types import Wires

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def to_qiskit(tape: QuantumScript, wires: Wires, width: int) -> QuantumCircuit:
    """On the first ``width`` of the wires. Only the measured ones are read."""
    places, read = {wire: place for place, wire in enumerate(wires)}, tape.measurements[0].wires
    gates: list[Gate] = []
    for op in tape.operations:
        name = NAMES[op.name].replace("u1", "p")
        gates.append(Gate(name, tuple(places[wire] for wire in op.wires), *map(float, op.data)))
        if _is_zz_rotation(gates[-3:]):  # as one gate, the router looks twice as far ahead
            gates[-3:] = [Gate("rzz", gates[-1].wires, gates[-2].angle)]
    circuit = qiskit.QuantumCircuit(width, len(read))
    for name, qubits, angle in gates:
        getattr(circuit, name)(*(() if angle is None else (angle,)), *qubits)
    circuit.measure([places[wire] for wire in read], range(len(read)))
    return circuit


def _is_zz_rotation(gates: list[Gate]) -> bool:
    if [gate.name for gate in gates] != ["cx", "rz", "cx"]:
        return False
    return gates[0] == gates[2] == cx(gates[0].wires[0], *gates[1].wires)
