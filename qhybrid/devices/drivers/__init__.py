"""What is particular to each family of devices. Support for another vendor is a new file here."""

from pennylane.devices import Device

from qhybrid.devices.drivers.base import Driver, SimulatorDriver
from qhybrid.devices.drivers.braket import BraketDriver
from qhybrid.devices.drivers.mixed import ChipModelDriver, MixedDriver
from qhybrid.devices.drivers.own import CompiledDriver, has_compiled_kernels
from qhybrid.devices.drivers.qiskit_local import QiskitLocalDriver
from qhybrid.devices.drivers.qiskit_runtime import QiskitRuntimeDriver
from qhybrid.devices.opening import IBM, MIXED, OWN
from qhybrid.foreign.qiskit import has_transpiler_options
from qhybrid.support.types import Record

#: By the beginning of a device's name. The first that fits is taken.
_DRIVERS: dict[str | tuple[str, ...], type[Driver]] = {
    (IBM, "qiskit.remote"): QiskitRuntimeDriver,
    ("qhybrid.", "default.", "lightning.", "reference."): SimulatorDriver,
    "qiskit.": QiskitLocalDriver,
    "braket.": BraketDriver,
}


def driver_for(name: str, device: Device | None, options: Record | None = None) -> Driver:
    """A new driver for one run. ``device`` is the user's object, if it was not given by name."""
    if name == MIXED:
        backend = getattr(device, "backend", (options or {}).get("backend"))
        return MixedDriver() if backend is None else ChipModelDriver()
    if name == OWN and has_compiled_kernels(device, options or {}):
        return CompiledDriver()
    if has_transpiler_options(device):  # the plugin's base class has no short name
        return QiskitRuntimeDriver()
    return next((kind for prefix, kind in _DRIVERS.items() if name.startswith(prefix)), Driver)()


def may_have_queue(name: str) -> bool:
    """Whether the named device is of a family whose jobs can have a price."""
    return driver_for(name, None).has_queue
