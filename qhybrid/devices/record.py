"""What a result records of a device: all that shapes its output, and no credential."""

import numpy as np
from pennylane.devices import Device

from qhybrid.foreign import braket, qiskit
from qhybrid.foreign.pennylane import LIGHTNING_SETTINGS
from qhybrid.support.identity import is_library, name_of, recorded
from qhybrid.support.secrets import without_secrets
from qhybrid.support.types import Record

#: For the devices that we know, by class name: the attributes that shape the output.
_SETTINGS = {
    "DefaultQubit": (),
    "ReferenceQubit": (),
    "DefaultMixed": ("readout_err",),
    "LightningBase": LIGHTNING_SETTINGS,
    "QubitDevice": ("options",),
    "BraketQubitDevice": braket.SETTINGS,
    **qiskit.SETTINGS,
}
#: What any device changes as it runs, or what a run sets for itself.
_STATE = {
    *("tracker", "capabilities", "shots", "default_shots", "wires", "wire_map", "seed_simulator"),
    *("rng", "prng_key", "prng_seed", "debugger", "num_executions", "samples", "state"),
    *("state_cache", "statevector", "intermediate_states", "sv_init_kwargs"),
}


def device_record(device: Device) -> Record | str:
    """The settings of a device object that differ from those of a plain one, in JSON's types."""
    inner = getattr(device, "original_device", None)
    if name_of(device) not in (None, inner and name_of(inner)):
        return recorded(device)
    if inner is not None:  # under a transform, such as a noise model
        transform = device.transform.tape_transform, device.targs, device.tkwargs
        return {"device": device_record(inner), "transform": recorded(transform)}
    settings = _settings(getattr(device, "target_device", device))
    if device.wires is not None:
        settings["wires"] = len(device.wires)
    return recorded(without_secrets(settings))


def _settings(device: Device) -> Record:
    kinds = type(device).__mro__
    known = next((k for k in kinds if k.__name__ in _SETTINGS and is_library(k)), None)
    # A subclass that states its own name, as Device asks, is known by that name.
    unnamed = [k for k in kinds if not is_library(k) and "name" not in vars(k)]
    if known is None or unnamed:
        return {"class": type(device), **_cleaned(vars(device))}
    found: Record = {
        name.lstrip("_"): getattr(device, name, None) for name in _SETTINGS[known.__name__]
    }
    if "options" in found:
        options = device.options
        found = {
            "c_dtype": options.dtype,
            "plain_jax": not options.compiled,
            "approximate": options.approximate,
        }
        found["shards"] = len(options.shards) or None
    if found.get("c_dtype") is np.complex128:
        del found["c_dtype"]
    if "device" in found:  # Braket's holds a connection
        found["device"] = getattr(found["device"], "arn", found["device"].name)
    return _cleaned(found)


def _cleaned(settings: Record) -> Record:
    """Without state, and without what is unset."""
    kept = {}
    for key, value in settings.items():
        name = str(key).lstrip("_")
        value = _cleaned(value) if type(value) is dict else value
        is_unset = value is None or value is False or (type(value) is dict and not value)
        if name not in _STATE and not is_unset and (name != "seed_transpiler" or value):
            kept[name] = value
    return kept
