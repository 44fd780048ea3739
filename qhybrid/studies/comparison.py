"""The algorithms beside the classical baselines, on one problem."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from qhybrid._checks import real_number, whole_number
from qhybrid._limits import limiting_states
from qhybrid.algorithms._deferred import backends
from qhybrid.algorithms.arguments import check_options
from qhybrid.algorithms.base import ALGORITHMS, Algorithm, make_algorithm, require_problem
from qhybrid.algorithms.compressed.qemc import QEMC
from qhybrid.algorithms.solve import solve
from qhybrid.algorithms.widths import whole_work
from qhybrid.classical.methods import default_method
from qhybrid.problems._quadratic import is_cut
from qhybrid.problems.base import Problem
from qhybrid.studies.baselines import describe_error, run_baseline
from qhybrid.studies.metrics import approximation_ratio

MOST_STATES = 2**20
#: How often a start is run as a baseline: a rounding is far cheaper than a local search.
_RUNS = {"karloff-zwick": 1000, "goemans-williamson": 1000, "feige-langberg": 1000}


@dataclass(frozen=True, kw_only=True)
class Row:
    """One method's outcome. The fields mean what they do in `Result`."""

    method: str
    classical: bool
    value: float | None = None
    #: The value over the optimum or the best known one; None if there is neither.
    ratio: float | None = None
    feasible: bool = False
    start_value: float | None = None
    circuit_value: float | None = None
    samples: int | None = None
    qubits: int | None = None
    circuits: int | None = None
    seconds: float | None = None
    #: Why it failed or did not fit.
    error: str | None = None


def compare(
    problem: Problem,
    algorithms: Iterable[Algorithm | str] | None = None,
    *,
    layers: int | None = None,
    best_known: float | None = None,
    max_states: int = MOST_STATES,
    seed: int = 0,
    progress: Callable[[str, int, int], None] | None = None,
    **options: Any,
) -> list[Row]:
    """Run algorithms and baselines. One that fails or does not fit is a row with its reason.

    The baselines are the problem's relaxation or usual start, simulated annealing, random guessing
    with as many draws as any algorithm made, and enumeration where the problem is small.

    Args:
        algorithms: Algorithms or names. By default all, and QEMC with both of its losses.
        layers: Sets the layers of each algorithm that has them.
        best_known: The value that ratios are taken to; by default the enumerated optimum.
        max_states: Larger simulations are skipped, because they would take long.
        **options: Arguments of `solve`, such as ``device``, ``shots`` and ``steps``.
    """
    require_problem(problem)
    check_options({**options, "seed": seed})
    backends.Backend(
        options.get("device", "qhybrid.qubit")
    )  # an unknown device is no one's failure
    if best_known is not None:
        real_number("best_known", best_known)
    listed: Iterable[Any] = (
        [*ALGORITHMS, QEMC(loss="annealed")] if algorithms is None else algorithms
    )
    chosen = [make_algorithm(a, {}) if isinstance(a, str) else a for a in listed]
    if layers is not None:
        chosen = [replace(a, **{"layers": layers}) if hasattr(a, "layers") else a for a in chosen]

    def attempt(method: str, classical: bool, work: Callable[[], dict[str, Any]]) -> Row:
        if progress is not None:
            progress(method, 0, 0)
        try:
            outcome = work()
        except Exception as error:
            return Row(method=method, classical=classical, error=describe_error(error))
        known = {entry.name: outcome[entry.name] for entry in fields(Row) if entry.name in outcome}
        return Row(method=method, classical=classical, **known)

    def run(algorithm: Algorithm) -> dict[str, Any]:
        return vars(solve(problem, algorithm, seed=seed, **options))

    with limiting_states(whole_number("max_states", max_states, 1)):
        rows = [attempt(label(algorithm), False, partial(run, algorithm)) for algorithm in chosen]
    methods = [
        default_method(problem),
        *["goemans-williamson"] * (is_cut(problem) and not problem._confined),
    ]
    baselines = {method: _RUNS.get(method) for method in methods}
    baselines |= {
        "annealing": None,
        "random": max((row.samples or 1024 for row in rows), default=1024),
    }
    baselines |= {} if whole_work(problem) is None else {"exact": 1}
    for method, samples in baselines.items():
        rows.append(attempt(method, True, partial(run_baseline, problem, method, samples, seed)))
    if best_known is None and rows[-1].method == "exact" and rows[-1].feasible:
        best_known = rows[-1].value
    return [
        replace(row, ratio=approximation_ratio(row.value, best_known))
        if row.feasible and row.value is not None and best_known is not None
        else row
        for row in rows
    ]


def changed_settings(algorithm: Algorithm) -> dict[str, Any]:
    """The settings that differ from their defaults."""
    values = {entry: getattr(algorithm, entry.name) for entry in fields(algorithm)}
    return {
        entry.name: value
        for entry, value in values.items()
        if not (isinstance(value, str | int | float | None) and value == entry.default)
    }


def label(algorithm: Algorithm) -> str:
    return " ".join([algorithm.name, *(f"{k}={v}" for k, v in changed_settings(algorithm).items())])
