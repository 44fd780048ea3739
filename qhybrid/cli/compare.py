"""``qhybrid compare``."""

from dataclasses import asdict
from typing import Annotated, Any

from qhybrid.cli import flags
from qhybrid.cli.flags import option
from qhybrid.cli.inputs import plots, read_problem, require_picture
from qhybrid.cli.progress import showing_progress
from qhybrid.cli.report import print_json, print_rows, problem_rows
from qhybrid.studies.comparison import MOST_STATES, Row, compare
from qhybrid.support.text import number
from qhybrid.support.types import Record


@flags.with_derived_flags
def command(
    file: flags.File,
    *,
    problem: flags.ProblemName = None,
    format: flags.FormatName = None,
    algorithm: Annotated[
        list[str] | None, option("Only this one; may be repeated.", metavar="A")
    ] = None,
    layers: Annotated[
        int | None, option("The layers of each algorithm that has them.", metavar="N")
    ] = None,
    best_known: Annotated[
        float | None, option("The value to take ratios to.", metavar="VALUE")
    ] = None,
    max_states: Annotated[
        int, option("Skip larger simulations; 2^20 by default.", metavar="N")
    ] = MOST_STATES,
    steps: flags.Steps = None,
    time_limit: flags.TimeLimit = None,
    device: flags.Device = "qhybrid.qubit",
    device_option: flags.DeviceOptions = None,
    shots: flags.Shots = None,
    work_wires: flags.WorkWires = "auto",
    seed: flags.Seed = 0,
    plot: Annotated[str | None, option("Save a picture of the table.", metavar="FILE.png")] = None,
    as_json: flags.Json = False,
    quiet: flags.Quiet = False,
    reading: Record,
) -> None:
    """Run the algorithms beside classical baselines on FILE."""
    if plot is not None:
        require_picture(plot)
    instance = read_problem(file, problem, format, reading)
    with showing_progress(quiet=quiet) as progress:
        rows = compare(
            instance,
            algorithm or None,
            layers=layers,
            best_known=best_known,
            max_states=max_states,
            seed=seed,
            progress=progress,
            steps=steps,
            time_limit=time_limit,
            device=device,
            device_options=flags.parse_pairs(device_option),
            shots=shots,
            work_wires=flags.parse_work_wires(work_wires),
        )
    if as_json:
        content = {
            "problem": instance.name,
            "file_format": instance.format,
            "notes": instance.notes,
        }
        print_json(content | {"seed": seed, "rows": [asdict(row) for row in rows]})
    else:
        print_rows(problem_rows(instance))
        print()
        header = [
            "Method",
            "Value",
            "Ratio",
            "Start",
            "Circuit",
            "Samples",
            "Qubits",
            "Circuits",
            "Seconds",
            "",
        ]
        print_rows([header, *map(_cells, rows)])
    if plot is not None:
        plots.comparison(rows, instance).savefig(plot)


def _cells(row: Row) -> list[str]:
    def cell(value: Any, form: str | None = None) -> str:
        return "-" if value is None else format(value, form) if form else number(value)

    return [
        row.method,
        cell(row.value),
        cell(row.ratio, ".4f"),
        cell(row.start_value) + (" (infeasible)" if row.start_feasible is False else ""),
        *map(cell, (row.circuit_value, row.samples, row.qubits, row.circuits)),
        cell(row.seconds, ".1f"),
        row.error or _remark(row),
    ]


def _remark(row: Row) -> str:
    if row.bound is not None:
        return "proved optimal" if row.bound == row.value else f"bound {number(row.bound)}"
    return "" if row.feasible else "infeasible"
