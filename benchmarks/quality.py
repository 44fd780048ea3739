"""``solve`` with its defaults on public instances, beside its start and its search with no circuit."""

import argparse
import statistics
from collections.abc import Iterator
from typing import Any

import qhybrid as qh
from benchmarks.common import best_known, data_folder, machine, print_table, without_circuit
from qhybrid.support.text import number

#: A file, and the arguments of ``solve`` that differ from the defaults.
RANDOM = {"start": "random"}
TABLES: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "small": [
        (path, RANDOM)
        for path in (
            "cnf/uf20-01.cnf",
            "biqmac/g05_20.0.col",
            "dimacs/ibm32.gph",
            "dimacs/johnson8-2-4.clq",
            "biqmac/gka1b.sparse",
            "knapsack/f1_l-d_kp_10_269",
            "tsplib/tsp_5.txt",
        )
    ],
    "large": [
        ("cnf/uf250-01.cnf", {}),
        ("tsplib/kroA100.tsp", {}),
        ("tsplib/kroA100.tsp", RANDOM),
        ("knapsack/knapPI_1_100_1000_1", RANDOM),
        ("knapsack/knapPI_3_500_1000_1", RANDOM),
    ],
    "qubos": [
        (f"biqmac/{name}.sparse", options)
        for name in ("bqp250-1", "bqp500-1")
        for options in ({}, {"algorithm": "cbqoa"})
    ],
    "models": [
        (f"programs/{name}", {})
        for name in (
            "scenario_14.lp",
            "scenario_19.lp",
            "Comb3_0_decreasing.lp",
            "farm.lp",
            "labs005-qubo.lp",
            "stein27.mps",
            "p0033.mps",
            "lseu.mps",
            "ms_03_050_002.lp",
        )
    ],
}
HEADER = [
    "File",
    "Optimum",
    "Algorithm",
    "Best start",
    "Circuit",
    "No circuit",
    "Qubits",
    "Seconds",
]


def rows(table: str, seeds: int) -> Iterator[list[Any]]:
    for path, options in TABLES[table]:
        problem = qh.read(data_folder() / path)
        results = [qh.solve(problem, seed=seed, **options) for seed in range(seeds)]
        first, controls = results[0], [without_circuit(problem, result) for result in results]
        start = f"{number(first.start_value)} ({first.start_method}"
        start += ", infeasible)" if first.start_feasible is False else ")"
        yield [
            path.split("/")[1],
            number(best_known(path)),
            first.algorithm,
            "" if first.start is None else start,
            ", ".join(number(result.circuit_value) for result in results),
            "" if controls[0] is None else ", ".join(map(number, controls)),
            max(result.qubits for result in results),
            f"{statistics.median(result.seconds for result in results):.0f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TABLES), help=", ".join(TABLES))
    parser.add_argument("--seeds", type=int, default=1)
    args = parser.parse_args()
    print(machine())
    for table in args.tables:
        print_table(HEADER, rows(table, args.seeds))


if __name__ == "__main__":
    main()
