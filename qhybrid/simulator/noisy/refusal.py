"""Refusing a noisy circuit that fits no method, before all of it has been taken apart into gates."""

from collections.abc import Sequence

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.errors import TooLargeError
from qhybrid.simulator.noisy import trajectories
from qhybrid.simulator.noisy.lowering import IGNORED


def require_some_method(operations: Sequence[Operator]) -> None:
    """Beyond a state vector there are only messages, and one gate on three qubits rules them out."""
    width = len({wire for op in operations if op.name not in IGNORED for wire in op.wires})
    if trajectories.fits(width):
        return
    pending = list(operations)[::-1]
    with qml.QueuingManager.stop_recording():
        while pending:
            op = pending.pop()
            if len(op.wires) < 3:
                continue
            if isinstance(op, qml.MultiRZ | qml.MultiControlledX | qml.Toffoli | qml.CSWAP):
                raise TooLargeError(
                    f"{width:,} qubits do not fit a state vector, and messages take only one-qubit "
                    f"gates and phases of two qubits, not a {op.name} on {len(op.wires)}. Use fewer "
                    "qubits, or a window."
                )
            if op.has_decomposition:
                pending += op.decomposition()[::-1]
