"""Checks the arguments of ``solve`` and turns them into a run, before anything is spent."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qhybrid._checks import choose, finite_array, real_number, whole_number
from qhybrid._files import plain
from qhybrid._lazy import jax, optax
from qhybrid.algorithms._deferred import backends, runs
from qhybrid.algorithms.base import Algorithm, make_algorithm, require_problem
from qhybrid.algorithms.choice import suggest
from qhybrid.algorithms.result import Result
from qhybrid.algorithms.saved import settings_of
from qhybrid.errors import InputError, QHybridWarning
from qhybrid.identity import holds_object, recorded, require_identified
from qhybrid.problems._content import digest
from qhybrid.problems.base import Problem
from qhybrid.problems.revisions import as_stored
from qhybrid.training.checkpoint import Journal

if TYPE_CHECKING:
    from qhybrid.training.backend import Backend
    from qhybrid.training.run import Run

GRADIENTS = ("auto", "adjoint", "backprop", "parameter-shift", "spsa")
#: Whole-number arguments and their least values.
_COUNTS = {"shots": 1, "sample_shots": 1, "steps": 0, "max_circuits": 1}
_PLAIN_OPTIONS = ("steps", "atol", "rtol", "samples", "gradient")
DEFAULT_SAMPLES = 1024


def resolve_algorithm(problem: Problem, algorithm: Any, start: Any, params: Any) -> Algorithm:
    """The algorithm to run: the one given, that of a saved result, or one that suits."""
    require_problem(problem)
    extra = {} if start is None else {"start": start}
    if algorithm is None and not isinstance(params, Result):
        return suggest(problem, extra)
    algorithm = params._rebuilt() if algorithm is None else algorithm
    if isinstance(algorithm, str):
        return make_algorithm(algorithm, extra)
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"algorithm must be one such as qhybrid.CBQOA(), not {algorithm!r}.")
    if extra and not hasattr(algorithm, "start"):
        raise InputError(f"{algorithm.name} takes no classical start. Leave start out.")
    return replace(algorithm, **extra) if extra else algorithm


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse bad values among those arguments of ``solve`` that need no device to check."""
    for name, least in _COUNTS.items():
        if options.get(name) is not None:
            whole_number(name, options[name], least)
    for name in ("atol", "rtol"):
        if options.get(name) is not None:
            real_number(name, options[name], 0)
    whole_number("seed", options.get("seed", 0))
    whole_number("samples", options.get("samples", 1), 1)
    choose("gradient", options.get("gradient", "auto"), dict.fromkeys(GRADIENTS))
    if options.get("polish") not in (None, True, False):
        raise InputError(f"polish must be True or False, not {options['polish']!r}.")
    if options.get("sample_device_options") and options.get("sample_device") is None:
        raise InputError(
            "sample_device_options are given without a sample_device. Give one, or use "
            "device_options for the device that trains."
        )


class Job(NamedTuple):
    """What ``solve`` runs, and what its result records of that."""

    #: The problem as a saved result or a checkpoint knew it, if there is one.
    problem: Problem
    algorithm: Algorithm
    run: Run
    settings: dict[str, Any]
    options: dict[str, Any]


def make_job(problem: Problem, algorithm: Algorithm, given: Mapping[str, Any]) -> Job:
    """The job that ``given``, the keyword arguments of ``solve``, describe."""
    seed, params, layout = int(given["seed"]), given["params"], None
    backend, sampler = _backends(given)
    journal, settings = Journal(given["checkpoint"]), settings_of(algorithm)
    first_identity = _first_identity(algorithm, given) if journal.version == 1 else {}
    if isinstance(params, Result):
        problem, algorithm, settings = params._continued(problem, algorithm)
        layout, params = params._layout, params.params
    elif stored := journal.settings:
        problem = (
            as_stored(problem, stored.get("problem", ""), stored.get("revision", 1)) or problem
        )
    if params is not None:
        if not isinstance(params, Mapping):
            raise InputError(f"params must be a result or a dict of arrays, not {params!r}.")
        params = {name: finite_array(name, value) for name, value in params.items()}
    if not isinstance(given["optimizer"], optax.GradientTransformation | None):
        raise InputError(
            f"optimizer must be one such as optax.adam(0.05), not {given['optimizer']!r}."
        )

    options = {key: plain(given[key]) for key in _PLAIN_OPTIONS} | {
        "optimizer": recorded(given["optimizer"]),
        "device_options": backend.record(),
        "sample_device_options": None if given["sample_device"] is None else sampler.record(),
        "params": params and digest([json.dumps(plain([params, layout]), sort_keys=True)])[:16],
    }
    shared = {
        "problem": problem.fingerprint(),
        "algorithm": algorithm.name,
        "seed": seed,
        "devices": [backend.name, sampler.name],
        "shots": plain([backend.shots, sampler.shots]),
    }
    identity = {**shared, "revision": problem._revision, **settings, **options}
    if journal.path is not None:
        require_identified(identity, "A checkpoint")
    notes = [f"{name} had no effect: {why}" for name, why in algorithm._idle_settings().items()]
    if journal.version == 1:
        journal.require_same(shared | first_identity | {"params": plain(params)})
        unchecked = [
            k
            for k in identity
            if holds_object(identity[k]) or (k.endswith("_options") and identity[k])
        ]
        notes += [f"the checkpoint is too old to say if it had this {key}" for key in unchecked]
    else:
        journal.require_same(identity)
    journal.settings = identity

    # A checkpoint may be resumed under another cap.
    options |= {key: plain(given[key]) for key in ("sample_shots", "max_circuits")}
    shared_with_run = ("steps", "optimizer", "atol", "rtol", "samples", "max_circuits", "progress")
    chosen = {key: given[key] for key in shared_with_run}
    run = runs.Run(
        backend, sampler, journal, seed, params=params, layout=layout, notes=notes, **chosen
    )
    if sampler.shots and run.samples != DEFAULT_SAMPLES:
        note = f"samples had no effect: the answer is chosen from the {sampler.shots} shots"
        run.notes.append(note)
        warnings.warn(
            f"{note}. To change their number, give sample_shots.", QHybridWarning, stacklevel=4
        )
    if params is not None:
        settings = _without_replaced(algorithm, settings, run)
    return Job(problem, algorithm, run, settings, options)


def _backends(given: Mapping[str, Any]) -> tuple[Backend, Backend]:
    """The device that trains, and the one that the answer is drawn on."""
    seed, options = int(given["seed"]), given["device_options"]
    backend = backends.Backend(
        given["device"], given["shots"], options, given["gradient"].lower(), seed
    )
    device, shots = given["sample_device"], given["sample_shots"]
    if device is None and shots is None:
        return backend, backend
    if device is None:
        device, options = (
            given["device"],
            {k: v for k, v in (options or {}).items() if k != "shots"},
        )
    else:
        options = given["sample_device_options"]
        if shots is None and "shots" not in (options or {}):
            shots = given["shots"] or (given["device_options"] or {}).get("shots")
    return backend, backends.Backend(device, shots, options, seed=seed, ledger=backend.ledger)


def _without_replaced(algorithm: Algorithm, settings: dict[str, Any], run: Run) -> dict[str, Any]:
    """Given parameters belong to one circuit, which is trained once and from them."""
    settings = dict(settings)
    if settings.get("rounds") not in (None, 1):
        run.notes.append("rounds had no effect: params belong to one circuit, so one round ran")
        settings["rounds"] = 1
    if settings.get("side") == "search":
        run.notes.append("side was not searched: params belong to one circuit")
    if settings.get("angles", "ramp") != "ramp" and run.layout is None:
        run.notes.append("angles had no effect: training began from params")
    return settings


def idle_options(run: Run, given: Mapping[str, Any], draws_samples: bool) -> list[str]:
    """Notes on the options that the finished run had no use for."""
    idle: dict[str, str] = {}
    if not run.history and not run.capped:
        asked = [key for key in ("steps", "optimizer", "atol", "rtol") if given[key]]
        idle |= dict.fromkeys(asked, "nothing was trained")
    if given["gradient"].lower() != "auto" and not run.gradients:
        idle["gradient"] = "no circuit was differentiated"
    if given["samples"] != DEFAULT_SAMPLES and not draws_samples and not run.sampler.shots:
        idle["samples"] = "this algorithm decodes its answer from probabilities"
    return [f"{name} had no effect: {why}" for name, why in idle.items()]


def _first_identity(algorithm: Algorithm, given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings as a checkpoint of version 1 recorded them."""
    settings = {entry.name: getattr(algorithm, entry.name) for entry in fields(algorithm)}
    options = {key: given[key] for key in _PLAIN_OPTIONS}
    return plain(settings | options) | {"optimizer": _behaviour(given["optimizer"])}


def _behaviour(optimizer: Any) -> Any:
    """How version 1 told optimisers apart: by their state's form, and a few of their steps."""
    if not isinstance(optimizer, optax.GradientTransformation):
        return None
    params = {"probe": np.array([0.5, -1.5])}
    try:
        state, steps = optimizer.init(params), []
        for gradient in ([1.0, -0.25], [-0.5, 2.0], [0.125, 1.0]):
            updates, state = optimizer.update({"probe": np.array(gradient)}, state, params)
            steps += [f"{step:.6g}" for step in updates["probe"]]
    except (TypeError, ValueError, KeyError):  # it needs the loss, or the real parameters' names
        return "custom"
    return f"{len(jax.tree.leaves(state))} arrays, steps {' '.join(steps)}"
