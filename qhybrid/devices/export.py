"""A circuit as one-qubit gates and CNOTs: their counts, and OpenQASM."""

from dataclasses import dataclass

import numpy as np
from pennylane.wires import Wires

from qhybrid.devices.circuit import Circuit
from qhybrid.devices.lean.gate import BARRIER, Gate, depth, width
from qhybrid.devices.lean.synthesis import lean_gates
from qhybrid.support.checks import choose, whole_number
from qhybrid.support.types import Params


@dataclass(frozen=True)
class Resources:
    """The size of a circuit of one-qubit gates and CNOTs."""

    #: All its wires, of which the last ``work_wires`` begin and end in 0.
    qubits: int
    #: The longest chain of gates.
    depth: int
    #: How many gates it has.
    gates: int
    #: How many of them are CNOTs.
    two_qubit_gates: int
    #: Those of the qubits that are ancillas.
    work_wires: int = 0


def gates_of(circuit: Circuit, params: Params, work_wires: int, basis: int = 0) -> list[Gate]:
    """The gates up to the measurement in one of the circuit's bases."""
    wires = Wires(range(circuit.qubits))
    operations = [*circuit.operations(params), *circuit.rotation(basis, wires)]
    return lean_gates(operations, wires, whole_number("work_wires", work_wires))


def resources(circuit: Circuit, params: Params, work_wires: int) -> Resources:
    gates = gates_of(circuit, params, work_wires)
    qubits, pairs = width(gates, circuit.qubits), sum(gate.name == "cx" for gate in gates)
    count = sum(gate.name != BARRIER for gate in gates)
    return Resources(qubits, depth(gates), count, pairs, qubits - circuit.qubits)


def qasm(circuit: Circuit, params: Params, basis: str | None, work_wires: int) -> str:
    places = {letter.lower(): place for place, letter in enumerate(circuit.bases)}
    gates = gates_of(circuit, params, work_wires, choose("basis", basis, places) if basis else 0)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
    lines += [f"qreg q[{width(gates, circuit.qubits)}];", f"creg c[{circuit.measured}];"]
    for name, wires, angle in gates:
        # OpenQASM 2 wants a decimal point in every real number.
        argument = (
            "" if angle is None else f"({np.format_float_positional(float(angle), trim='0')})"
        )
        lines.append(f"{name}{argument} {','.join(f'q[{wire}]' for wire in wires)};")
    lines += [f"measure q[{wire}] -> c[{wire}];" for wire in range(circuit.measured)]
    return "\n".join(lines) + "\n"
