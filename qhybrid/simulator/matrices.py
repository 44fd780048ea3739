"""Circuits that the kernels cannot take, which PennyLane's own state-vector routines then run."""

from collections.abc import Sequence
from functools import reduce

import jax
import numpy as np
import pennylane as qml
from pennylane.measurements import ClassicalShadowMP, ShadowExpvalMP
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript

from qhybrid.errors import InputError
from qhybrid.simulator import observables
from qhybrid.simulator.frameworks import is_followed, is_torch, is_trained, value_of
from qhybrid.simulator.gates import COMMON, has_pauli_gates
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Tensor
from qhybrid.templates.base import Template

#: Their decompositions take angles from the entries, which has no derivative where one is zero.
_GIVEN_BY_ENTRIES = (qml.QubitUnitary, qml.DiagonalQubitUnitary, qml.StatePrep, qml.BlockEncode)


def needs_matrix(op: Operator) -> bool:
    """Whether it has no decomposition, or one that would spoil its gradient."""
    if op.name in COMMON:
        return False
    inner = _innermost(op)
    if isinstance(inner, _GIVEN_BY_ENTRIES) and any(map(is_trained, op.data)):
        return True
    # PennyLane decomposes an exponential exactly only if it is of a single Pauli word.
    is_evolution_of_a_sum = isinstance(inner, qml.ops.Exp) and len(inner.base.pauli_rep or ()) != 1
    lacks_gates = is_evolution_of_a_sum or not op.has_decomposition
    return lacks_gates and op.has_matrix and not has_pauli_gates(op)


def require_derivative(op: Operator) -> None:
    """Refuse to decompose a trained state where the angles of its gates have no derivative."""
    inner = _innermost(op)
    if not isinstance(inner, qml.StatePrep | qml.MottonenStatePreparation):
        return
    amplitudes = _value(inner.data[0]) if is_trained(inner.data[0]) else None
    if amplitudes is not None and np.isclose(amplitudes, 0).any():
        raise InputError(
            f"This {op.name} has to be made of gates, whose angles have no derivative where an "
            "amplitude is zero. Use a plain qml.StatePrep, before any other gate on its wires."
        )


def needs_pennylane(tape: QuantumScript) -> bool:
    has_shadows = any(isinstance(m, ClassicalShadowMP | ShadowExpvalMP) for m in tape.measurements)
    # With diff_method="backprop", autograd and Torch must see every operation on the state.
    data = tape.get_parameters(trainable_only=False)
    is_backprop = any(is_followed(datum) or is_torch(datum) for datum in data)
    return has_shadows or is_backprop or has_matrix_gates(tape)


def has_matrix_gates(tape: QuantumScript) -> bool:
    # One that is still whole was trained when the tape was decomposed.
    has_entries = any(isinstance(_innermost(op), _GIVEN_BY_ENTRIES) for op in tape.operations)
    return has_entries or any(map(needs_matrix, tape.operations))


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


def _innermost(op: Operator) -> Operator:
    while isinstance(op, qml.ops.Controlled | qml.ops.Adjoint | qml.ops.Pow):
        op = op.base
    return op


def _value(datum: Tensor) -> Tensor:
    """A trained parameter as a NumPy array; None under ``jit``, where it has no value yet."""
    if isinstance(datum, jax.core.Tracer):
        return datum.to_concrete_value()
    return value_of(datum)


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
    gates: list[Operator] = []
    pending = list(operations)[::-1]
    while pending:
        op = pending.pop()
        is_first_state = isinstance(op, StatePrepBase) and not gates
        if (
            is_first_state
            or (op.has_matrix and not isinstance(op, Template))
            or not op.has_decomposition
        ):
            gates.append(op)
        else:
            require_derivative(op)
            pending += op.decomposition()[::-1]
    return gates
