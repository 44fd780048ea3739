"""CBQOA's whole two-stage training against one hand-written Lightning gradient of its circuit."""

import time

import qhybrid as qh
from benchmarks import contenders, workloads
from benchmarks.common import machine, median_seconds, print_table


def main() -> None:
    work = workloads.cbqoa()
    algorithm = qh.CBQOA(layers=3, rounds=1, start="random")
    qh.solve(work.problem, algorithm)
    _, gradient = contenders.pennylane(work, "lightning.qubit")
    gradient()
    peer = median_seconds(gradient)
    other = qh.generators.random_3sat(16, 200, seed=1)
    began = time.perf_counter()
    qh.solve(other, algorithm)
    times = {
        "one Lightning gradient": peer,
        "the first training on another instance": time.perf_counter() - began,
        "the whole training": median_seconds(lambda: qh.solve(work.problem, algorithm)),
    }
    print(machine())
    print_table(
        ["Work", "Seconds", "Ratio"],
        ([name, seconds, seconds / peer] for name, seconds in times.items()),
    )


if __name__ == "__main__":
    main()
