"""Private names of pennylane-qiskit 0.45, and of IBM's client from 0.45 to 0.52.

``qhybrid.ibm`` and ``qhybrid.mixed`` keep their settings under the plugin's names, so these read them
too.
"""

from operator import attrgetter
from typing import Any

#: The dicts that a device passes to the transpiler and to the sampler. A change to one changes it.
transpiler_options = attrgetter("_transpile_args")
sampler_options = attrgetter("_kwargs")
#: Whether ``qiskit.aer`` gives a state, and so needs no shots.
gives_state = attrgetter("_is_state_backend")
#: Whether a session or batch still takes jobs.
is_open = attrgetter("_active")
#: The attributes that shape the output of a device, by the name of its class.
SETTINGS = {
    "MixedDevice": (
        "approximate",
        "readout_prob",
        "backend",
        "_transpile_args",
        "noise_scale",
        "idle",
    ),
    "IBMDevice": ("backend", "compile_backend", "_kwargs", "_transpile_args"),
    "QiskitDevice": ("_backend", "_compile_backend", "_kwargs", "_transpile_args"),
    "QiskitDeviceLegacy": ("_backend", "compile_backend", "run_args", "transpile_args"),
}


def has_transpiler_options(device: Any) -> bool:
    return hasattr(device, "_transpile_args")


def is_remote_backend(backend: Any) -> bool:
    return getattr(backend, "_service", None) is not None


def http_sessions(service: Any) -> list[Any]:
    """The client has no public way to set a timeout, or to keep it from posting a job twice."""
    clients = [*service._api_clients.values(), service._active_api_client]
    # A client that is not IBM's own, such as a stand-in, speaks no HTTP.
    return list({id(c._session): c._session for c in clients if hasattr(c, "_session")}.values())
