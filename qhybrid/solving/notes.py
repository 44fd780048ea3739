"""A result's notes: the options that had no use, and what happened on the devices."""

from __future__ import annotations

import warnings
from typing import cast

from qhybrid import training
from qhybrid.algorithms.base import Algorithm
from qhybrid.costs.problem import Problem
from qhybrid.errors import QHybridWarning
from qhybrid.support.types import Record
from qhybrid.training.request import DEFAULT_SAMPLES


def unused_before_run(algorithm: Algorithm, settings: Record, parts: training.Parts) -> list[str]:
    """Notes that are known before the run."""
    unused = algorithm.unused_settings()
    request = parts.request
    if parts.sampler.shots and request.samples != DEFAULT_SAMPLES:
        unused["samples"] = f"the answer is chosen from the {parts.sampler.shots} shots"
        message = (
            f"samples had no effect: {unused['samples']}. "
            "To change their number, give sample_shots."
        )
        warnings.warn(message, QHybridWarning, stacklevel=4)
    if (
        parts.backend.work_wires not in ("auto", 0)
        and parts.backend.is_own
        and parts.sampler.is_own
    ):
        unused["work_wires"] = "qhybrid.qubit applies templates whole"
    if request.params is not None:
        if settings.get("rounds") not in (None, 1):
            unused["rounds"] = "params belong to one circuit, so one round ran"
        if settings.get("side") == "search":
            unused["the search over side"] = "params belong to one circuit"
        if settings.get("angles", "ramp") != "ramp" and request.saved_layout is None:
            unused["angles"] = "training began from params"
    return _notes(unused)


def unused_after_run(algorithm: Algorithm, parts: training.Parts) -> list[str]:
    """Notes that follow from what the run did."""
    unused: dict[str, str] = {}
    if not parts.tally.history and not parts.budget.limit_reached:
        asked = [
            key for key in ("steps", "optimizer", "atol", "rtol") if getattr(parts.request, key)
        ]
        unused |= dict.fromkeys(asked, "nothing was trained")
    if parts.backend.gradient != "auto" and not parts.tally.gradients:
        unused["gradient"] = "no circuit was differentiated"
    if (
        parts.request.samples != DEFAULT_SAMPLES
        and not (algorithm.draws_samples and parts.tally.samples)
        and not parts.sampler.shots
    ):
        unused["samples"] = "the answer is decoded, and not chosen among samples"
    return _notes(unused)


def of_devices(parts: training.Parts) -> list[str]:
    ledger = parts.backend.ledger
    notes = parts.chips.notes()
    unneeded = [job for job in ledger.log.jobs if not job.is_needed]
    if unneeded:
        names = (job.name + (" (never read)" if job.may_be_running else "") for job in unneeded)
        notes.append(
            "these jobs are counted, but the run went another way when it was resumed, and did not "
            f"use them: {', '.join(names)}"
        )
    if failed := ledger.lost - sum(len(job.rows) for job in unneeded):
        notes.append(f"jobs that failed were sent again; their {failed:,} circuits are counted")
    return notes


def of_simulation(parts: training.Parts, problem: Problem, answer: training.Answer) -> list[str]:
    notes = []
    reading, model = answer.reading, answer.model
    if model is not None and not reading.samples and reading.expected_cost is not None:
        bits = cast(training.SampleReadout, model.readout).rounded_without_circuit()
        control = (
            f"{problem.value(problem.decode(bits)):.10g}"
            if problem.feasible(bits)
            else "no solution"
        )
        notes.append(
            "nothing was sampled: the answer is rounded from the circuit's correlations. The same "
            f"rounding of the cost's own coefficients, with no circuit, gives {control}"
        )
    return parts.tally.notes + notes


def _notes(unused: dict[str, str]) -> list[str]:
    return [f"{name} had no effect: {why}" for name, why in unused.items()]
