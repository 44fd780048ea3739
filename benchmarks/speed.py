"""qhybrid.qubit beside its peers: medians, ratios, peak memory and compile time, in one run.

Each simulator runs each workload in a process of its own, and their results must agree.
"""

import argparse
import json
import time
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.common import in_new_process, machine, median_seconds, print_table

PEERS = ["lightning.qubit", "Qulacs", "default.qubit"]
#: The workloads that a slow contender finishes in about a minute.
ONLY = {
    "default.qubit": {"qaoa-20", "qemc"},
    "qhybrid, plain JAX": {"qaoa-20", "qemc", "cbqoa"},
    "qhybrid, 32 bits": {"qaoa-20", "qaoa-24", "qemc"},
}


def measure(workload: str, contender: str) -> dict[str, Any]:
    from benchmarks.contenders import CONTENDERS
    from benchmarks.workloads import by_name

    found: dict[str, Any] = {}
    for name, function in zip(
        ("forward", "gradient"), CONTENDERS[contender](by_name(workload)), strict=True
    ):
        began = time.perf_counter()
        output = function()
        first = time.perf_counter() - began
        # A peer compiles nothing, so a long first call need not be repeated.
        found[name] = first if first > 3 and contender in PEERS else median_seconds(function)
        found["compile"] = found.get("compile", 0) + max(first - found[name], 0)
    value, gradient = output
    slopes = np.concatenate([np.ravel(gradient[name]) for name in sorted(gradient)])
    return found | {"value": float(value), "slopes": slopes.tolist()}


def measured_apart(workload: str, contender: str) -> dict[str, Any]:
    output, _, peak = in_new_process(["-m", "benchmarks.speed", "--one", workload, contender])
    return json.loads(output) | {"peak": peak}


def floor(qubits: int, layers: int = 6) -> float:
    """The time to read and write the state once a layer, on all cores."""
    from qhybrid.simulator.kernels.threads import over_slices

    state = np.ones(2 << qubits)
    return layers * median_seconds(
        lambda: over_slices(lambda part: np.negative(part, out=part), (state,)), 0.5
    )


def rows(workload: str) -> Iterator[list[Any]]:
    ours = measured_apart(workload, "qhybrid")
    for contender in ["qhybrid", "qhybrid, 32 bits", "qhybrid, plain JAX", *PEERS]:
        if workload not in ONLY.get(contender, {workload}) or (
            contender == "Qulacs" and not find_spec("qulacs")
        ):
            continue
        own = ours if contender == "qhybrid" else measured_apart(workload, contender)
        slopes = np.linalg.norm(np.subtract(own["slopes"], ours["slopes"])) / np.linalg.norm(
            ours["slopes"]
        )
        error = max(abs(own["value"] / ours["value"] - 1), slopes)
        if error > (1e-3 if "32" in contender else 1e-8):
            raise SystemExit(f"{contender} disagrees on {workload}, by {error:.1e}.")
        times = [
            f"{1000 * own[name]:.4g}" + f" ({own[name] / ours[name]:.1f}×)" * (own is not ours)
            for name in ("forward", "gradient")
        ]
        first = f"{own['compile']:.1f}" if "qhybrid" in contender else ""
        yield [
            workload,
            contender,
            *times,
            f"{own['peak']:.2f}",
            first,
            f"{error:.0e}" * (own is not ours),
        ]
    if workload.startswith("qaoa"):
        yield [
            workload,
            "the floor",
            f"{1000 * floor(*map(int, workload.split('-')[1:])):.3g}",
            "",
            "",
            "",
            "",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "workloads",
        nargs="*",
        default=["qaoa-20", "qaoa-24", "ising-20", "qemc", "cbqoa", "walk-20"],
    )
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(json.dumps(measure(*args.one)))
        return
    print(machine())
    print_table(
        [
            "Work",
            "Simulator",
            "Forward, ms",
            "With gradient, ms",
            "Peak GiB",
            "Compile, s",
            "Difference",
        ],
        (row for workload in args.workloads for row in rows(workload)),
    )


if __name__ == "__main__":
    main()
