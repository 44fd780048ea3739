"""When ``qhybrid.qubit`` does without a state vector, and with which runner."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pennylane as qml

from qhybrid.costs.cost import Cost
from qhybrid.costs.products import correlated
from qhybrid.devices.outcomes import Loss, TailLoss
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.devices.runners.flat_data import FlatData
from qhybrid.devices.runners.means import FormulaRunner, MeanRunner
from qhybrid.devices.runners.walk import WalkRunner
from qhybrid.simulator.lowering import DataTable, fits_whole
from qhybrid.simulator.wide.circuit import LayeredCircuit
from qhybrid.simulator.wide.messages import have_trees
from qhybrid.simulator.wide.recognition import as_layers
from qhybrid.simulator.wide.walk import as_walk
from qhybrid.support.types import Params

#: Up to this width, a state vector is the quickest way through several layers.
_QUICK_STATE = 20
#: The qubits that a state may have more than a message.
_MESSAGE_OVERHEAD = 12


def wide_runner(placed: PlacedCircuit, loss: Loss, by_state: Callable[[], Runner]) -> Runner | None:
    """For our own device. None if the state vector is the way, or if there is no other."""
    backend, circuit, qnode, placement, example = placed
    qubits = circuit.qubits
    if (circuit.measured, circuit.bases) != (qubits, "Z"):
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
    if layers.lowered is None:
        return None
    if fits and not (tail and _is_quicker_than_state(layers.lowered, tail.cost)):
        return None
    if fits:
        return FormulaRunner(placed, loss, layers, by_state)
    runner = MeanRunner(placed, loss, layers)
    runner.require_gradient()
    return runner


def _is_quicker_than_state(circuit: LayeredCircuit, cost: Cost) -> bool:
    """Whether the closed formula or messages give the means exactly, and sooner."""
    if not (circuit.is_quadratic and len(circuit.terms.lengths)):
        return False
    if circuit.depth == 1:
        return True
    # A message has 4^depth entries, and takes far longer for each than a state does.
    is_worth_it = circuit.qubits > max(_QUICK_STATE, 2 * circuit.depth + _MESSAGE_OVERHEAD)
    is_cheap = is_worth_it and cost.lengths.max() <= 2
    return is_cheap and bool(have_trees(circuit, correlated(cost)[0]).all())
