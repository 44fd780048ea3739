"""Results as text for a person."""

import json
from collections.abc import Iterable, Sequence
from math import sqrt
from typing import TYPE_CHECKING, TypeGuard

from qhybrid import training
from qhybrid.costs.problem import Problem
from qhybrid.solving.estimate import Estimate
from qhybrid.solving.result import Result
from qhybrid.support.notes import RoundingNote
from qhybrid.support.text import number, printable
from qhybrid.support.types import Record, Solution

if TYPE_CHECKING:
    from qhybrid.devices.export import Resources

_REASONS = {
    "steps": "all steps done",
    "converged": "the loss stopped falling",
    "rounds": "all rounds done",
    "stalled": "rounds stopped helping",
    "bound": "no solution can be better",
    "time_limit": "the time limit was reached",
    "max_circuits": "the cap on circuits was reached",
}
Rows = list[tuple[str, str]]


def print_rows(rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns. Nothing in a cell is markup."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, [*widths[:-1], 0])).rstrip())


def print_json(content: Record) -> None:
    print(json.dumps(content, allow_nan=False))


def problem_rows(problem: Problem) -> Rows:
    """How the file was read."""
    rows = [("Problem", f"{problem.name}: {problem.describe()} (read as {problem.format})")]
    return rows + [("Note", note) for note in problem.notes]


def gate_rows(counts: "Estimate | Resources") -> Rows:
    return [
        (
            "Qubits",
            f"{counts.qubits:,}"
            + (f", {counts.work_wires} of them for work" if counts.work_wires else ""),
        ),
        ("Depth", f"{counts.depth:,}"),
        ("Gates", f"{counts.gates:,}"),
        ("Two-qubit gates", f"{counts.two_qubit_gates:,} (CNOTs, before routing)"),
    ]


def estimate_rows(planned: Estimate) -> Rows:
    most = "at most" if planned.is_bound else "an estimated"
    return [
        ("Dry run", f"{planned.algorithm} on {planned.device}; nothing was sent"),
        *gate_rows(planned),
        *_routing_rows(planned),
        ("Gradient", planned.gradient or "none"),
        (
            "Circuits",
            f"{most} {planned.circuits:,}"
            + (f", in {planned.rounds} rounds" if planned.rounds > 1 else ""),
        ),
        ("Shots", f"{most} {planned.shots:,}" if planned.shots else "none: exact probabilities"),
        *(
            []
            if planned.jobs is None
            else [("Jobs", f"{most} {planned.jobs:,}; training sends none")]
        ),
        *_cost_rows(planned),
    ]


def _cost_rows(planned: Estimate) -> Rows:
    rows = []
    if planned.qpu_seconds is not None:
        rows.append(("Chip time", f"an estimated {planned.qpu_seconds:,.1f} s"))
    if planned.shots_price is not None:
        rows.append(
            ("Price", f"{planned.shots_price:,.2f} USD for the shots, and a fee for each task")
        )
    return rows


def _routing_rows(planned: "Estimate") -> Rows:
    if planned.routed_depth is None:
        return []
    routed = f"{planned.routed_two_qubit_gates:,} two-qubit gates, depth {planned.routed_depth:,}"
    chance = planned.error_free_probability
    if chance is None:
        return [("After routing", routed)]
    estimate = f"an estimated {100 * chance:.2g}% of the shots, by the back end's calibration"
    warning = training.noise_warning(chance, planned.signal)
    if planned.predicted_value is None:
        return [("After routing", routed), ("Free of errors", warning or estimate)]
    means = (
        f"a predicted {planned.predicted_value:.4g}; {planned.noiseless_value:.4g} without noise, "
        f"and {planned.random_value:.4g} for a random guess"
    )
    rows = [("After routing", routed), ("Free of errors", estimate), ("Mean sample", means)]
    if _may_be_infeasible(planned.feasible_probability):
        rows[-1] = "Mean sample", f"{means}, all with penalties"
        rows.append(("Feasible samples", _predicted_feasible(planned)))
    return [*rows, ("Warning", warning)] if warning else rows


def _predicted_feasible(planned: Estimate) -> str:
    means = {
        "their mean is {:.4g}": planned.feasible_value,
        "{:.4g} without noise": planned.noiseless_feasible_value,
        "{:.4g} for a feasible guess": planned.random_feasible_value,
    }
    told = [text.format(value) for text, value in means.items() if value is not None]
    return "; ".join([f"a predicted {planned.feasible_probability:.1%}", *told])


def _solution(solution: Solution) -> str:
    if solution is None:
        return "none: no sample was feasible. Try more shots or layers, or less noise."
    if isinstance(solution, dict):
        return ", ".join(f"{label}: {position}" for label, position in solution.items())
    return (", " if any(" " in str(item) for item in solution) else " ").join(
        map(str, solution)
    ) or "(empty)"


def _may_be_infeasible(feasible_probability: float | None) -> TypeGuard[float]:
    return feasible_probability is not None and feasible_probability < 1 - 1e-9


def _mean(value: float, error: float | None) -> str:
    return number(value) if error is None else f"{number(value)} ± {error:.2g}"


def _chance(share: float, result: Result) -> str:
    """With its standard error, where it is a share of shots."""
    shots = sum(result.counts.values()) if result.counts and result.expected_error else 0
    if shots < 2 or share in (0, 1):
        return f"{share:.4g}" + (f" in {shots:,} samples" if shots else "")
    return f"{share:.4g} ± {sqrt(share * (1 - share) / (shots - 1)):.2g}"


def _mean_rows(result: Result) -> Rows:
    if result.expected_value is None:
        return []
    remarks = ", with penalties" if _may_be_infeasible(result.feasible_probability) else ""
    remarks += "" if result.exact else ", an estimate"
    rows = [("Mean sample", _mean(result.expected_value, result.expected_error) + remarks)]
    if result.sample_device and result.trained_value is not None:
        rows.append(("Mean in training", f"{number(result.trained_value)}, on {result.device}"))
    return rows


def result_rows(problem: Problem, result: Result) -> Rows:
    """The answer, and who did the work."""
    settings = ", ".join(
        f"{key} {result.settings[key]}" for key in ("layers", "loss") if result.settings.get(key)
    )
    where = result.device + (f", sampled on {result.sample_device}" if result.sample_device else "")
    in_brackets = f" ({settings})" if settings else ""
    rows = [
        *problem_rows(problem),
        *(("Note", note) for note in result.notes if note not in problem.notes),
        (
            "Algorithm",
            f"{result.algorithm}{in_brackets}, {result.qubits} qubits on {where}",
        ),
        ("Solution", _solution(result.solution)),
        ("Value", f"{number(result.value)} ({problem.objective})"),
    ]
    if result.solution is not None:
        measures = problem.measures(result.solution)
        rows += [(name.capitalize(), f"{value:.4g}") for name, value in measures.items()]
    if result.solution is not None and not result.feasible:
        rows.append(("Feasible", "NO: this solution is infeasible, it breaks a hard constraint"))
    circuit = f"{number(result.circuit_value)}, the best of {result.samples:,} samples"
    if result.circuit_value is None:
        circuit = f"none of {result.samples:,} samples was feasible"
    if not result.samples:
        found = (
            "no feasible solution" if result.circuit_value is None else number(result.circuit_value)
        )
        circuit = f"{found}, from its correlations"
    elif any(isinstance(note, RoundingNote) for note in result.notes):
        circuit = f"{number(result.circuit_value)}, from its correlations"
    if result.start_value is None:
        rows.append(("Classical start", "none"))
    else:
        broken = not result.start_feasible
        start = f"{number(result.start_value)} ({result.start_method}{', infeasible' if broken else ''})"
        rows.append(("Classical start", start))
        if result.circuit_value is not None and not broken:
            gain = (result.circuit_value - result.start_value) * (1 if problem.maximise else -1)
            circuit += (
                f"; {number(gain)} better than the start" if gain > 0 else "; no gain on the start"
            )
    rows.append(("Circuit", circuit))
    rows += _mean_rows(result)
    if result.repaired_value is not None:
        control = f"repaired guesses reach {number(result.repaired_guess_value)}"
        rows.append(("Repair", f"{number(result.repaired_value)}; {control}"))
    if result.polished:
        rows.append(("Local search", number(result.value)))
    if result.optimum is not None:
        chance = result.optimum_probability
        drawn = "" if chance is None else f", drawn with probability {_chance(chance, result)}"
        rows.append(("Optimum", number(result.optimum) + drawn))
    if _may_be_infeasible(result.feasible_probability):
        told = [f"probability {_chance(result.feasible_probability, result)}"]
        if result.feasible_value is not None:
            told.append(f"their mean is {_mean(result.feasible_value, result.feasible_error)}")
        told.append(f"{result.infeasible_samples:,} samples were infeasible")
        rows.append(("Feasible samples", "; ".join(told)))
    work = [f"{result.rounds} rounds"] if result.rounds > 1 else []
    work.append(f"{result.circuits:,} circuits")
    if result.total_shots:
        work.append(f"{result.total_shots:,} shots")
    if result.jobs:
        others = len(result.jobs) - 1
        before = f", and {others:,} before it (--json and --out list them)" if others else ""
        rows.append(("Job", result.jobs[-1] + before))
    if result.qpu_seconds is not None:
        rows.append(("Chip time", f"{result.qpu_seconds:,g} s, as IBM reports it"))
    if result.gradient:
        work.append(f"{result.gradient} gradients")
    return [
        *rows,
        (
            "Work",
            f"{', '.join(work)}, {result.seconds:.1f} s; {_REASONS.get(result.reason, result.reason)}",
        ),
    ]
