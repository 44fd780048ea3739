"""Circuits that the kernels cannot take, which PennyLane's own state-vector routines then run."""

from collections.abc import Sequence

import jax
import numpy as np
import pennylane as qml
from autograd.tracer import isbox
from pennylane.measurements import ClassicalShadowMP, ShadowExpvalMP
from pennylane.operation import Operator, StatePrepBase
from pennylane.tape import QuantumScript

from qhybrid.simulator.gates import has_pauli_gates
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Tensor
from qhybrid.templates.base import Template

#: Their decompositions take angles from the entries, which has no derivative where one is zero.
_GIVEN_BY_ENTRIES = (qml.QubitUnitary, qml.DiagonalQubitUnitary, qml.StatePrep, qml.BlockEncode)


def needs_matrix(op: Operator) -> bool:
    """Whether it has no decomposition, or one that would spoil its gradient."""
    inner = op
    while isinstance(inner, qml.ops.Controlled | qml.ops.Adjoint | qml.ops.Pow):
        inner = inner.base
    if isinstance(inner, _GIVEN_BY_ENTRIES) and any(
        isinstance(d, jax.core.Tracer) for d in op.data
    ):
        return True
    # PennyLane decomposes an exponential exactly only if it is of a single Pauli word.
    is_evolution_of_a_sum = isinstance(inner, qml.ops.Exp) and len(inner.base.pauli_rep or ()) != 1
    lacks_gates = is_evolution_of_a_sum or not op.has_decomposition
    return lacks_gates and op.has_matrix and not has_pauli_gates(op)


def needs_pennylane(tape: QuantumScript) -> bool:
    has_shadows = any(isinstance(m, ClassicalShadowMP | ShadowExpvalMP) for m in tape.measurements)
    # With diff_method="backprop", autograd and Torch must see every operation on the state.
    data = tape.get_parameters(trainable_only=False)
    is_followed = any(isbox(own) or qml.math.get_interface(own) == "torch" for own in data)
    return has_shadows or is_followed or any(map(needs_matrix, tape.operations))


def by_pennylane(tape: QuantumScript, wires: qml.wires.Wires, rng: np.random.Generator) -> Tensor:
    require_memory(
        64 << len(wires),
        f"A circuit of {len(wires)} qubits with a matrix gate, a classical shadow, or "
        "backpropagation by autograd or Torch",
        "Use fewer qubits, gates that have a decomposition, or the default diff_method.",
    )
    # Idle wires must be in the state too, and a state preparation must stay first.
    operations = [*_with_matrices(tape.operations), qml.Identity(wires)]
    numbers = {wire: place for place, wire in enumerate(wires)}
    (numbered,), _ = qml.map_wires(tape.copy(operations=operations), numbers)
    interface = qml.math.get_interface(*numbered.get_parameters(trainable_only=False))
    return qml.devices.qubit.simulate(numbered, rng=rng, interface=interface)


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
            pending += op.decomposition()[::-1]
    return gates
