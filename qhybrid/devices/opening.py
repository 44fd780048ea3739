"""Opening a device by name, and what can be known about one without running anything."""

import importlib.util
from collections.abc import Callable
from importlib import metadata

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.measurements import MeasurementProcess

from qhybrid.devices.room import require_room
from qhybrid.errors import InputError, TooLargeError
from qhybrid.simulator.device import QubitDevice
from qhybrid.support.checks import unknown
from qhybrid.support.secrets import scrubbed
from qhybrid.support.types import Record, Wires

OWN = "qhybrid.qubit"
MIXED = "qhybrid.mixed"
IBM = "qhybrid.ibm"
INSTALL_IBM = "pip install qiskit-ibm-runtime qiskit-aer (the extra qhybrid[ibm])"
_INSTALL = {
    "qiskit.": 'pip install "pennylane-qiskit>=0.45" (the extra qhybrid[qiskit])',
    "braket.": 'pip install "amazon-braket-pennylane-plugin>=1.36" (the extra qhybrid[braket])',
    "lightning.gpu": "pip install pennylane-lightning-gpu",
    "lightning.kokkos": "pip install pennylane-lightning-kokkos",
    "lightning.tensor": "pip install pennylane-lightning-tensor",
}
_UNUSABLE = {
    "default.tensor": "gives neither samples nor probabilities, and an answer is read from those",
    "default.clifford": "has no rotations by any angle",
    "default.gaussian": "has no qubits",
    "default.qutrit": "has no qubits",
    "default.qutrit.mixed": "has no qubits",
    "null.qubit": "computes nothing; to count gates and circuits, make a dry run",
}


def require_usable(name: str) -> None:
    """Refuse a device that would take the circuit, and then fail or give nonsense."""
    if name in _UNUSABLE:
        raise InputError(
            f"{name} {_UNUSABLE[name]}. Use a device such as {OWN} or lightning.qubit."
        )


def require_installed(name: str) -> None:
    """Refuse a name that no installed plugin offers."""
    if name == OWN:  # every model begins on it, and listing the plugins takes milliseconds
        return
    if name == IBM and importlib.util.find_spec("qiskit_ibm_runtime") is None:
        raise InputError(f"The device {name!r} needs IBM's client: {INSTALL_IBM}.")
    known = sorted({entry.name for entry in metadata.entry_points(group="pennylane.plugins")})
    if name in known:
        return
    for prefix, command in _INSTALL.items():
        if name.startswith(prefix) and not any(other.startswith(prefix) for other in known):
            raise InputError(
                f"The device {name!r} needs a plugin that is not installed: {command}."
            )
    raise unknown("device", name, known)


def create(name: str, qubits: int, settings: Record) -> Device:
    """The named device, for a circuit of ``qubits``."""
    require_room(name, qubits, settings.get("c_dtype"))
    try:
        return QubitDevice(**settings) if name == OWN else qml.device(name, **settings)
    except InputError:
        raise
    except (TypeError, ValueError, ImportError, qml.exceptions.DeviceError) as error:
        cause = scrubbed(str(error), settings)
        raise InputError(f"Cannot open the device {name!r}: {cause} Check its options.") from error


def wires_of(device: Device, name: str, qubits: int) -> Wires:
    """The first ``qubits`` of the device's own labels."""
    if device.wires is None:
        return qml.wires.Wires(range(qubits))
    if len(device.wires) < qubits:
        raise too_wide(name, len(device.wires), qubits)
    return device.wires[:qubits]


def wires_up_to_the_last(of_device: Wires | None, used: Wires) -> Wires:
    """A chip's wires in the order of its ``initial_layout``, up to the last that is used."""
    if of_device is not None:
        return of_device[: 1 + max(of_device.indices(used))]
    are_numbers = all(isinstance(wire, int | np.integer) and wire >= 0 for wire in used)
    return qml.wires.Wires(range(max(used) + 1)) if are_numbers else used


def too_wide(name: str, width: int, qubits: int, work_wires: int = 0) -> TooLargeError:
    way_out = "ask for fewer work wires" if work_wires else "use CBQOA with a window"
    return TooLargeError(
        f"The circuit needs {qubits:,} qubits, and the device {name} has {width}. "
        f"Give it more wires, or {way_out}."
    )


def require_sampling(device: Device, name: str, shots: int | None) -> None:
    """Refuse a plugin that cannot rotate a qubit, or give its samples or probabilities."""
    wires = (device.wires or qml.wires.Wires([0]))[:1]
    with qml.QueuingManager.stop_recording():
        measurement = qml.probs(wires) if shots is None else drawing(name)(wires=wires)
        tape = qml.tape.QuantumScript([qml.RY(0.5, wires)], [measurement], shots)
    try:
        device.preprocess_transforms(device.setup_execution_config(None, tape))([tape])
    except qml.exceptions.DeviceError as error:
        way_out = "Give shots, or choose" if shots is None else "Choose"
        raise InputError(
            f"{name} cannot run these circuits: {error} {way_out} another device."
        ) from error


def drawing(name: str) -> Callable[..., MeasurementProcess]:
    """Braket has no qml.sample of bare wires; elsewhere counts are slower, and limited in width."""
    return qml.counts if "braket" in name else qml.sample
