"""CBQOA in windows beside uniform samples in the same windows, by the samples of a round."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import qhybrid as qh
from benchmarks.common import best_known, data_folder, machine, print_table, without_circuit

FILES = ("cnf/uf250-01.cnf", "biqmac/bqp500-1.sparse", "tsplib/kroA100.tsp")
SAMPLES = (32, 1024)
SEEDS, ROUNDS = 5, 100


def rows() -> Iterator[list[Any]]:
    for path in FILES:
        problem = qh.read(data_folder() / path)
        for samples in SAMPLES:
            circuit, control = np.zeros((2, SEEDS))
            for seed in range(SEEDS):
                algorithm = qh.CBQOA(start="random", rounds=ROUNDS)
                result = qh.solve(problem, algorithm, samples=samples, seed=seed)
                circuit[seed], control[seed] = result.value, without_circuit(problem, result)
            lead = (circuit - control) * (1 if problem.maximise else -1)
            margin = np.ptp(qh.metrics.confidence_interval(lead)) / 2
            means = (f"{values.mean():.1f}" for values in (circuit, control))
            name, best = path.split("/")[1], f"{best_known(path):g}"
            yield [name, best, samples, *means, f"{lead.mean():+.1f} ± {margin:.1f}"]


def main() -> None:
    print(machine())
    print_table(["File", "Optimum", "Samples a round", "CBQOA", "Random windows", "Lead"], rows())


if __name__ == "__main__":
    main()
