"""From a problem, an algorithm and a request to a search that is ready to run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from qhybrid import training
from qhybrid.algorithms.base import Algorithm, make_algorithm, require_problem
from qhybrid.algorithms.choice import suggest
from qhybrid.compat.checkpoints import as_its_version_recorded, upgraded_checkpoint
from qhybrid.compat.revisions import as_stored
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.solving.identity import identity_of, require_same, shaping_options
from qhybrid.solving.notes import unused_before_run
from qhybrid.solving.result import Result
from qhybrid.solving.saved import settings_of
from qhybrid.support.files import plain
from qhybrid.support.identity import holds_object, require_identified
from qhybrid.support.types import FilePath, Record
from qhybrid.training.plan import StopReason
from qhybrid.training.request import Kept, Request
from qhybrid.training.runs.checkpoint import damaged, read_checkpoint

#: Beyond this many times the usual steps, fresh starts gain more than slower training.
_MOST_EFFORT = 16


@dataclass(frozen=True)
class Job:
    """What ``solve`` runs, and what its result records of that."""

    algorithm: Algorithm
    parts: training.Parts
    #: Its problem is the user's, with the formulas that a saved result or a checkpoint knew.
    state: training.SearchState
    settings: Record
    options: Record
    notes: list[str]

    def search(self, workers: training.Workers) -> None:
        """Run the algorithm's search. Given parameters belong to one circuit, which runs alone."""
        run = training.Run(self.parts, workers, self.state)
        try:
            if run.request.params is None:
                self._search_while_time_lasts(run)
            else:
                self.algorithm.run_one_circuit(self.state.problem, run)
        except training.OutOfCircuitsError:
            if run.best is None:
                raise
        if run.best is None:
            raise InputError(
                f"The search of {self.algorithm.name} sampled no model of the problem, so there is no "
                "answer. It must call run.sample."
            )

    def _search_while_time_lasts(self, run: training.Run) -> None:
        """Each further search may train twice as long. A given number of rounds is not repeated."""
        state, budget = self.state, self.parts.budget
        self.algorithm.search(state.problem, run)
        if run.request.time_limit is None or self.settings.get("rounds") is not None:
            return
        while state.best and state.stop_reason != StopReason.BOUND and budget.allows_a_round():
            budget.effort = min(2 * budget.effort, _MOST_EFFORT)
            self.algorithm.search(state.problem, run)


def make_job(problem: Problem, algorithm: Algorithm | str | None, request: Request) -> Job:
    """Open the devices, and refuse a saved result or a checkpoint of another run."""
    require_problem(problem)
    stored = _stored_run(problem, request.checkpoint)
    if not isinstance(request.params, Result):
        problem = _as_stored(problem, stored)
    asked = algorithm = _resolved(problem, algorithm, request)
    parts = training.Parts.of(request, stored)
    settings = settings_of(algorithm)
    if isinstance(request.params, Result):
        problem, algorithm, settings = request.params.continued(problem, algorithm)

    options = shaping_options(parts)
    identity = identity_of(problem, algorithm, parts, settings, options)
    notes = unused_before_run(algorithm, settings, parts)
    if request.checkpoint is not None:
        require_identified(identity, "A checkpoint")
    if stored is not None:
        comparable, unconfirmed = as_its_version_recorded(identity, stored, asked, request)
        require_same(comparable, stored["settings"], algorithm, request.checkpoint)
        notes += unconfirmed
    parts.journal.settings = identity

    is_searched_in_rounds = "rounds" in (algorithm.settled_by_params or ())
    if request.params is not None and is_searched_in_rounds and settings["rounds"] is not None:
        algorithm, settings = replace(algorithm, **{"rounds": 1}), settings | {"rounds": 1}
    options |= plain(request.options(Kept.AS_LIMIT))
    state = training.SearchState(problem, partial(algorithm.labelled_model, problem))
    return Job(algorithm, parts, state, settings, options, notes)


def as_checkpointed(problem: Problem, path: FilePath | None) -> Problem:
    """The problem under the formulas and the defaults of the release that began a checkpoint."""
    return _as_stored(problem, _stored_run(problem, path))


def _stored_run(problem: Problem, path: FilePath | None) -> Record | None:
    content = read_checkpoint(path)
    try:
        return content and upgraded_checkpoint(content, problem)
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path, error) from None


def _as_stored(problem: Problem, stored: Record | None) -> Problem:
    if stored is None:
        return problem
    settings = stored["settings"]
    return as_stored(problem, settings.get("problem", ""), settings["revision"]) or problem


def _resolved(problem: Problem, algorithm: Algorithm | str | None, request: Request) -> Algorithm:
    """The algorithm to run: the one given, that of a saved result, or one that suits."""
    extra = {} if request.start is None else {"start": request.start}
    if algorithm is None and isinstance(request.params, Result):
        algorithm = request.params.rebuilt_algorithm()
    elif algorithm is None:
        algorithm = suggest(problem, extra, has_shots=request.draws_shots)
    elif isinstance(algorithm, str):
        algorithm = make_algorithm(algorithm, _left_out(algorithm, request) | extra)
    elif not isinstance(algorithm, Algorithm):
        raise InputError(f"algorithm must be one such as qhybrid.CBQOA(), not {algorithm!r}.")
    if (extra or getattr(algorithm, "start", None) is not None) and not algorithm.takes_start:
        unless = ", unless it has a window" if hasattr(algorithm, "window") else ""
        raise InputError(f"{algorithm.name} takes no classical start{unless}. Leave start out.")
    return replace(algorithm, **extra) if extra else algorithm


def _left_out(name: str, request: Request) -> Record:
    """A name alone leaves out every setting, so each is that of the saved result, if there is one."""
    saved = request.params
    if not isinstance(saved, Result) or saved.algorithm != name.lower():
        return {}
    kept = saved.settings.items()
    return {key: value for key, value in kept if key != "start" and not holds_object(value)}
