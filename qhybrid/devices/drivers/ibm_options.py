"""The options of IBM's sampler: which a run can take, and what they do to its shots."""

from __future__ import annotations

import warnings
from contextlib import suppress
from importlib import metadata
from math import ceil
from typing import Any
from weakref import WeakValueDictionary

from pennylane.devices import Device

from qhybrid.devices.drivers.ibm_sampler import has_executor, users_session
from qhybrid.errors import InputError, QHybridWarning
from qhybrid.foreign.qiskit import is_open, sampler_options
from qhybrid.support.lazy import qiskit_runtime
from qhybrid.support.secrets import scrubbed
from qhybrid.support.types import Record

#: IBM takes eight tags of this length, and we add two.
_MOST_TAGS = 6
_LONGEST_TAG = 86
#: Unless told otherwise, twirling takes at most so many random circuits, of at least so many shots.
_MOST_RANDOMISATIONS = 32
_FEWEST_SHOTS_PER_RANDOMISATION = 64
#: The first release of IBM's client that speaks a version of its service which is not deprecated.
_CURRENT_CLIENT = (0, 48)
#: Where the back ends come from that are meant to be simulated.
_SIMULATED = ("qiskit_ibm_runtime.fake_provider", "qiskit_aer", "qiskit.providers.fake_provider")

#: By identity, since a service has no hash.
_warned_of_client = WeakValueDictionary[int, Any]()


def option(device: Device, group: str, name: str) -> Any:
    """One of the user's sampler options; None if it was not given."""
    given = sampler_options(device).get(group, {})
    value = given.get(name) if isinstance(given, dict) else getattr(given, name, None)
    return value if isinstance(value, bool | int | float | str | list | tuple) else None


def is_twirled(device: Device) -> bool:
    return any(option(device, "twirling", name) for name in ("enable_gates", "enable_measure"))


def shots_run(device: Device, shots: int) -> int:
    """Twirling runs a whole number of random circuits, each with the same shots."""
    if not is_twirled(device):
        return shots
    count, each = (
        None if (value := option(device, "twirling", name)) == "auto" else value
        for name in ("num_randomizations", "shots_per_randomization")
    )
    if count is None:
        each = each or max(_FEWEST_SHOTS_PER_RANDOMISATION, ceil(shots / _MOST_RANDOMISATIONS))
        return int(each * ceil(shots / each))
    if each is not None and count * each < shots:
        raise InputError(
            f"Twirling with {count} randomizations of {each} shots gives fewer than the {shots:,} "
            "shots that were asked for. Leave one of the two out."
        )
    return int(count * (each or ceil(shots / count)))


def require_known_options(given: Record) -> None:
    options = qiskit_runtime.SamplerOptions()
    for name, value in given.items():
        try:
            options.update(**{name: value})
        except (ValueError, TypeError) as error:
            problems = error.errors() if hasattr(error, "errors") else [{"msg": str(error)}]
            within = [str(part) for part in problems[0].get("loc", ())[:1] if part != name]
            cause = scrubbed(": ".join([*within, problems[0]["msg"]]), given)
            raise InputError(
                f"IBM's sampler does not take the device option {name} as given ({cause}). Mend it "
                "or leave it out: see SamplerOptions in qiskit_ibm_runtime."
            ) from None


def require_usable_options(device: Device) -> None:
    """Refuse what the sampler or the service would, with no request to IBM."""
    require_known_options(sampler_options(device))
    _require_room_for_our_tags(device)
    if has_executor() or device.service is not None:  # the old client ignores these when simulating
        _require_fitting_backend(device)
    if option(device, "execution", "meas_type") not in (None, "classified"):
        raise InputError(
            "With that meas_type, a job gives the raw signal of each readout, and no bits. Leave it out."
        )
    delay, limits = option(device, "execution", "rep_delay"), configured(device, "rep_delay_range")
    if delay is not None and limits and not limits[0] <= delay <= limits[1]:
        raise InputError(
            f"{device.backend.name} takes a rep_delay from {limits[0]:g} to {limits[1]:g} seconds, "
            f"not {delay:g}."
        )
    session = users_session(device)
    if session is not None and session.backend() != device.backend.name:
        raise InputError(
            f"The batch or session is on {session.backend()}, and the device on "
            f"{device.backend.name}. Give both the same back end."
        )
    if session is not None and not is_open(session):
        raise InputError("The device's batch or session is closed. Open another, or leave it out.")


def configured(device: Device, name: str) -> Any:
    """An entry of the back end's configuration; None if it has no such."""
    with suppress(AttributeError):
        return getattr(device.backend.configuration(), name)
    return None


def _require_fitting_backend(device: Device) -> None:
    backend, target = device.backend, device.compile_backend.target
    packages = [kind.__module__ for kind in type(backend).__mro__]
    if device.service is None and not any(name.startswith(_SIMULATED) for name in packages):
        raise InputError(
            f"{backend.name} is not one of IBM's, so IBM's client would simulate it, and send it "
            "nothing. Use its provider's own PennyLane plugin, or the device qiskit.remote."
        )
    if option(device, "dynamical_decoupling", "enable") and backend.target.dt is None:
        raise InputError(
            f"dynamical_decoupling needs the times of gates, and {backend.name} has none. Leave it "
            "out, or choose a chip or a fake back end."
        )
    if option(device, "twirling", "enable_gates") and "rzz" in target:
        raise InputError(
            f"{backend.name} has fractional gates, which IBM cannot twirl. Leave enable_gates out of "
            "twirling, or take a chip or a fake back end without use_fractional_gates."
        )


def _require_room_for_our_tags(device: Device) -> None:
    tags = option(device, "environment", "job_tags") or ()
    if not all(isinstance(tag, str) for tag in tags):
        raise InputError("The job_tags in the device option environment must be a list of strings.")
    if len(tags) > _MOST_TAGS or any(len(tag) > _LONGEST_TAG for tag in tags):
        raise InputError(
            f"Give at most {_MOST_TAGS} job_tags, of at most {_LONGEST_TAG} characters each. IBM takes "
            "eight, and qhybrid needs two to find its jobs again."
        )


def warn_of_old_client(device: Device) -> None:
    """Once for each connection to IBM."""
    release = metadata.version("qiskit-ibm-runtime")
    is_current = tuple(map(int, release.split(".")[:2])) >= _CURRENT_CLIENT
    if is_current or device.service is None or id(device.service) in _warned_of_client:
        return
    _warned_of_client[id(device.service)] = device.service
    warnings.warn(
        f"qiskit-ibm-runtime {release} speaks a version of IBM's service that is deprecated, and may "
        "stop working. pennylane-qiskit allows no later one. In an environment without that plugin, "
        "install the extra qhybrid[ibm], and use the device qhybrid.ibm.",
        QHybridWarning,
        stacklevel=2,
    )
