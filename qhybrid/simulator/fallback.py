"""Circuits that the kernels cannot take, which PennyLane's own state-vector routines then run."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pennylane as qml
from pennylane.measurements import ClassicalShadowMP, ShadowExpvalMP
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript

from qhybrid.circuit.decomposition import decomposed, has_matrix_gates, require_derivative
from qhybrid.simulator import observables
from qhybrid.support.limits import require_memory
from qhybrid.support.tensors import is_recorded, is_torch
from qhybrid.support.types import Tensor
from qhybrid.templates.base import Template


def needs_pennylane(tape: QuantumScript) -> bool:
    has_shadows = any(isinstance(m, ClassicalShadowMP | ShadowExpvalMP) for m in tape.measurements)
    # With diff_method="backprop", autograd and Torch must see every operation on the state.
    data = tape.get_parameters(trainable_only=False)
    is_backprop = any(is_recorded(datum) or is_torch(datum) for datum in data)
    return has_shadows or is_backprop or has_matrix_gates(tape)


def by_pennylane(tape: QuantumScript, wires: qml.wires.Wires, rng: np.random.Generator) -> Tensor:
    require_memory(
        64 << len(wires),
        f"A circuit of {len(wires)} qubits with a matrix gate, a classical shadow, or "
        "backpropagation by autograd or Torch",
        "Use fewer qubits, gates that have a decomposition, or the default diff_method.",
    )
    # Idle wires must be in the state too, and a state preparation must stay first.
    operations = [*_with_matrices(_states_first(tape.operations)), qml.Identity(wires)]
    numbers = {wire: place for place, wire in enumerate(wires)}
    (numbered,), _ = qml.map_wires(tape.copy(operations=operations), numbers)
    interface = qml.math.get_interface(*numbered.get_parameters(trainable_only=False))
    if numbered.shots or not any(map(observables.is_applied_here, numbered.measurements)):
        return qml.devices.qubit.simulate(numbered, rng=rng, interface=interface)
    state, _ = qml.devices.qubit.get_final_state(numbered, interface=interface)
    results = tuple(observables.measure(m, state) for m in numbered.measurements)
    return results[0] if len(results) == 1 else results


def _states_first(operations: Sequence[Operator]) -> list[Operator]:
    """Join the states that are prepared on fresh wires. Only a first one is set with no gates."""
    states: list[Operator] = []
    others: list[Operator] = []
    used: set[object] = set()
    for op in operations:
        is_fresh_state = isinstance(op, qml.StatePrep) and used.isdisjoint(op.wires)
        (states if is_fresh_state else others).append(op)
        used.update(op.wires)
    if len(states) > 1:
        vector = reduce(_outer, (qml.math.ravel(op.state_vector()) for op in states))
        states = [qml.StatePrep(vector, qml.wires.Wires.all_wires([op.wires for op in states]))]
    return states + others


def _outer(first: Tensor, second: Tensor) -> Tensor:
    return qml.math.ravel(qml.math.tensordot(first, second, axes=0))


def _with_matrices(operations: Sequence[Operator]) -> list[Operator]:
    def keep(op: Operator) -> bool:
        is_first_state = isinstance(op, StatePrepBase) and op is operations[0]
        is_kept = is_first_state or (op.has_matrix and not isinstance(op, Template))
        if not is_kept:
            require_derivative(op)
        return is_kept

    return decomposed(operations, keep)
