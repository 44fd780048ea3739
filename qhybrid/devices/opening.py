"""Opening a device by name, and what can be known about one without running anything."""

import importlib
from importlib import metadata

import jax
import numpy as np
import pennylane as qml
from pennylane.devices import Device

from qhybrid.errors import InputError, TooLargeError
from qhybrid.simulator.device import QubitDevice
from qhybrid.support.checks import choose, unknown
from qhybrid.support.limits import require_memory
from qhybrid.support.secrets import scrubbed
from qhybrid.support.types import Record, Wires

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
    """Refuse a name that no installed plugin offers."""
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


def create(name: str, qubits: int, options: Record) -> Device:
    """The named device with ``qubits`` wires, unless the options give its wires."""
    require_room(name, qubits)
    settings = {"wires": qubits, **options}
    if name == "qiskit.remote" and isinstance(settings.get("backend"), str):
        settings["backend"] = _ibm_backend(settings["backend"])
    try:
        return QubitDevice(**settings) if name == OWN else qml.device(name, **settings)
    except InputError:
        raise
    except (TypeError, ValueError, ImportError, qml.exceptions.DeviceError) as error:
        cause = scrubbed(str(error), options)
        raise InputError(f"Cannot open the device {name!r}: {cause} Check its options.") from error


def wires_of(device: Device, name: str, qubits: int) -> Wires:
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


def needs_shots(device: Device, name: str) -> bool:
    """Whether exact probabilities are not to be had. Qiskit would silently take 1024 shots."""
    if name.startswith("qiskit.") or hasattr(device, "_transpile_args"):
        return not getattr(device, "_is_state_backend", False)
    return name == "braket.aws.qubit" and "simulator" not in str(device._device.type).lower()


def reseed(device: Device, seed: int) -> None:
    """Make the next draws of a simulator a function of ``seed``. PennyLane has no call for it.

    Braket's local simulator takes no seed.
    """
    device = getattr(device, "original_device", device)  # under a noise model
    if isinstance(getattr(device, "_rng", None), np.random.Generator):
        # In place, because Lightning's state vector holds the same generator.
        device._rng.bit_generator.state = type(device._rng.bit_generator)(seed).state
    if getattr(device, "_prng_key", None) is not None:
        device._prng_key = jax.random.PRNGKey(seed)
    if getattr(device, "short_name", "") == "qiskit.aer":
        device.run_args["seed_simulator"] = seed
    if hasattr(device, "_transpile_args") and device.service is None:  # a fake or local back end
        device._transpile_args.setdefault("seed_transpiler", 0)
        device._kwargs["simulator"] = {
            **device._kwargs.get("simulator", {}),
            "seed_simulator": seed,
        }


def _ibm_backend(name: str) -> object:
    """A back end by its name, as the command line must give it: a fake one, or the account's."""
    runtime = importlib.import_module("qiskit_ibm_runtime")
    if not name.lower().startswith("fake"):
        return runtime.QiskitRuntimeService().backend(name)
    classes = vars(importlib.import_module("qiskit_ibm_runtime.fake_provider"))
    fakes = {
        kind.backend_name: kind for kind in classes.values() if getattr(kind, "backend_name", None)
    }
    return (classes.get(name) or choose("fake back end", name, fakes))()
