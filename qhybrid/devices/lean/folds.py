"""Keeping the gates by which a circuit is folded, as for zero-noise extrapolation.

``qml.noise.fold_global`` writes U·U†·U with no barrier. Cancelling U·U† would add no noise, and the
extrapolation would then be from equal values. A gate next to its own ``qml.adjoint`` has no other use.
"""

from collections.abc import Hashable, Iterable

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.circuit.rotations import UNOBSERVABLE


def with_barriers_at_folds(operations: Iterable[Operator]) -> list[Operator]:
    """With a barrier wherever an operation and its adjoint meet."""
    found: list[Operator] = []
    latest: dict[Hashable, Operator] = {}
    with qml.QueuingManager.stop_recording():
        for op in operations:
            if op.wires and op.name.removeprefix("Adjoint(").rstrip(")") not in UNOBSERVABLE:
                before = latest.get(op.wires[0])
                is_next = before is not None and all(latest.get(w) is before for w in op.wires)
                if is_next and (_undoes(op, before) or _undoes(before, op)):
                    found.append(qml.Barrier(op.wires))
                latest |= dict.fromkeys(op.wires, op)
            found.append(op)
    return found


def _undoes(first: Operator, second: Operator) -> bool:
    """Parameters may be traced, so only the kinds and the wires are compared."""
    is_adjoint = isinstance(first, qml.ops.Adjoint)
    return is_adjoint and (first.base.name, first.base.wires) == (second.name, second.wires)
