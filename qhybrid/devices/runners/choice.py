"""Which way of differentiating a circuit suits a device."""

from functools import partial

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig

from qhybrid.devices.backend import Backend
from qhybrid.devices.circuit import Circuit
from qhybrid.devices.outcomes import Loss
from qhybrid.devices.placement import Placement
from qhybrid.devices.runners.backprop import BackpropRunner
from qhybrid.devices.runners.base import Runner
from qhybrid.devices.runners.gates import GateRunner
from qhybrid.devices.runners.kernels import KernelRunner
from qhybrid.devices.runners.wide import wide_runner
from qhybrid.errors import InputError
from qhybrid.support.types import Params


def choose_runner(
    backend: Backend,
    circuit: Circuit,
    qnode: qml.QNode,
    placement: Placement,
    example: Params,
    loss: Loss,
) -> Runner:
    """The runner of the gradient method that was asked for, or of the best that the device offers.

    ``example`` gives the shapes of the parameters.
    """
    by_state = partial(_by_state, backend, circuit, qnode, placement, example)
    return wide_runner(backend, circuit, qnode, placement, example, loss, by_state) or by_state()


def _by_state(
    backend: Backend, circuit: Circuit, qnode: qml.QNode, placement: Placement, example: Params
) -> Runner:
    exact = () if backend.shots else ("adjoint", "backprop")
    offered = [method for method in exact if _offers(backend, placement.device, method)]
    if backend.gradient in ("adjoint", "backprop") and backend.gradient not in offered:
        raise InputError(
            f"{backend.name}{' with shots' if backend.shots else ''} has no {backend.gradient} "
            f"gradient. Choose from: {', '.join(['auto', *offered, 'parameter-shift', 'spsa'])}."
        )
    method = offered[0] if offered and backend.gradient in ("auto", "spsa") else backend.gradient
    if backend.is_own and method == "adjoint":
        runner = KernelRunner(backend, circuit, qnode, placement, example)
        return runner if runner.is_direct else BackpropRunner(backend, circuit, qnode, placement)
    if method == "backprop":
        return BackpropRunner(backend, circuit, qnode, placement)
    return GateRunner(backend, circuit, qnode, placement, example, adjoint=method == "adjoint")


def _offers(backend: Backend, device: Device, method: str) -> bool:
    if backend.is_own:
        return method == "backprop" or bool(device.options.compiled)
    # Other plugins' adjoint methods do not take the sparse observable that ours needs.
    # Nor can it follow the gates that a noise model adds.
    is_known = backend.name.startswith(("default.qubit", "lightning."))
    if method == "adjoint" and (not is_known or hasattr(device, "original_device")):
        return False
    return bool(
        device.supports_derivatives(ExecutionConfig(gradient_method=method, interface="jax"))
    )
