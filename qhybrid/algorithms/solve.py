"""``solve``: from a problem to a result."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qhybrid._turns import taking_turns
from qhybrid._typing import Bits
from qhybrid.algorithms._deferred import loop
from qhybrid.algorithms.arguments import (
    DEFAULT_SAMPLES,
    Job,
    check_options,
    idle_options,
    make_job,
    resolve_algorithm,
)
from qhybrid.algorithms.base import Algorithm, Finding
from qhybrid.algorithms.result import Result, Step
from qhybrid.classical.search import descend
from qhybrid.problems.base import Problem

if TYPE_CHECKING:
    from qhybrid.training.run import Run


def solve(
    problem: Problem,
    algorithm: Algorithm | str | None = None,
    *,
    device: Any = "qhybrid.qubit",
    shots: int | None = None,
    seed: int = 0,
    steps: int | None = None,
    optimizer: Any = None,
    atol: float | None = None,
    rtol: float | None = None,
    start: Any = None,
    samples: int = DEFAULT_SAMPLES,
    polish: bool = False,
    gradient: str = "auto",
    device_options: Mapping[str, Any] | None = None,
    sample_device: Any = None,
    sample_shots: int | None = None,
    sample_device_options: Mapping[str, Any] | None = None,
    params: Result | Mapping[str, Any] | None = None,
    max_circuits: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Result:
    """Train an algorithm on a problem, and read the answer from its circuit.

    It computes in 64 bits without changing JAX's global settings. Calls in several threads
    take turns. An option that the run had no use for is named in the result's ``notes``.

    Args:
        problem: What to optimise.
        algorithm: An algorithm or its name. By default, one that suits the problem and its size.
        device: A name or a PennyLane device.
        shots: Draws a circuit; None for exact probabilities.
        seed: The random seed. The same seed gives the same result.
        steps: Steps of each stage of training; 0 trains nothing. By default the algorithm
            chooses, and may stop early.
        optimizer: Any optax transformation; Adam by default. It sees parameters and losses
            rescaled to about 1, whatever the weights.
        atol: A stage stops when several steps lower the loss by no more than ``atol``, plus
            ``rtol`` times the scale on which the cost varies.
        rtol: See ``atol``.
        start: Sets the algorithm's classical start.
        samples: Draws to choose the answer from, each round, when there are no shots.
        polish: Whether to improve the answer by local search.
        gradient: ``"adjoint"``, ``"backprop"``, ``"parameter-shift"`` or ``"spsa"``. By default,
            the best that the device offers.
        device_options: Keyword arguments for a device given by name.
        sample_device: Another device to draw the answer on.
        sample_shots: The shots of that draw; ``shots`` by default.
        sample_device_options: Keyword arguments for that device.
        params: A saved result, whose circuit is trained further, or a dict of parameters. A
            setting that would change a saved circuit is refused.
        max_circuits: A hard cap on circuits. Reaching it returns the best result so far.
        checkpoint: A file to save progress to, and to resume from if it exists.
        progress: Called with a stage's name, the steps done and their total (0 if unknown).

    >>> import qhybrid as qh
    >>> triangle = qh.MaxCut([("a", "b", 8), ("b", "c", 1), ("a", "c", 2)])
    >>> qh.solve(triangle, qh.CBQOA(start="random")).value
    10.0
    """
    given = dict(locals())
    began = time.perf_counter()
    check_options(given)
    chosen = resolve_algorithm(problem, algorithm, start, params)
    with taking_turns(), loop.double_precision():
        job = make_job(problem, chosen, given)
        try:
            finding = job.algorithm._solve(job.problem, job.run)
            job.run.journal.write()
            job.run.notes += idle_options(job.run, given, chosen._draws_samples)
            return _result(problem, job, finding, polish, began)
        except BaseException as error:  # also while polishing, when all circuits are paid for
            _rescue(job.run, error)
            raise


def _rescue(run: Run, error: BaseException) -> None:
    """Save a broken run. Without a path, only work that may have cost something is saved."""
    journal = run.journal
    costly = isinstance(error, KeyboardInterrupt) or not (run.backend.is_own and run.sampler.is_own)
    try:
        if journal.path is None and costly and run.backend.ledger.circuits:
            handle, name = tempfile.mkstemp(prefix="qhybrid-checkpoint-", suffix=".json")
            os.close(handle)
            journal.path, journal.closed = Path(name), False
        if journal.path is not None and (journal.finished or journal.unfinished):
            journal.write()
            error.add_note(
                f"The run is saved. To resume it, run it again with --checkpoint {journal.path} "
                f"(in Python, checkpoint={str(journal.path)!r})."
            )
    except (OSError, ValueError) as failure:  # the first error is the one to report
        error.add_note(f"The run could not be saved: {failure}")


@cache
def _versions() -> dict[str, str]:
    return {
        name: metadata.version(name) for name in ("qhybrid", "pennylane", "jax", "optax", "numpy")
    }


def _result(problem: Problem, job: Job, finding: Finding, polish: bool, began: float) -> Result:
    def value(bits: Bits | None) -> float | None:
        return None if bits is None else problem.value(problem.decode(bits))

    def feasible(bits: Bits | None) -> bool | None:
        return None if bits is None else bool(problem.feasible(bits))

    algorithm, run, reading = job.algorithm, job.run, finding.reading
    candidates = [bits for bits in (reading.bits, finding.start) if bits is not None]
    if polish:
        run.report("polishing")
        candidates = [descend(problem, bits) for bits in candidates]
    best = problem._best_first(np.array(candidates))[0] if candidates else None
    sign = -1.0 if problem.maximise else 1.0
    return Result(
        problem=problem.name,
        algorithm=algorithm.name,
        device=run.backend.name,
        qubits=finding.qubits,
        solution=None if best is None else problem.decode(best),
        value=value(best),
        feasible=bool(feasible(best)),
        start=None if finding.start is None else problem.decode(finding.start),
        start_value=value(finding.start),
        start_method=finding.layout.get("method"),
        start_feasible=feasible(finding.start),
        circuit_value=value(reading.bits) if feasible(reading.bits) else None,
        polished=bool(polish),
        samples=reading.samples,
        infeasible_samples=reading.infeasible_samples,
        feasible_probability=reading.feasible_probability,
        optimum=value(reading.optimum_bits),
        optimum_probability=reading.optimum_probability,
        reason="max_circuits" if run.capped else finding.reason,
        rounds=finding.rounds,
        gradient=", ".join(run.gradients) or None,
        shots=run.backend.shots,
        circuits=run.backend.ledger.circuits,
        total_shots=run.backend.ledger.shots,
        sample_device=None if run.sampler is run.backend else run.sampler.name,
        seed=run.seed,
        seconds=time.perf_counter() - began,
        settings=job.settings,
        options=job.options,
        params={name: np.asarray(value, float) for name, value in finding.params.items()},
        history=tuple(
            Step(stage, number, loss, None if cost is None else sign * cost)
            for stage, number, loss, cost in run.history
        ),
        description=problem.describe(),
        file_format=problem.format,
        notes=(*problem.notes, *run.notes),
        fingerprint=job.problem.fingerprint(),
        versions=dict(_versions()),
        _layout=finding.layout,
        _revision=job.problem._revision,
        _algorithm=algorithm,
    )
