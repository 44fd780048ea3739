"""Checkpoints of earlier format versions, which recorded less of their run."""

from __future__ import annotations

import sys
from dataclasses import fields

import numpy as np

from qhybrid.algorithms.base import Algorithm
from qhybrid.costs.problem import Problem
from qhybrid.support.files import plain
from qhybrid.support.identity import holds_object
from qhybrid.support.lazy import jax, optax
from qhybrid.support.types import Record
from qhybrid.training.request import Request


def upgraded_checkpoint(content: Record, problem: Problem) -> Record:
    """The content of a stored checkpoint with all of today's keys. Its ``version`` stays."""
    decided = dict(content.get("decided", {"first_rules": True}))
    if "first_rules" in decided:
        # Before version 3, each circuit was a job, and no window was fitted to a chip's noise.
        decided |= {"sends_together": False, "window": None}
    if "memory" not in decided and (shown := _memory_shown(content, problem)) is not None:
        decided["memory"] = shown
    if "lightning.gpu" in content["settings"]["devices"]:
        # Before a run asked for the card's memory, it took the widths of any other simulator.
        decided.setdefault("card widths", {"exact": None, "sampled": None})
    for entry in filter(None, [*content["finished"], content["unfinished"]]):
        # Version 3 added the count of lost circuits, and version 5 that of jobs.
        entry["spent"] = [*entry["spent"], 0, 0][:4]
    if content["version"] < 7:
        for entry in content["finished"]:
            _upgrade_reading(entry["outcome"])
    settings = {"revision": 1, "has_time_limit": False} | content["settings"]
    return content | {"decided": decided, "settings": settings}


def _upgrade_reading(outcome: Record) -> None:
    """Version 7 added the feasible samples' mean, and to a repair the best sample as drawn."""
    if "infeasible_samples" not in outcome:  # another kind of work
        return
    if outcome.get("feasible_probability") == 1:
        outcome["feasible_cost"] = outcome.get("expected_cost")
    if outcome.get("repair"):
        is_rounded = outcome["rounded_bits"] is not None
        drawn = {"bits": outcome["sampled_bits" if is_rounded else "bits"], "mean": None}
        outcome["repair"] |= {"drawn": drawn, "skipped": 0}
        if outcome["are_samples_estimates"]:
            outcome["is_exact"] = False


def as_its_version_recorded(
    identity: Record, stored: Record, algorithm: Algorithm, request: Request
) -> tuple[Record, list[str]]:
    """A run's identity in the form of a checkpoint's, and notes on what that cannot confirm."""
    if stored["version"] > 1:
        return identity, []
    settings = {entry.name: getattr(algorithm, entry.name) for entry in fields(algorithm)}
    first = identity | plain(settings | {"params": request.initial_params})
    if not isinstance(request.optimizer, str):
        first["optimizer"] = request.optimizer and _behaviour(request.optimizer)
    notes = [
        f"the checkpoint is too old to say if it had this {key}"
        for key, value in identity.items()
        if holds_object(value) or (key.endswith("_options") and value)
    ]
    return first, notes


def _memory_shown(content: Record, problem: Problem) -> int | None:
    """Checkpoints before version 4 hold no figure, but their readings show if there was a state.

    Only a state vector of the whole problem gives the probability of the optimum.
    """
    settings = content["settings"]
    window = settings.get("window", "auto")
    is_whole = window is None or (isinstance(window, int) and window >= problem.size)
    is_simulated = set(settings["devices"]) == {"qhybrid.qubit"} and not any(settings["shots"])
    outcomes = [entry["outcome"] for entry in content["finished"]]
    readings = [outcome for outcome in outcomes if "optimum_probability" in outcome]
    if not (is_whole and is_simulated and readings):
        return None
    if any(reading["optimum_probability"] is not None for reading in readings):
        return sys.maxsize
    was_wide = problem.violation is None or not any(reading["samples"] for reading in readings)
    return 0 if was_wide else None


def _behaviour(optimizer: optax.GradientTransformation) -> str:
    """Version 1 told optimisers apart by their state's form, and by a few of their steps."""
    params = {"probe": np.array([0.5, -1.5])}
    try:
        state, steps = optimizer.init(params), []
        for gradient in ([1.0, -0.25], [-0.5, 2.0], [0.125, 1.0]):
            updates, state = optimizer.update({"probe": np.array(gradient)}, state, params)
            steps += [f"{step:.6g}" for step in updates["probe"]]
    except (TypeError, ValueError, KeyError):  # it needs the loss, or the real parameters' names
        return "custom"
    return f"{len(jax.tree.leaves(state))} arrays, steps {' '.join(steps)}"
