"""What the benchmarks share: public instances, timing and tables."""

import argparse
import csv
import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any


def data_folder() -> Path:
    """The public instance files, which the project does not ship."""
    if not os.environ.get("QHYBRID_DATA"):
        sys.exit(
            "Set QHYBRID_DATA to the folder of public instances; docs/development.md lists them."
        )
    return Path(os.environ["QHYBRID_DATA"])


def best_known(path: str) -> float:
    """The best value that the folder's index lists for a file."""
    with (data_folder() / "index.tsv").open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        return float(next(row["best_value"] for row in rows if row["path"] == path))


def without_circuit(problem: Any, result: Any) -> float | None:
    """The value of the control that ``compare`` shows beside a result, if it has one."""
    from qhybrid.studies import comparison, controls

    if (control := comparison.control_for(result)) is None:
        return None
    options = {"samples": result.options["samples"]}
    return controls.run_control(problem, control, result.seed, options)["value"]


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def median_seconds(work: Callable[[], Any], budget: float = 2.0, least: int = 3) -> float:
    """The median time of ``work``, repeated for about ``budget`` seconds. Warm it up first."""
    times: list[float] = []
    while len(times) < least or sum(times) < budget:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def in_new_process(arguments: Sequence[Any]) -> tuple[str, float, float]:
    """Run Python with ``arguments``. Returns its output, its seconds and its peak GiB."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    unit = 1 if sys.platform == "darwin" else 1024
    return output, time.perf_counter() - began, usage.ru_maxrss * unit / 2**30


def quick_mode(description: str | None) -> bool:
    """Whether ``--quick`` asks for a small run that only shows that the script works."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few small cases, as CI runs")
    quick = parser.parse_args().quick
    print(machine())
    return bool(quick)


def save(figure: Any, name: str) -> None:
    """Figures go to build/figures. The docs hold copies of those of a full run."""
    folder = Path("build/figures")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=90)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table, a row at a time, so that a long run shows its progress."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
