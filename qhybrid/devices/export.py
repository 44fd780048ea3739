"""A circuit as one-qubit gates and CNOTs: their counts, and OpenQASM."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from qhybrid.devices.circuit import Circuit
from qhybrid.devices.gates import to_gates
from qhybrid.errors import TooLargeError
from qhybrid.support.checks import choose
from qhybrid.support.types import Params

_QASM = {
    "RX": "rx",
    "RY": "ry",
    "RZ": "rz",
    "PhaseShift": "u1",
    "Hadamard": "h",
    "PauliX": "x",
    "PauliY": "y",
    "PauliZ": "z",
    "S": "s",
    "T": "t",
    "Adjoint(S)": "sdg",
    "Adjoint(T)": "tdg",
    "CNOT": "cx",
}
_MOST_QUBITS = 1000
#: A gate's name in OpenQASM, its angles and its wires.
Gate = tuple[str, tuple[float, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Resources:
    """The size of a circuit of one-qubit gates and CNOTs."""

    qubits: int
    depth: int
    gates: int
    two_qubit_gates: int


def _basic(operations: list[Operator]) -> list[Gate]:
    gates = to_gates(operations, keep=lambda op: op.name in _QASM)
    return [(_QASM[op.name], tuple(map(float, op.data)), tuple(op.wires)) for op in gates]


@lru_cache(maxsize=64)
def _controlled_x(width: int, borrowed: int) -> list[Gate]:
    """Decomposed once for each size, since circuits hold thousands of them."""
    with qml.QueuingManager.stop_recording():
        idle = range(width, width + borrowed)
        return _basic([qml.MultiControlledX(range(width), work_wires=idle)])


def _gates(circuit: Circuit, params: Params, basis: int) -> Iterator[Gate]:
    if circuit.qubits > _MOST_QUBITS:
        raise TooLargeError(
            f"A circuit of {circuit.qubits:,} qubits has too many gates to list; the limit is "
            f"{_MOST_QUBITS:,} qubits. Use fewer levels, or a window."
        )
    wires = Wires(range(circuit.qubits))
    for op in to_gates([*circuit.operations(params), *circuit.rotation(basis, wires)]):
        if op.name in ("MultiControlledX", "Toffoli") and all(op.control_values):
            labels = [*op.wires, *op.work_wires]
            for name, angles, places in _controlled_x(len(op.wires), len(op.work_wires)):
                yield name, angles, tuple(labels[place] for place in places)
        else:
            yield from _basic([op])


def resources(circuit: Circuit, params: Params) -> Resources:
    depths, gates, pairs = [0] * circuit.qubits, 0, 0
    for _, _, wires in _gates(circuit, params, 0):
        depth = 1 + max(depths[wire] for wire in wires)
        for wire in wires:
            depths[wire] = depth
        gates, pairs = gates + 1, pairs + (len(wires) == 2)
    return Resources(circuit.qubits, int(np.max(depths)), gates, pairs)


def qasm(circuit: Circuit, params: Params, basis: str | None) -> str:
    places = {letter.lower(): place for place, letter in enumerate(circuit.bases)}
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";']
    lines += [f"qreg q[{circuit.qubits}];", f"creg c[{circuit.measured}];"]
    for name, angles, wires in _gates(
        circuit, params, choose("basis", basis, places) if basis else 0
    ):
        # OpenQASM 2 wants a decimal point in every real number.
        arguments = "".join(f"({np.format_float_positional(angle, trim='0')})" for angle in angles)
        lines.append(f"{name}{arguments} {','.join(f'q[{wire}]' for wire in wires)};")
    lines += [f"measure q[{wire}] -> c[{wire}];" for wire in range(circuit.measured)]
    return "\n".join(lines) + "\n"
