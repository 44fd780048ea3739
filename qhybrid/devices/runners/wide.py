"""When ``qhybrid.qubit`` does without a state vector, and with which runner."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml

from qhybrid.devices.outcomes import Loss, TailLoss
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.devices.runners.flat_data import FlatData
from qhybrid.devices.runners.means import FormulaRunner, MeanRunner
from qhybrid.devices.runners.walk import WalkRunner
from qhybrid.simulator.lowering import DataTable, fits_whole
from qhybrid.simulator.wide.recognition import as_layers
from qhybrid.simulator.wide.walk import as_walk
from qhybrid.support.types import Params

#: Up to this width a state vector is as quick as anything.
_NARROW = 16


def wide_runner(placed: PlacedCircuit, loss: Loss, by_state: Callable[[], Runner]) -> Runner | None:
    """None if the state vector is the way, or if there is no other."""
    backend, circuit, qnode, placement, example = placed
    qubits = circuit.qubits
    if (
        not backend.is_own
        or qubits <= _NARROW
        or (circuit.measured, circuit.bases) != (qubits, "Z")
    ):
        return None
    is_by_state = backend.gradient in ("backprop", "parameter-shift")
    if is_by_state and backend.shots is None:
        return None

    def lowered(recognise: Callable[..., Any]) -> FlatData[Any]:
        def lower(params: Params) -> tuple[Any, DataTable]:
            table = DataTable()
            tape = qml.tape.make_qscript(qnode.func)(params)
            return recognise(tape.operations, placement.wires, table), table

        return FlatData(lower, example)

    itemsize = np.dtype(placement.device.options.dtype).itemsize
    fits = fits_whole(qubits, itemsize)
    if not fits_whole(qubits, itemsize, reflects=True) and (walk := lowered(as_walk)).lowered:
        is_needed = (walk.lowered.cost is not None or not fits) and not is_by_state
        return WalkRunner(placed, walk) if is_needed else None
    tail = loss if isinstance(loss, TailLoss) else None
    if fits and (backend.shots or tail is None or tail.alpha < 1):
        return None
    layers = lowered(as_layers)
    if layers.lowered is None or (
        fits and not (layers.lowered.depth == 1 and layers.lowered.is_quadratic)
    ):
        return None
    if fits:
        return FormulaRunner(placed, loss, layers, by_state)
    runner = MeanRunner(placed, loss, layers)
    runner.require_gradient()
    return runner
