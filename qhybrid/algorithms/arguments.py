"""Checks the arguments of ``solve`` and turns them into a run, before anything is spent."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._checks import choose, finite_array, real_number, whole_number
from qhybrid._files import plain
from qhybrid._lazy import jax, optax
from qhybrid.algorithms._deferred import backends, runs
from qhybrid.algorithms.base import Algorithm, make_algorithm, require_problem
from qhybrid.algorithms.choice import suggest
from qhybrid.algorithms.result import Result
from qhybrid.errors import InputError
from qhybrid.problems.base import Problem
from qhybrid.training.checkpoint import Journal

if TYPE_CHECKING:
    from qhybrid.training.run import Run

GRADIENTS = ("auto", "adjoint", "backprop", "parameter-shift", "spsa")
#: Whole-number arguments and their least values.
_COUNTS = {"shots": 1, "sample_shots": 1, "steps": 0, "max_circuits": 1}


def settings_of(algorithm: Algorithm) -> dict[str, Any]:
    return {entry.name: plain(getattr(algorithm, entry.name)) for entry in fields(algorithm)}


def resolve_algorithm(problem: Problem, algorithm: Any, start: Any, params: Any) -> Algorithm:
    """The algorithm to run: the one given, that of a saved result, or one that suits."""
    require_problem(problem)
    extra = {} if start is None else {"start": start}
    if algorithm is None:
        return params._rebuilt() if isinstance(params, Result) else suggest(problem, extra)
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


def make_run(problem: Problem, algorithm: Algorithm, given: Mapping[str, Any]) -> Run:
    """The run that ``given``, the keyword arguments of ``solve``, describe."""
    seed, params, layout = int(given["seed"]), given["params"], None
    backend = backends.Backend(
        given["device"], given["shots"], given["device_options"], given["gradient"].lower(), seed
    )
    sampler = backend
    if given["sample_device"] is not None or given["sample_shots"] is not None:
        same = given["sample_device"] is None
        sampler = backends.Backend(
            given["device"] if same else given["sample_device"],
            given["sample_shots"] or given["shots"],
            given["device_options"] if same else given["sample_device_options"],
            seed=seed,
            ledger=backend.ledger,
        )
    if isinstance(params, Result):
        params._require_same(problem)
        if params.algorithm != algorithm.name:
            raise InputError(
                f"The saved parameters are {params.algorithm}'s, not {algorithm.name}'s."
            )
        layout = params._layout
        params = params.params
    if params is not None:
        if not isinstance(params, Mapping):
            raise InputError(f"params must be a result or a dict of arrays, not {params!r}.")
        params = {name: finite_array(name, value) for name, value in params.items()}
    options = {key: plain(given[key]) for key in ("steps", "atol", "rtol", "samples", "gradient")}
    identity = {
        "problem": problem.fingerprint(),
        "algorithm": algorithm.name,
        **settings_of(algorithm),
        **options,
        "seed": seed,
        "devices": [backend.name, sampler.name],
        "shots": plain([backend.shots, sampler.shots]),
        "optimizer": _behaviour(given["optimizer"]),
        "params": plain(params),
    }
    shared = ("steps", "optimizer", "atol", "rtol", "samples", "max_circuits", "progress")
    journal = Journal(given["checkpoint"], identity)
    chosen = {key: given[key] for key in shared}
    return runs.Run(backend, sampler, journal, seed, params=params, layout=layout, **chosen)


def _behaviour(optimizer: Any) -> Any:
    """What tells optimisers apart in a checkpoint: their state's form, and a few of their steps."""
    if optimizer is None:
        return None
    if not isinstance(optimizer, optax.GradientTransformation):
        raise InputError(f"optimizer must be one such as optax.adam(0.05), not {optimizer!r}.")
    params = {"probe": np.array([0.5, -1.5])}
    try:
        state, steps = optimizer.init(params), []
        for gradient in ([1.0, -0.25], [-0.5, 2.0], [0.125, 1.0]):
            updates, state = optimizer.update({"probe": np.array(gradient)}, state, params)
            steps += [f"{step:.6g}" for step in updates["probe"]]
    except (TypeError, ValueError, KeyError):  # it needs the loss, or the real parameters' names
        return "custom"
    return f"{len(jax.tree.leaves(state))} arrays, steps {' '.join(steps)}"
