"""The QEMC family with its defaults and no local search, beside the classical methods."""

import argparse
import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import qhybrid as qh
from benchmarks.common import (
    best_known,
    data_folder,
    machine,
    print_table,
    without_circuit,
)
from qhybrid.studies.baselines import run_annealing

GRAPHS = [f"gset/G{number}" for number in (1, 11, 14, 18, 22, 43, 55, 60)]
GRAPHS += ["biqmac/g05_60.0", "biqmac/pm1s_80.0"]
#: The mean cuts that QEMC's authors recorded on their 9-regular graphs.
AUTHORS = {256: 828.5, 1024: 3340.7, 2048: 6673.0}
SCHEMES = {
    "QEMC": (qh.QEMC, {}),
    "QEMC, soft CNOTs": (qh.QEMC, {"ansatz": "soft-cnot"}),
    "QEMC, brickwork": (qh.QEMC, {"ansatz": "brickwork"}),
    "QEMC, exponential": (qh.QEMC, {"ansatz": "exponential"}),
    "random lists": (qh.IQAQE, {}),
    "random lists, geometric mean": (qh.IQAQE, {"combine": "geometric"}),
    "extended": (qh.IQAQE, {"encoding": "extended", "qubits": 8}),
    "extended, 2 of 4 states": (qh.IQAQE, {"encoding": "extended", "qubits": 8, "cardinality": 2}),
    **{name: (qh.IQAQE, {"encoding": name}) for name in ("polynomial", "correlation", "parity")},
    **{
        f"correlation, {name} ansatz": (
            qh.IQAQE,
            {"encoding": "correlation", "ansatz": name, "order": 2},
        )
        for name in ("parity", "parity-edges")
    },
    "polynomial, parity-edges ansatz": (
        qh.IQAQE,
        {"encoding": "polynomial", "ansatz": "parity-edges", "order": 2},
    ),
    "PCE": (qh.PCE, {}),
}


def classical(problem: qh.Problem, method: str, count: int) -> float:
    return problem.value(qh.classical.best(problem, method, count))


def defaults(graphs: list[str]) -> Iterator[list[Any]]:
    for path in graphs:
        problem, best = qh.read(data_folder() / path), best_known(path)
        results = [qh.solve(problem, seed=seed) for seed in range(3)]
        cuts = [statistics.median(result.circuit_value for result in results)]
        cuts += [without_circuit(problem, results[0]), run_annealing(problem, 3.0, seed=0)["value"]]
        cuts.append(classical(problem, "goemans-williamson", 1000))
        ratios = (f"{cut / best:.4f}" for cut in cuts)
        seconds = statistics.median(result.seconds for result in results)
        yield [path.split("/")[1], problem.size, results[0].qubits, *ratios, f"{seconds:.0f}"]


def threshold() -> Iterator[list[Any]]:
    for nodes, theirs in AUTHORS.items():
        problem = qh.read(data_folder() / f"qemc/regular9_{nodes}.g6")
        ours = statistics.median(qh.solve(problem, qh.QEMC(), seed=seed).value for seed in range(3))
        yield [nodes, f"{theirs:g}", f"{ours:g}", f"{ours / theirs:.4f}"]


def schemes() -> Iterator[list[Any]]:
    """Mean cuts as a share of simulated annealing's best of 20, on one graph of each kind."""
    problems = [
        qh.generators.regular_graph(60, 9),
        qh.generators.random_graph(60, 0.15, signed=True),
    ]
    bests = np.array([classical(problem, "annealing", 20) for problem in problems])
    for name, (kind, settings) in SCHEMES.items():
        results = [
            qh.solve(p, kind(**settings, **loss))
            for loss in ({}, {"loss": "annealed"})
            for p in problems
        ]
        size = sum(array.size for array in results[0].params.values())
        shares = np.array([result.value for result in results]) / np.tile(bests, 2)
        yield [name, results[0].qubits, size, *(f"{share:.3f}" for share in shares)]
    for method, count in (("goemans-williamson", 1000), ("random", results[0].samples)):
        shares = np.array([classical(problem, method, count) for problem in problems]) / bests
        yield [
            f"{method}, best of {count}",
            "",
            "",
            *(f"{share:.3f}" for share in np.tile(shares, 2)),
        ]


TABLES = {
    "defaults": (
        ["Graph", "Nodes", "Qubits", "QEMC", "No circuit", "Annealing", "GW", "Seconds"],
        partial(defaults, GRAPHS),
    ),
    "threshold": (["Nodes", "Authors' mean", "Ours", "Ratio"], threshold),
    "schemes": (
        [
            "Scheme",
            "Qubits",
            "Parameters",
            "Regular",
            "Signed",
            "Regular, annealed",
            "Signed, annealed",
        ],
        schemes,
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    names = parser.parse_args().tables
    print(machine())
    for name in names:
        print_table(TABLES[name][0], TABLES[name][1]())


if __name__ == "__main__":
    main()
