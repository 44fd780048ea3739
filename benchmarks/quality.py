"""``qhybrid solve`` with its defaults on public instances, from the usual and from a random start."""

import argparse
import json
import statistics
from collections.abc import Iterator
from typing import Any

import qhybrid as qh
from benchmarks.common import (
    best_known,
    data_folder,
    in_new_process,
    machine,
    print_table,
    without_circuit,
)
from qhybrid.support.text import number

INSTANCES = {
    "cnf/uf20-01.cnf": "maxsat",
    "cnf/uf20-02.cnf": "maxsat",
    "cnf/uf20-03.cnf": "maxsat",
    "cnf/uf50-01.cnf": "maxsat",
    "biqmac/g05_20.0.col": "maxcut",
    "dimacs/farm.gph": "independent-set",
    "dimacs/queen5_5.col": "independent-set",
    "dimacs/ibm32.gph": "independent-set",
    "dimacs/karate.gph": "independent-set",
    "dimacs/johnson8-2-4.clq": "clique",
    "biqmac/gka1b.sparse": "qubo",
    "biqmac/bqp50-1.sparse": "qubo",
    "biqmac/be100.1.sparse": "qubo",
    "knapsack/f1_l-d_kp_10_269": "knapsack",
    "knapsack/f3_l-d_kp_4_20": "knapsack",
    "knapsack/f4_l-d_kp_4_11": "knapsack",
    "knapsack/f9_l-d_kp_5_80": "knapsack",
    "knapsack/knapPI_1_100_1000_1": "knapsack",
    "tsplib/tsp_5.txt": "tsp",
    "tsplib/burma14.tsp": "tsp",
    "tsplib/gr17.tsp": "tsp",
    "tsplib/berlin52.tsp": "tsp",
}


def rows(paths: list[str], seeds: int, flags: list[str]) -> Iterator[list[Any]]:
    for path in paths:
        command = ["-m", "qhybrid", "solve", data_folder() / path, "--problem", INSTANCES[path]]
        runs = [
            in_new_process([*command, *flags, "--json", "--quiet", "--seed", seed])
            for seed in range(seeds)
        ]
        results = [json.loads(output) for output, _, _ in runs]
        problem = qh.read(data_folder() / path, INSTANCES[path])
        starts = (
            number(result["start_value"])
            + " (infeasible)" * (not problem.feasible(problem.encode(result["start"])))
            for result in results
        )
        yield [
            path.split("/")[1],
            number(best_known(path)),
            results[0]["start_method"],
            ", ".join(starts),
            ", ".join(number(result["circuit_value"]) for result in results),
            ", ".join(number(without_circuit(problem, result)) for result in results).replace(
                "none", ""
            ),
            max(result["qubits"] for result in results),
            round(statistics.median(result["rounds"] for result in results)),
            f"{max(seconds for _, seconds, _ in runs):.0f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only the files whose path holds one of these")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--start", help="a classical method, such as random")
    args = parser.parse_args()
    paths = [path for path in INSTANCES if not args.names or any(n in path for n in args.names)]
    print(machine())
    print_table(
        [
            "File",
            "Optimum",
            "Start",
            "Best start",
            "Circuit",
            "Random windows",
            "Qubits",
            "Rounds",
            "Seconds",
        ],
        rows(paths, args.seeds, ["--start", args.start] if args.start else []),
    )


if __name__ == "__main__":
    main()
