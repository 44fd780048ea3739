"""What makes two runs the same, so that one may resume from the other's checkpoint."""

from __future__ import annotations

import json

from qhybrid import training
from qhybrid.algorithms.base import Algorithm
from qhybrid.costs.content import digest
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.solving.saved import default_settings
from qhybrid.support.files import plain
from qhybrid.support.identity import agree, holds_object, recorded
from qhybrid.support.types import FilePath, Record
from qhybrid.training.request import Kept, Request

#: Device options that say how long a job may take, or how it is waited for. A run that broke off at
#: one of them must be able to resume with another value.
_OF_WAITING = {
    *("max_execution_time", "max_retries", "poll_timeout_seconds", "poll_interval_seconds"),
    *("parallel", "max_parallel"),
}


def shaping_options(parts: training.Parts) -> Record:
    """The arguments of ``solve`` that shape the run, as they are stored."""
    request = parts.request
    given = [request.initial_params, request.saved_layout]
    return plain(request.options(Kept.AS_GIVEN)) | {
        "optimizer": recorded(request.optimizer),
        "device_options": parts.backend.record(),
        "sample_device_options": None if request.sample_device is None else parts.sampler.record(),
        "params": given[0] and digest([json.dumps(plain(given), sort_keys=True)])[:16],
    }


def identity_of(
    problem: Problem, algorithm: Algorithm, parts: training.Parts, settings: Record, options: Record
) -> Record:
    """All that shapes a run, with the algorithm's ``settings`` and those ``options``."""
    shared = {
        "problem": problem.fingerprint(),
        "revision": problem.revision.number,
        "algorithm": algorithm.name,
        "seed": parts.streams.seed,
        "has_time_limit": parts.request.time_limit is not None,
        "devices": [parts.backend.name, parts.sampler.name],
        "shots": [parts.backend.shots, parts.sampler.shots],
    } | options
    for name in settings.keys() & {*shared, "device", "polish", "checkpoint", "max_circuits"}:
        raise InputError(
            f"{algorithm.name} has a setting {name}, a name that solve needs. Rename it."
        )
    return shared | settings


def require_same(
    identity: Record, stored: Record, algorithm: Algorithm, path: FilePath | None
) -> None:
    """Refuse a checkpoint whose ``stored`` identity is another."""
    # A setting or an option that the checkpoint does not name was at its default.
    stored = default_settings(algorithm) | Request().options(Kept.AS_GIVEN) | stored
    different = [key for key in stored if not _agree(key, stored[key], identity.get(key))]
    if not different:
        return
    changes = ", ".join(
        f"{key} was {stored[key]!r}, not {identity.get(key)!r}" for key in different
    )
    what = "another problem" if "problem" in different else f"other settings: {changes}"
    message = f"The checkpoint {path} belongs to {what}. Run as before, or choose another path."
    if "problem" not in different and any(holds_object(identity.get(key)) for key in different):
        message += " An object that changes as it runs needs a name, from qhybrid.named."
    raise InputError(message)


def _agree(key: str, stored: object, given: object) -> bool:
    if key.endswith("device_options"):
        return agree(_shaping(stored), _shaping(given))
    return agree(stored, given)


def _shaping(options: object) -> object:
    """A device's record without the options that change no result."""
    if not isinstance(options, dict):
        return options
    kept = {key: _shaping(value) for key, value in options.items() if key not in _OF_WAITING}
    return {key: value for key, value in kept.items() if value != {}}
