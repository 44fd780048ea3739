"""Opening a device by name, and what can be known about one without running anything."""

from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from qhybrid._checks import unknown
from qhybrid._lazy import qml
from qhybrid._limits import require_memory
from qhybrid.errors import InputError, TooLargeError

OWN = "qhybrid.qubit"
_INSTALL = {
    "qiskit.": 'pip install "pennylane-qiskit>=0.45" (the extra qhybrid[qiskit])',
    "braket.": 'pip install "amazon-braket-pennylane-plugin>=1.36" (the extra qhybrid[braket])',
    "lightning.gpu": "pip install pennylane-lightning-gpu",
    "lightning.kokkos": "pip install pennylane-lightning-kokkos",
    "lightning.tensor": "pip install pennylane-lightning-tensor",
}
#: Local simulators that hold a dense state: its amplitudes are 2^(factor · qubits).
_DENSE = {
    "default.qubit": 1,
    "reference.qubit": 1,
    "lightning.qubit": 1,
    "lightning.kokkos": 1,
    "braket.local.qubit": 1,
    "default.mixed": 2,
}


def require_installed(name: str) -> None:
    """Refuse a name that no installed plugin offers. This imports nothing."""
    known = sorted({entry.name for entry in metadata.entry_points(group="pennylane.plugins")})
    if name in known or name == OWN:
        return
    for prefix, command in _INSTALL.items():
        if name.startswith(prefix) and not any(other.startswith(prefix) for other in known):
            raise InputError(
                f"The device {name!r} needs a plugin that is not installed: {command}."
            )
    raise unknown("device", name, known)


def require_room(name: str, qubits: int) -> None:
    """Refuse a circuit that a local simulator could not hold, before the simulator allocates."""
    if name in _DENSE:
        require_memory(
            6 * 16 << _DENSE[name] * qubits,  # its state, a few copies, and the observable
            f"A circuit of {qubits:,} qubits on {name}",
            "Use fewer qubits, CBQOA with a window, or the device qhybrid.qubit.",
        )


def create(name: str, qubits: int, options: Mapping[str, Any]) -> Any:
    """The named device with ``qubits`` wires, unless the options give its wires."""
    from qhybrid.simulator.device import QubitDevice

    require_room(name, qubits)
    settings = {"wires": qubits, **options}
    try:
        return QubitDevice(**settings) if name == OWN else qml.device(name, **settings)
    except InputError:
        raise
    except (TypeError, ValueError, ImportError, qml.exceptions.DeviceError) as error:
        raise InputError(f"Cannot open the device {name!r}: {error} Check its options.") from error


def wires_of(device: Any, name: str, qubits: int) -> Any:
    """The first ``qubits`` of the device's own labels."""
    if device.wires is None:
        require_room(name, qubits)
        return qml.wires.Wires(range(qubits))
    if len(device.wires) < qubits:
        raise TooLargeError(
            f"The circuit needs {qubits:,} qubits, and the device {name} has {len(device.wires)}. "
            "Give it more wires, or use CBQOA with a window."
        )
    return device.wires[:qubits]


def reseed(device: Any, seed: int) -> None:
    """Make the next draws of a simulator a function of ``seed``. PennyLane has no call for it."""
    device = getattr(device, "original_device", device)  # under a noise model
    if isinstance(getattr(device, "_rng", None), np.random.Generator):
        device._rng = np.random.default_rng(seed)
