"""What ``qhybrid.qubit`` does to a tape before it runs it."""

from collections.abc import Sequence
from operator import is_

import numpy as np
import pennylane as qml
from pennylane.devices import default_qubit, preprocess
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript, QuantumScriptBatch
from pennylane.typing import PostprocessingFn
from pennylane.wires import Wires
from scipy import sparse

from qhybrid.circuit.decomposition import decomposed, needs_matrix, require_derivative
from qhybrid.circuit.hamiltonians import evolves_trained_z_sum
from qhybrid.circuit.rotations import has_rotations
from qhybrid.support.limits import require_memory
from qhybrid.templates.base import Template


@qml.transform
def name_measured_wires(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """On a device without wires, give ``qml.probs()`` and its like those of ``default.qubit``.

    That device decomposes other gates than ours, and the order of first use depends on which.
    """
    if all(m.obs is not None or m.wires for m in tape.measurements):
        return [tape], _only
    first = tape.operations[:1]
    prepared = first if first and isinstance(first[0], StatePrepBase) else []
    gates = prepared + decomposed(tape.operations[len(prepared) :], _stays_on_default_qubit)
    acted_on = Wires.all_wires([gate.wires for gate in gates])
    measured = {wire for m in tape.measurements for wire in m.wires}
    # As there, a set gives the order of the wires that are only measured.
    wires = acted_on + Wires(list(measured - set(acted_on)))
    if set(acted_on) == set(range(len(acted_on))) and set(wires) == set(range(len(wires))):
        wires = Wires(range(len(wires)))
    return preprocess.validate_device_wires(tape, wires + tape.wires)


@qml.transform
def to_applied_operations(tape: QuantumScript) -> tuple[QuantumScriptBatch, PostprocessingFn]:
    """Decompose what the device does not apply as it stands."""
    with qml.QueuingManager.stop_recording():
        operations = decomposed([_dense(op) for op in tape.operations], _is_applied)
    is_unchanged = len(operations) == len(tape.operations) and all(
        map(is_, operations, tape.operations)
    )
    return [tape if is_unchanged else tape.copy(operations=operations)], _only


def _only(results: Sequence[object]) -> object:
    return results[0]


def _stays_on_default_qubit(op: Operator) -> bool:
    """A template need not be taken apart, because its gates keep its wires and their order."""
    return isinstance(op, Template) or default_qubit.stopping_condition(op)


def _is_applied(op: Operator) -> bool:
    is_layers = type(op) is qml.StronglyEntanglingLayers and np.ndim(op.data[0]) == 3
    if is_layers or isinstance(op, Template | qml.BasisState | qml.QFT):
        return True
    if has_rotations(op) or needs_matrix(op) or evolves_trained_z_sum(op):
        return True
    require_derivative(op)
    return False


def _dense(op: Operator) -> Operator:
    """A gate or a state that is given as a sparse matrix has no decomposition."""
    inner = op
    while isinstance(inner, qml.ops.SymbolicOp):
        inner = inner.base
    if not isinstance(inner, qml.QubitUnitary | qml.StatePrep) or not sparse.issparse(
        inner.data[0]
    ):
        return op
    rows, columns = inner.data[0].shape
    require_memory(
        64 * rows * columns, f"A sparse {inner.name} as a dense one", "Use default.qubit."
    )
    entries = inner.data[0].toarray()
    if isinstance(op, qml.StatePrep):
        return qml.StatePrep(entries.ravel(), op.wires)
    dense = [entries if datum is inner.data[0] else datum for datum in op.data]
    return qml.ops.functions.bind_new_parameters(op, dense)
