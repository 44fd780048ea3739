"""A tape as a function of some of its parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from qhybrid.foreign.pennylane import regrouped
from qhybrid.support.types import Tensor


def parameters_of(tape: QuantumScript) -> list[Tensor]:
    """The parameters of its gates and observables, each distinct object once."""
    parts = [*tape.operations, *(m.obs for m in tape.measurements if m.obs is not None)]
    return list({id(datum): datum for op in parts for datum in data_of(op)}.values())


def data_of(op: Operator) -> Sequence[Tensor]:
    """``qml.evolve`` leaves the weights of its Hamiltonian out of its ``data``."""
    if isinstance(op, qml.ops.SymbolicOp):
        return (*op.data, *data_of(op.base))
    return op.data


def with_parameters(
    tape: QuantumScript, old: Sequence[Tensor], new: Sequence[Tensor]
) -> QuantumScript:
    """The tape with each object of ``old`` replaced, wherever it occurs, by that of ``new``."""
    replacements = {id(before): after for before, after in zip(old, new, strict=True)}

    def replaced(datum: Tensor) -> Tensor:
        return replacements.get(id(datum), datum)

    def is_affected(op: Operator | None) -> bool:
        return op is not None and any(id(datum) in replacements for datum in data_of(op))

    with qml.QueuingManager.stop_recording():
        operations = [_rebuilt(op, replaced) if is_affected(op) else op for op in tape.operations]
        measurements = [
            _from_leaves(m, replaced) if is_affected(m.obs) else m for m in tape.measurements
        ]
    return QuantumScript(operations, measurements, tape.shots)


def _rebuilt(op: Operator, replaced: Callable[[Tensor], Tensor]) -> Operator:
    """``bind_new_parameters`` raises on some nested operators, such as the evolution of a sum."""
    try:
        return _from_leaves(op, replaced)
    except TypeError:  # a user's gate with a constructor of its own, which PennyLane copies
        return qml.ops.functions.bind_new_parameters(op, [replaced(datum) for datum in op.data])


def _from_leaves(tree: Any, replaced: Callable[[Tensor], Tensor]) -> Any:
    def rebuilt(leaf: Any) -> Any:
        return _hamiltonian(leaf, replaced) if _is_hamiltonian(leaf) else replaced(leaf)

    leaves, structure = qml.pytrees.flatten(tree, is_leaf=_is_hamiltonian)
    return qml.pytrees.unflatten(list(map(rebuilt, leaves)), structure)


def _is_hamiltonian(node: object) -> bool:
    return type(node) is qml.Hamiltonian


def _hamiltonian(op: Operator, replaced: Callable[[Tensor], Tensor]) -> Operator:
    """Its leaf may be one vector of weights, whereas its parameters are that vector's entries."""
    weights = [replaced(term.scalar) for term in op.operands]
    terms = [_from_leaves(term.base, replaced) for term in op.operands]
    return regrouped(op, weights, terms)
