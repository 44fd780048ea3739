"""A result's notes: the options that had no use, and what happened on the devices."""

from __future__ import annotations

import warnings
from typing import cast

from qhybrid import training
from qhybrid.algorithms.base import Algorithm
from qhybrid.errors import QHybridWarning
from qhybrid.solving.arguments import DEFAULT_SAMPLES
from qhybrid.support.types import Record


def idle_from_the_start(algorithm: Algorithm, settings: Record, run: training.Run) -> list[str]:
    """Notes that are known before the run."""
    idle, choices = algorithm.idle_settings(), run.choices
    if run.sampler.shots and choices.samples != DEFAULT_SAMPLES:
        idle["samples"] = f"the answer is chosen from the {run.sampler.shots} shots"
        message = (
            f"samples had no effect: {idle['samples']}. To change their number, give sample_shots."
        )
        warnings.warn(message, QHybridWarning, stacklevel=4)
    if run.backend.work_wires not in ("auto", 0) and run.backend.is_own and run.sampler.is_own:
        idle["work_wires"] = "qhybrid.qubit applies templates whole"
    if choices.params is not None:
        if settings.get("rounds") not in (None, 1):
            idle["rounds"] = "params belong to one circuit, so one round ran"
        if settings.get("side") == "search":
            idle["the search over side"] = "params belong to one circuit"
        if settings.get("angles", "ramp") != "ramp" and choices.layout is None:
            idle["angles"] = "training began from params"
    return _notes(idle)


def idle_in_the_end(algorithm: Algorithm, run: training.Run) -> list[str]:
    """Notes that follow from what the run did."""
    idle: dict[str, str] = {}
    if not run.history and not run.capped:
        asked = [key for key in ("steps", "optimizer", "atol", "rtol") if getattr(run.choices, key)]
        idle |= dict.fromkeys(asked, "nothing was trained")
    if run.backend.gradient != "auto" and not run.gradients:
        idle["gradient"] = "no circuit was differentiated"
    if (
        run.choices.samples != DEFAULT_SAMPLES
        and not (algorithm.draws_samples and run.samples)
        and not run.sampler.shots
    ):
        idle["samples"] = "the answer is decoded, and not chosen among samples"
    return _notes(idle)


def of_devices(run: training.Run) -> list[str]:
    lost = run.backend.ledger.lost
    retried = f"jobs that failed were sent again; their {lost:,} circuits are counted"
    return run.chips.notes() + [retried] * bool(lost)


def of_simulation(run: training.Run, answer: training.Answer) -> list[str]:
    notes = []
    reading, model, problem = answer.reading, answer.model, run.problem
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
    return run.notes + notes


def _notes(idle: dict[str, str]) -> list[str]:
    return [f"{name} had no effect: {why}" for name, why in idle.items()]
