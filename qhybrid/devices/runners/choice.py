"""Which runner suits a device, and the gradient method that was asked for."""

from qhybrid.devices.opening import MIXED
from qhybrid.devices.outcomes import Loss, WeightedLoss
from qhybrid.devices.runners.backprop import BackpropRunner
from qhybrid.devices.runners.base import PlacedCircuit, Runner, require_offered
from qhybrid.devices.runners.gate_by_gate import GateRunner
from qhybrid.devices.runners.simulator import SimulatorRunner
from qhybrid.devices.runners.weighted import WeightedRunner


def choose_runner(placed: PlacedCircuit, loss: Loss) -> Runner:
    if not (placed.backend.applies_templates or placed.backend.name == MIXED):
        return _general_runner(placed)
    own = (
        WeightedRunner(placed, loss)
        if isinstance(loss, WeightedLoss)
        else SimulatorRunner(placed, loss)
    )
    if own.takes_over():
        return own
    runner = _general_runner(placed)
    runner.place = own.place
    return runner


def _general_runner(placed: PlacedCircuit) -> Runner:
    backend = placed.backend
    offered = require_offered(backend, placed.placement.device)
    method = offered[0] if offered and backend.gradient in ("auto", "spsa") else backend.gradient
    # On our own device, only a circuit with a matrix gate is left to ask for the adjoint method.
    if method == "backprop" or (method == "adjoint" and backend.applies_templates):
        return BackpropRunner(placed)
    return GateRunner(placed, adjoint=method == "adjoint")
