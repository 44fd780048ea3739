"""Measurements of a whole state. PennyLane's own lose the gradient of some observables."""

from collections.abc import Sequence
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.measurements import ExpectationMP, MeasurementProcess, VarianceMP
from pennylane.operation import Operator

from qhybrid.support.tensors import is_trained
from qhybrid.support.types import Tensor


def is_applied_here(measurement: MeasurementProcess) -> bool:
    """Whether PennyLane would turn the state or the observable into a NumPy array on the way.

    It does for a sparse matrix. It also diagonalises a trained observable for its variance, and a
    trained sum within a product, which loses a part of the gradient.
    """
    observable = measurement.obs
    if observable is None or not isinstance(measurement, ExpectationMP | VarianceMP):
        return False
    if _has_sparse_part(observable):
        return True
    if not any(map(is_trained, observable.data)):
        return False
    return isinstance(measurement, VarianceMP) or any(map(_has_sum, _parts(observable)))


def measure(measurement: MeasurementProcess, state: Tensor) -> Tensor:
    """``state`` has one axis for each wire, and the measurement's wires are those axes."""
    if not is_applied_here(measurement):
        return qml.devices.qubit.measure(measurement, state)
    image = applied(measurement.obs, state)
    mean = (state.conj() * image).sum().real
    if isinstance(measurement, ExpectationMP):
        return mean
    return (image.conj() * image).sum().real - mean**2


def _parts(op: Operator) -> Sequence[Operator]:
    return [op.base] if isinstance(op, qml.ops.SymbolicOp) else getattr(op, "operands", ())


def _has_sparse_part(op: Operator) -> bool:
    return isinstance(op, qml.SparseHamiltonian) or any(map(_has_sparse_part, _parts(op)))


def _has_sum(op: Operator) -> bool:
    return isinstance(op, qml.ops.Sum) or any(map(_has_sum, _parts(op)))


def applied(op: Operator, state: Tensor) -> Tensor:
    """The observable times the state, with axes as for `measure`."""
    if isinstance(op, qml.ops.Sum):
        return sum(applied(term, state) for term in op.operands)
    if isinstance(op, qml.ops.Prod):
        return reduce(lambda image, factor: applied(factor, image), op.operands[::-1], state)
    if isinstance(op, qml.ops.SProd):
        return op.scalar * applied(op.base, state)
    if isinstance(op, qml.SparseHamiltonian):
        return _sparse_applied(op, state)
    return qml.devices.qubit.apply_operation(op, state)


def _sparse_applied(op: qml.SparseHamiltonian, state: Tensor) -> Tensor:
    matrix = op.sparse_matrix().tocoo()
    axes = [*op.wires, *(axis for axis in range(state.ndim) if axis not in op.wires)]
    columns = state.transpose(axes).reshape(matrix.shape[1], -1)
    if isinstance(state, jax.Array):
        terms = matrix.data[:, None] * columns[matrix.col]
        image = jnp.zeros(columns.shape, terms.dtype).at[matrix.row].add(terms)
    else:
        image = matrix @ columns
    return image.reshape(state.shape).transpose(np.argsort(axes))
