"""Large jobs, each in a process of its own; time against states and layers; start-up times."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import qhybrid as qh
from benchmarks import workloads
from benchmarks.common import data_folder, in_new_process, machine, median_seconds, print_table


def one_round(problem: qh.Problem) -> str:
    result = qh.solve(problem, qh.CBQOA(rounds=1, window=None, start="random"))
    return f"{result.qubits} qubits, from {result.start_value:.4g} to {result.circuit_value:.4g}"


def bisection(nodes: int) -> str:
    return one_round(qh.generators.random_graph(nodes, signed=True, problem="bisection"))


def qaoa_gradient(qubits: int, layers: int) -> str:
    from benchmarks.contenders import ours

    return f"loss {ours(workloads.qaoa(qubits, layers))[1]()[0]:.4g}"


def tournament() -> str:
    problem, algorithm = qh.generators.gaussian_ising(10), qh.CNR(levels=9)
    qubits = qh.solve(problem, algorithm).qubits
    return (
        f"{qubits} qubits, {median_seconds(lambda: qh.solve(problem, algorithm)):.2f} s once warm"
    )


JOBS: dict[str, Callable[[], str]] = {
    "CBQOA, 20-node bisection (184,756 states)": lambda: bisection(20),
    "CBQOA, 24-node bisection (2.7 million states)": lambda: bisection(24),
    "CBQOA, aves-sparrow-social (754,941 states)": lambda: one_round(
        qh.read(data_folder() / "dimacs/aves-sparrow-social.gph")
    ),
    "CBQOA, 9 cities (362,880 states)": lambda: one_round(
        qh.TSP(np.random.default_rng(0).integers(1, 100, (9, 9)))
    ),
    "QAOA gradient, 26 qubits, 1 layer": lambda: qaoa_gradient(26, 1),
    "QAOA gradient, 26 qubits, 8 layers": lambda: qaoa_gradient(26, 8),
    "QAOA gradient, 28 qubits, 1 layer": lambda: qaoa_gradient(28, 1),
    "CNR, 10 bits, 9 levels": tournament,
}


def large_jobs() -> Iterator[list[Any]]:
    for name in JOBS:
        output, seconds, peak = in_new_process(["-m", "benchmarks.scale", "--one", name])
        yield [name, f"{seconds:.0f}", f"{peak:.2f}", output.strip()]


def growth() -> Iterator[list[Any]]:
    from benchmarks.contenders import ours

    for qubits, layers in ((18, 6), (20, 6), (22, 6), (24, 6), (20, 3), (20, 12), (20, 48)):
        both = ours(workloads.qaoa(qubits, layers))[1]
        both()
        seconds = median_seconds(both, 1.0)
        yield [qubits, layers, seconds, 1e9 * seconds / (layers << qubits)]


#: Prints the seconds that some imports take, and then runs the command.
_AFTER_IMPORTS = """
import gc, runpy, time
began = time.perf_counter()
gc.disable()
import {}
gc.freeze()
gc.enable()
print(time.perf_counter() - began)
runpy.run_module("qhybrid", run_name="__main__")
"""


def start_up() -> Iterator[list[Any]]:
    """Both parts are timed in one process, so that a slow spell of the machine hits both."""
    commands = {
        "--help": (["--help"], "sys"),
        "solve sample:formula.wcnf": (
            ["solve", "sample:formula.wcnf", "--quiet"],
            "pennylane, jax",
        ),
        "solve G22": (["solve", data_folder() / "gset/G22", "--quiet"], "pennylane, jax"),
    }
    for name, (arguments, modules) in commands.items():
        runs = [
            in_new_process(["-c", _AFTER_IMPORTS.format(modules), *arguments]) for _ in range(5)
        ]
        times = np.array([(seconds, float(output.split()[0])) for output, seconds, _ in runs])
        medians = np.median([*times.T, times[:, 0] - times[:, 1]], axis=1)
        yield [f"qhybrid {name}", *(f"{seconds:.1f}" for seconds in medians)]


TABLES = {
    "jobs": (["Job", "Seconds", "Peak GiB", "Outcome"], large_jobs),
    "growth": (["Qubits", "Layers", "Gradient, s", "ns a state and layer"], growth),
    "start-up": (["Command", "Seconds", "Imports", "Beyond them"], start_up),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(JOBS[args.one]())
        return
    print(machine())
    # The jobs come first, because a child's peak memory starts from its parent's.
    for name in sorted(args.tables, key=list(TABLES).index):
        print_table(TABLES[name][0], TABLES[name][1]())


if __name__ == "__main__":
    main()
