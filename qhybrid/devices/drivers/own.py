"""``qhybrid.qubit`` with its compiled kernels."""

from contextlib import AbstractContextManager, nullcontext

from pennylane.devices import Device

from qhybrid.devices.drivers.base import SimulatorDriver
from qhybrid.simulator.accelerators import has_accelerator, small_work_on_the_host
from qhybrid.support.types import Record


class CompiledDriver(SimulatorDriver):
    """An accelerator gets only what the simulator sends there."""

    def in_session(self) -> AbstractContextManager[None]:
        return small_work_on_the_host() if has_accelerator() else nullcontext()


def has_compiled_kernels(device: Device | None, options: Record) -> bool:
    """Of the user's object, or else of the options that the device is opened with."""
    if device is not None:
        return getattr(getattr(device, "options", None), "compiled", False)
    return str(options.get("kernels")).lower() != "jax" and options.get("shards") is None
