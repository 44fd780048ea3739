"""The dry run: what ``solve`` would send, found without sending anything."""

from __future__ import annotations

import inspect
from dataclasses import asdict, dataclass
from typing import cast

from qhybrid import training
from qhybrid.algorithms.base import Algorithm
from qhybrid.costs.problem import Problem
from qhybrid.solving.job import make_job
from qhybrid.solving.solve import solve
from qhybrid.support.turns import taking_turns
from qhybrid.support.types import Params, Record


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The run's largest circuit as one-qubit gates and CNOTs, and bounds on the work."""

    #: The algorithm's name.
    algorithm: str
    #: The name of the device that would train.
    device: str
    #: The circuit's wires, with its work wires.
    qubits: int
    #: The longest chain of gates.
    depth: int
    #: How many gates it has.
    gates: int
    #: How many of them are CNOTs.
    two_qubit_gates: int
    #: How gradients would be taken; None if none would be.
    gradient: str | None
    #: The most rounds.
    rounds: int
    #: The most circuits of the run. Stopping early lowers them; failed jobs add to them.
    circuits: int
    #: The most shots of all those circuits.
    shots: int
    #: False if those two are estimates, because the run's samples may lead it to dearer circuits.
    is_bound: bool = True
    #: Those of the qubits that are work wires.
    work_wires: int = 0
    #: The two-qubit gates after the vendor's transpiler; None if it has none that we can run.
    routed_two_qubit_gates: int | None = None
    #: The depth after that transpiler.
    routed_depth: int | None = None
    #: An estimate from the back end's calibration: the product of 1 − error over the routed gates
    #: and measurements. It leaves out the decay of waiting qubits.
    error_free_probability: float | None = None
    #: The problem's notes, such as which constraints the moves keep.
    notes: tuple[str, ...] = ()


def estimate(
    problem: Problem, algorithm: Algorithm | str | None = None, **options: object
) -> Estimate:
    """What `solve` would run with the same arguments. No circuit goes to the device.

    The algorithm's own search runs, with every stage taking all its steps and every loop all its
    rounds. That gives a bound, unless you insist on parameter shift for circuits that depend on
    earlier samples, such as windows, or give a ``time_limit``. ``is_bound`` says so,
    and ``max_circuits`` is the hard cap.

    >>> import qhybrid as qh
    >>> planned = qh.estimate(qh.MaxCut([(0, 1), (1, 2)]), qh.QAOA(layers=1), shots=100, steps=10)
    >>> planned.two_qubit_gates, planned.gradient, planned.circuits
    (4, 'parameter-shift', 117)
    """
    arguments = inspect.signature(solve).bind(problem, algorithm, **options)
    arguments.apply_defaults()
    with taking_turns(), training.double_precision():
        job = make_job(
            arguments.arguments | {"checkpoint": None, "progress": None}, training.DryRun
        )
        job.search()
        run = job.run
        run.finish()
        largest = cast(training.Answer, run.largest)
        size = _size(cast(training.Model, largest.model), largest.params, run)
    if run.choices.time_limit is not None:  # the search is repeated, as often as only a cap bounds
        cap = run.choices.max_circuits
        run.is_bound, run.training, run.sampling = False, cap or run.training, cap or run.sampling
    circuits, shots = _under_cap(run)
    return Estimate(
        algorithm=job.algorithm.name,
        device=run.backend.name,
        **size,
        gradient=", ".join(run.gradients) or None,
        rounds=max(run.most_rounds, 1),
        circuits=circuits,
        notes=problem.notes,
        shots=shots,
        is_bound=run.is_bound or circuits == run.choices.max_circuits,
    )


def _size(model: training.Model, params: Params, run: training.DryRun) -> Record:
    """The circuit's gates as the more demanding of the two devices would be sent them."""
    asked = run.backend.work_wires
    lent = max(len(model.on(backend).placement.work) for backend in (run.backend, run.sampler))
    size = asdict(model.resources(params, lent if isinstance(asked, str) else asked))
    routings = [found for chip in run.chips.backends if (found := model.on(chip).routing())]
    if routings:
        worst = min(routings, key=lambda own: own.error_free_probability or 0.0)
        size |= {
            "routed_two_qubit_gates": worst.two_qubit_gates,
            "routed_depth": worst.depth,
            "error_free_probability": worst.error_free_probability,
        }
    return size


def _under_cap(run: training.DryRun) -> tuple[int, int]:
    """The most circuits and shots. The cap always leaves one circuit for a sample."""
    cap = run.choices.max_circuits or run.training + run.sampling
    sampling = min(run.sampling, cap)
    trained = min(run.training, cap - min(sampling, 1))
    training_shots, sampling_shots = run.backend.shots or 0, run.sampler.shots or 0
    shots = trained * training_shots + sampling * sampling_shots
    return min(trained + sampling, cap), min(shots, cap * max(training_shots, sampling_shots))
