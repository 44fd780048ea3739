"""``solve``: from a problem to a result."""

from __future__ import annotations

import os
import tempfile
import time
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from qhybrid import __version__, training
from qhybrid.algorithms.base import Algorithm
from qhybrid.classical.methods import Start
from qhybrid.classical.search import descend
from qhybrid.costs.comparing import best_first
from qhybrid.costs.problem import Problem
from qhybrid.errors import TooLargeError
from qhybrid.problems.program import IntegerProgram
from qhybrid.solving.arguments import DEFAULT_SAMPLES
from qhybrid.solving.job import Job, make_job
from qhybrid.solving.memory import as_planned
from qhybrid.solving.notes import idle_in_the_end, of_devices, of_simulation
from qhybrid.solving.result import Result, Step
from qhybrid.support.turns import taking_turns
from qhybrid.support.types import Bits, FilePath, Params, Progress, Solution

if TYPE_CHECKING:
    from optax import GradientTransformation
    from pennylane.devices import Device


def solve(
    problem: Problem,
    algorithm: Algorithm | str | None = None,
    *,
    device: str | Device = "qhybrid.qubit",
    shots: int | None = None,
    seed: int = 0,
    steps: int | None = None,
    optimizer: GradientTransformation | None = None,
    atol: float | None = None,
    rtol: float | None = None,
    start: Start = None,
    samples: int = DEFAULT_SAMPLES,
    polish: bool = False,
    gradient: str = "auto",
    device_options: Mapping[str, object] | None = None,
    sample_device: str | Device | None = None,
    sample_shots: int | None = None,
    sample_device_options: Mapping[str, object] | None = None,
    params: Result | Params | None = None,
    max_circuits: int | None = None,
    checkpoint: FilePath | None = None,
    progress: Progress | None = None,
    work_wires: int | str = "auto",
    time_limit: float | None = None,
) -> Result:
    """Train an algorithm on a problem, and read the answer from its circuit.

    It computes in 64 bits without changing JAX's global settings. Calls in several threads
    take turns. Where no exact simulation fits it takes an estimate, and ``result.exact`` is False.
    An option that the run had no use for is named in the result's ``notes``.

    Args:
        problem: What to optimise.
        algorithm: An algorithm or its name. By default, one that suits the problem and its size.
        device: A name or a PennyLane device.
        shots: Samples for each circuit; None for exact probabilities.
        seed: The random seed. The same seed gives the same result.
        steps: Steps of each stage of training; 0 trains nothing. By default the algorithm
            chooses, and may stop early.
        optimizer: Any optax transformation; Adam by default. It sees parameters and losses
            rescaled to about 1, whatever the weights.
        atol: A stage stops when several steps lower the loss by no more than ``atol``, plus
            ``rtol`` times the scale on which the cost varies.
        rtol: See ``atol``.
        start: Sets the algorithm's classical start.
        samples: How many samples each round takes, when there are no shots.
        polish: Whether to improve the answer by local search.
        gradient: ``"adjoint"``, ``"backprop"``, ``"parameter-shift"`` or ``"spsa"``. By default,
            the best that the device offers.
        device_options: Keyword arguments for a device given by name.
        sample_device: Another device to sample the answer on.
        sample_shots: The shots on that device; ``shots`` by default.
        sample_device_options: Keyword arguments for that device.
        params: A saved result, whose circuit is trained further, or a dict of parameters. A
            setting that would change a saved circuit is refused.
        max_circuits: A hard cap on circuits. Reaching it returns the best result so far.
        checkpoint: A file to save progress to, and to resume from if it exists.
        progress: Called with a stage's name, the steps done and their total (0 if unknown).
        work_wires: The most spare wires that a circuit may use to save gates. They begin and end
            in 0. By default a chip lends as many as save CNOTs, and a simulator none.
        time_limit: Seconds. The search goes on until then, and returns its best. A classical start,
            a compilation or a circuit that is under way is finished first.

    >>> import qhybrid as qh
    >>> triangle = qh.MaxCut([("a", "b", 8), ("b", "c", 1), ("a", "c", 2)])
    >>> qh.solve(triangle, qh.CBQOA(start="random")).value
    10.0
    """
    given = dict(locals())
    began = time.perf_counter()
    with taking_turns(), training.double_precision():
        job = make_job(given, training.Run)
        try:
            with as_planned(job.run.journal, job.run.problem):
                with job.run.backend.driver.in_session(), job.run.sampler.driver.in_session():
                    job.search()
                job.run.journal.write()
                return _result(problem, job, polish, began)
        except BaseException as error:  # also while polishing, when all circuits are paid for
            _rescue(job.run, error)
            raise


def _rescue(run: training.Run, error: BaseException) -> None:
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
    others = {name: metadata.version(name) for name in ("pennylane", "jax", "optax", "numpy")}
    return {"qhybrid": __version__} | others


def _expected_cost(run: training.Run, answer: training.Answer) -> float | None:
    """Our own simulator knows it better than another device's samples, or an old checkpoint."""
    known, backend = answer.reading.expected_cost, run.backend
    is_whole = answer.model is not None and answer.model.problem is run.problem
    is_read = known is not None or answer.reading.samples > 0
    is_best = known is not None and run.sampler is backend
    if is_best or not (is_whole and is_read and backend.is_own and backend.shots is None):
        return known
    model = cast(training.Model, answer.model).on(backend)
    try:
        with backend.uncounted(model.placement.device):
            expected = model.expected_cost(answer.params)
    except TooLargeError:  # it was only sampled, on a device that is wider
        return known
    run.note_estimate_unless(model.runner.is_exact)
    return expected


def _reason(run: training.Run, answer: training.Answer) -> str:
    if run.capped:
        return "time_limit" if run.timed_out else "max_circuits"
    return run.stop_reason or answer.reason


def _start_solution(problem: Problem, algorithm: Algorithm, bits: Bits) -> Solution:
    """A start that the user gave keeps the values that take no bit, such as a slack's."""
    given = getattr(algorithm, "start", None)
    if (
        isinstance(problem, IntegerProgram)
        and isinstance(given, Mapping)
        and np.array_equal(problem.encode(given), bits)
    ):
        return problem.completed(given)
    return problem.decode(bits)


def _result(problem: Problem, job: Job[training.Run], polish: bool, began: float) -> Result:
    def value(bits: Bits | None) -> float | None:
        return None if bits is None else problem.value(problem.decode(bits))

    def feasible(bits: Bits | None) -> bool | None:
        return None if bits is None else bool(problem.feasible(bits))

    algorithm, run = job.algorithm, job.run
    answer = cast(training.Answer, run.best)
    reading, layout = answer.reading, answer.model.layout if answer.model else None
    start = best_first(problem, np.array(run.starts))[0] if run.starts else None
    candidates = [bits for bits in (answer.bits, start) if bits is not None]
    if polish:
        run.report("polishing")
        candidates = [descend(problem, bits) for bits in candidates]
    best = best_first(problem, np.array(candidates))[0] if candidates else None
    sign = -1.0 if problem.maximise else 1.0
    expected = _expected_cost(run, answer)
    return Result(
        problem=problem.name,
        algorithm=algorithm.name,
        device=run.backend.name,
        qubits=run.qubits,
        solution=None if best is None else problem.decode(best),
        value=value(best),
        feasible=bool(feasible(best)),
        start=None if start is None else _start_solution(problem, algorithm, start),
        start_value=value(start),
        start_method=(layout or {}).get("method"),
        start_feasible=feasible(start),
        circuit_value=value(reading.bits) if feasible(reading.bits) else None,
        expected_value=None if expected is None else sign * expected + 0.0,
        exact=run.is_exact,
        polished=bool(polish),
        samples=run.samples,
        infeasible_samples=run.infeasible_samples,
        feasible_probability=reading.feasible_probability,
        optimum=value(reading.optimum_bits),
        optimum_probability=reading.optimum_probability,
        reason=_reason(run, answer),
        rounds=max(run.rounds_begun, 1),
        gradient=", ".join(run.gradients) or None,
        shots=run.backend.shots,
        circuits=run.backend.ledger.circuits,
        total_shots=run.backend.ledger.shots,
        sample_device=None if run.sampler is run.backend else run.sampler.name,
        seed=run.choices.seed,
        seconds=time.perf_counter() - began,
        settings=job.settings,
        options=job.options,
        params={name: np.asarray(value, float) for name, value in answer.params.items()},
        history=tuple(
            Step(stage, number, loss, None if cost is None else sign * cost)
            for stage, number, loss, cost in run.history
        ),
        round_values=tuple(
            sign * run.by_round[number] + 0.0 if number in run.by_round else None
            for number in range(1, max(run.rounds_begun, 1) + 1)
        ),
        restarts=tuple(number for number in run.restarts if number <= run.rounds_begun),
        description=problem.describe(),
        file_format=problem.format,
        notes=(
            *problem.notes,
            *job.notes,
            *idle_in_the_end(algorithm, run),
            *of_devices(run),
            *of_simulation(run, answer),
        ),
        fingerprint=run.problem.fingerprint(),
        versions=dict(_versions()),
        layout=layout,
        revision=run.problem.revision.number,
        source=algorithm,
    )
