"""Which way of differentiating a circuit suits a device.

The runners that most runs do not need are imported when chosen, since they bring many kernels.
"""

from functools import partial

from pennylane.devices import Device, ExecutionConfig

from qhybrid.devices.backend import Backend
from qhybrid.devices.opening import MIXED
from qhybrid.devices.outcomes import Loss
from qhybrid.devices.runners.backprop import BackpropRunner
from qhybrid.devices.runners.base import PlacedCircuit, Runner
from qhybrid.devices.runners.kernels import KernelRunner
from qhybrid.errors import InputError

#: Up to this width a state vector is as quick as anything.
_NARROW = 16


def choose_runner(placed: PlacedCircuit, loss: Loss) -> Runner:
    """The runner of the gradient method that was asked for, or of the best that the device offers."""
    if placed.backend.name == MIXED and (runner := _beyond_density(placed, loss)):
        return runner
    by_state = partial(_by_state, placed)
    if placed.backend.is_own and placed.circuit.qubits > _NARROW:
        from qhybrid.devices.runners.wide import wide_runner

        return wide_runner(placed, loss, by_state) or by_state()
    return by_state()


def _beyond_density(placed: PlacedCircuit, loss: Loss) -> Runner | None:
    """None if a noisy circuit is narrow enough for the usual runners."""
    from qhybrid.devices.runners.noisy import WideNoisyRunner
    from qhybrid.simulator.noisy import density
    from qhybrid.simulator.noisy.sampling import WIDEST_QUICK_TRAJECTORY

    width = placed.circuit.qubits + len(placed.placement.work)
    if width <= WIDEST_QUICK_TRAJECTORY if placed.backend.shots else density.fits(width):
        return None
    runner = WideNoisyRunner(placed, loss)
    runner.require_gradient()
    return runner


def _by_state(placed: PlacedCircuit) -> Runner:
    backend = placed.backend
    exact = () if backend.shots else ("adjoint", "backprop")
    offered = [method for method in exact if _offers(backend, placed.placement.device, method)]
    if backend.gradient in ("adjoint", "backprop") and backend.gradient not in offered:
        raise InputError(
            f"{backend.name}{' with shots' if backend.shots else ''} has no {backend.gradient} "
            f"gradient. Choose from: {', '.join(['auto', *offered, 'parameter-shift', 'spsa'])}."
        )
    method = offered[0] if offered and backend.gradient in ("auto", "spsa") else backend.gradient
    if backend.is_own and method == "adjoint":
        runner = KernelRunner(placed)
        return runner if runner.is_direct else BackpropRunner(placed)
    if method == "backprop":
        return BackpropRunner(placed)
    from qhybrid.devices.runners.gates import GateRunner

    return GateRunner(placed, adjoint=method == "adjoint")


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
