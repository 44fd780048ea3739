"""From the arguments of ``solve`` to a run, with the identity that its checkpoint must match."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from qhybrid import devices, training
from qhybrid.algorithms.base import Algorithm, require_problem
from qhybrid.compat.revisions import as_stored
from qhybrid.costs.content import digest
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.solving import first_checkpoints
from qhybrid.solving.arguments import check_options, resolve_algorithm
from qhybrid.solving.notes import idle_from_the_start
from qhybrid.solving.result import Result
from qhybrid.solving.saved import default_settings, settings_of
from qhybrid.support.checks import finite_array
from qhybrid.support.files import plain
from qhybrid.support.identity import recorded, require_identified
from qhybrid.support.lazy import optax
from qhybrid.support.types import FilePath, Layout, Params, Record

R = TypeVar("R", bound="training.Run")
#: Beyond this many times the usual steps, fresh starts gain more than slower training.
_MOST_EFFORT = 16


@dataclass(frozen=True)
class Job(Generic[R]):
    """What ``solve`` runs, and what its result records of that."""

    algorithm: Algorithm
    #: Its problem is the user's, with the formulas that a saved result or a checkpoint knew.
    run: R
    settings: Record
    options: Record
    notes: list[str]

    def search(self) -> None:
        """Run the algorithm's search. Given parameters belong to one circuit, which runs alone."""
        run = self.run
        try:
            if run.choices.params is None:
                self._search_while_time_lasts()
            else:
                self.algorithm.run_one_circuit(run.problem, run)
        except training.OutOfCircuitsError:
            if run.best is None:
                raise
        if run.best is None:
            raise InputError(
                f"The search of {self.algorithm.name} sampled no model of the problem, so there is no "
                "answer. It must call run.sample."
            )

    def _search_while_time_lasts(self) -> None:
        """Each further search may train twice as long. A given number of rounds is not repeated."""
        run = self.run
        self.algorithm.search(run.problem, run)
        while run.best and self.settings.get("rounds") is None and run.has_time_for_more():
            run.effort = min(2 * run.effort, _MOST_EFFORT)
            self.algorithm.search(run.problem, run)


def make_job(given: Record, kind: type[R]) -> Job[R]:
    """The job that ``given``, all the arguments of ``solve``, describe, with a run of that kind."""
    check_options(given)
    problem, saved = given["problem"], given["params"]
    require_problem(problem)
    journal = training.Journal(given["checkpoint"])
    if not isinstance(saved, Result):
        problem = _as_journalled(problem, journal)
    asked = algorithm = resolve_algorithm(problem, given["algorithm"], given["start"], saved)
    backends = _backends(given)
    settings = settings_of(algorithm)
    if isinstance(saved, Result):
        problem, algorithm, settings = saved.continued(problem, algorithm)
    choices = _choices(given)
    run = kind(problem, partial(algorithm.labelled_model, problem), backends, journal, choices)

    options = _options(given, run)
    identity = _identity(run, algorithm, settings, options)
    notes = idle_from_the_start(algorithm, settings, run)
    if journal.path is not None:
        require_identified(identity, "A checkpoint")
    defaults = default_settings(algorithm) | {"work_wires": "auto", "has_time_limit": False}
    if journal.version == 1:
        first = first_checkpoints.first_identity(identity, asked, choices.optimizer, choices.params)
        journal.require_same(first, defaults)
        notes += first_checkpoints.unchecked(identity)
    else:
        journal.require_same(identity, defaults)
    journal.settings = identity

    if choices.params is not None and settings.get("rounds") is not None:
        settings = settings | {"rounds": 1}
    # These are no part of the identity: a checkpoint may be resumed under other limits.
    options |= {key: plain(given[key]) for key in ("sample_shots", "max_circuits", "time_limit")}
    return Job(algorithm, run, settings, options, notes)


def as_checkpointed(problem: Problem, path: FilePath | None) -> Problem:
    """The problem under the formulas and the defaults of the release that began a checkpoint."""
    return problem if path is None else _as_journalled(problem, training.Journal(path))


def _as_journalled(problem: Problem, journal: training.Journal) -> Problem:
    stored = journal.settings
    return (
        stored and as_stored(problem, stored.get("problem", ""), stored.get("revision", 1))
    ) or problem


def _backends(given: Record) -> tuple[devices.Backend, devices.Backend]:
    """The device that trains, and the one that the answer is drawn on."""
    options = given["device_options"]
    make = partial(
        devices.Backend, seed=int(given["seed"]), work_wires=given["work_wires"], approximate=True
    )
    backend = make(given["device"], given["shots"], options, given["gradient"].lower())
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
    sampler = make(device, shots, options, ledger=backend.ledger)
    if backend.driver.routes and device == given["device"] and sampler.record() == backend.record():
        sampler.driver = backend.driver  # the same chip keeps its layout and its batch
    return backend, sampler


def _choices(given: Record) -> training.Choices:
    params: Params | None = given["params"]
    layout: Layout | None = None
    if isinstance(saved := given["params"], Result):
        params, layout = saved.params, saved.layout
    if params is not None:
        if not isinstance(params, Mapping):
            raise InputError(f"params must be a result or a dict of arrays, not {params!r}.")
        params = {name: finite_array(name, value) for name, value in params.items()}
    if not isinstance(given["optimizer"], optax.GradientTransformation | None):
        raise InputError(
            f"optimizer must be one such as optax.adam(0.05), not {given['optimizer']!r}."
        )
    passed_on = (
        "steps",
        "optimizer",
        "atol",
        "rtol",
        "samples",
        "max_circuits",
        "time_limit",
        "progress",
    )
    return training.Choices(
        seed=int(given["seed"]),
        params=params,
        layout=layout,
        **{key: given[key] for key in passed_on},
    )


def _options(given: Record, run: training.Run) -> Record:
    """The arguments that shape the run, as they are stored."""
    params, layout = run.choices.params, run.choices.layout
    as_given = ("steps", "atol", "rtol", "samples", "gradient", "work_wires")
    return {key: plain(given[key]) for key in as_given} | {
        "optimizer": recorded(given["optimizer"]),
        "device_options": run.backend.record(),
        "sample_device_options": None if given["sample_device"] is None else run.sampler.record(),
        "params": params and digest([json.dumps(plain([params, layout]), sort_keys=True)])[:16],
    }


def _identity(run: training.Run, algorithm: Algorithm, settings: Record, options: Record) -> Record:
    shared = {
        "problem": run.problem.fingerprint(),
        "revision": run.problem.revision.number,
        "algorithm": algorithm.name,
        "seed": run.choices.seed,
        "has_time_limit": run.choices.time_limit is not None,
        "devices": [run.backend.name, run.sampler.name],
        "shots": [run.backend.shots, run.sampler.shots],
    } | options
    for name in settings.keys() & {*shared, "device", "polish", "checkpoint", "max_circuits"}:
        raise InputError(
            f"{algorithm.name} has a setting {name}, a name that solve needs. Rename it."
        )
    return shared | settings
