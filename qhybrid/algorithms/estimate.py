"""The dry run: what ``solve`` would send, found without sending anything."""

import inspect
from dataclasses import asdict, dataclass
from typing import Any

from qhybrid._turns import taking_turns
from qhybrid.algorithms._deferred import loop
from qhybrid.algorithms.arguments import check_options, make_job, resolve_algorithm
from qhybrid.algorithms.base import Algorithm
from qhybrid.algorithms.solve import solve
from qhybrid.problems.base import Problem


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The first whole circuit as one-qubit gates and CNOTs, and bounds on the work."""

    algorithm: str
    device: str
    qubits: int
    depth: int
    gates: int
    two_qubit_gates: int
    gradient: str | None
    rounds: int
    #: The most circuits and shots of the run. Stopping early only lowers them.
    circuits: int
    shots: int


def estimate(
    problem: Problem, algorithm: Algorithm | str | None = None, **options: Any
) -> Estimate:
    """What `solve` would run with the same arguments. No circuit goes to the device.

    Later rounds are counted like the first. That is a bound unless you insist on parameter shift
    and their windows have more gates; ``max_circuits`` is the hard cap.

    >>> import qhybrid as qh
    >>> planned = estimate(qh.MaxCut([(0, 1), (1, 2)]), qh.QAOA(layers=1), shots=100, steps=10)
    >>> planned.two_qubit_gates, planned.gradient, planned.circuits
    (4, 'parameter-shift', 117)
    """
    bound = inspect.signature(solve).bind(problem, algorithm, **options)
    bound.apply_defaults()
    given = bound.arguments | {"checkpoint": None}
    check_options(given)
    chosen = resolve_algorithm(problem, algorithm, given["start"], given["params"])
    with taking_turns(), loop.double_precision():
        problem, chosen, run, *_ = make_job(problem, chosen, given)
        model, rounds = chosen._first_model(problem, run), chosen._most_rounds(problem, run)
        run.sampler.open(model.qubits)
        training, reading, gradient = model._circuits(run)
        counts = model.resources(run.params or model._initial(run.rng()))
    cap = run.max_circuits or rounds * (training + reading)
    reading = min(rounds * reading, cap)
    training = min(rounds * training, cap - min(reading, 1))
    return Estimate(
        algorithm=chosen.name,
        device=run.backend.name,
        **asdict(counts),
        gradient=gradient,
        rounds=rounds,
        circuits=min(training + reading, cap),
        shots=min(
            training * (run.backend.shots or 0) + reading * (run.sampler.shots or 0),
            cap * max(run.backend.shots or 0, run.sampler.shots or 0),
        ),
    )
