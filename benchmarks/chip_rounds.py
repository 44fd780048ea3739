"""CBQOA with the local mixer on all working couplers of fake_fez, beside its controls.

Ten Gaussian spin glasses, from random starts, with 15 rounds of 1000 shots on qhybrid.mixed. They have
a random field on every spin, and are then run again without the fields, which is harder.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeFez

import qhybrid as qh
from benchmarks.common import print_table, quick_mode
from qhybrid.algorithms.cbqoa.consensus import search_by_consensus


class Relabelled(qh.CBQOA):
    """Each round relabels the bits so that its start is all zeros, which is where qubits decay to."""

    def search(self, problem: qh.Problem, run: qh.Run) -> None:
        def sampler(layout: dict[str, Any]) -> qh.Answer:
            start = np.array(layout["start"], np.uint8)
            cost = problem.cost.merged(np.arange(problem.size), 1 - 2 * start.astype(int))
            flipped = qh.CustomProblem(cost.hamiltonian(), labels=range(problem.size))
            model = self.labelled_model(flipped, layout | {"start": 0 * start})
            found = self.train_and_sample(model, run)
            run.answer(found.bits ^ start, run.build(layout), found.params)
            means = np.abs(start - found.reading.consensus)
            reading = replace(found.reading, consensus=means)
            return replace(found, bits=found.bits ^ start, reading=reading)

        search_by_consensus(problem, run, sampler, self.start, self.rounds)


def without_fields(problem: qh.Problem) -> qh.Problem:
    couplings = {bits: c for bits, c in problem.cost.spin_terms().items() if len(bits) == 2}
    return qh.Ising(couplings, labels=range(problem.size))


def rows(instances: int, rounds: int, *, has_fields: bool) -> Iterator[list[Any]]:
    chip = FakeFez()
    problems = [qh.generators.on_chip(chip, skip_broken=True, seed=k) for k in range(instances)]
    problems = problems if has_fields else list(map(without_fields, problems))
    began = time.perf_counter()
    optima = np.array([problem.value(qh.classical.best(problem, "highs")) for problem in problems])
    yield [
        "HiGHS, which proves the optimum",
        "",
        "",
        "1",
        "1",
        (time.perf_counter() - began) / instances,
    ]
    settings = {"mixer": "local", "window": None, "start": "random", "rounds": rounds}
    sampling = {"sample_device": "qhybrid.mixed", "sample_device_options": {"backend": chip}}
    runs = {
        "two trained layers": (qh.CBQOA(layers=2, **settings), None),
        "the walk alone": (qh.CBQOA(layers=0, **settings), None),
        "two layers with random angles": (qh.CBQOA(layers=2, angles="random", **settings), 0),
    }
    if has_fields:
        runs["two trained layers, relabelled"] = Relabelled(layers=2, **settings), None
    for name, (algorithm, steps) in runs.items():
        results = [
            qh.solve(problem, algorithm, steps=steps, seed=seed, sample_shots=1000, **sampling)
            for seed, problem in enumerate(problems)
        ]
        values = np.minimum.accumulate([result.round_values for result in results], axis=1)
        shares = values / optima[:, None]
        last = shares[:, -1]
        yield [
            name,
            *(f"{shares[:, number].mean():.3f}" for number in (0, min(4, rounds - 1))),
            f"{last.mean():.3f} ± {last.std(ddof=1) / np.sqrt(instances):.3f}",
            f"{last.min():.3f}",
            f"{np.mean([result.seconds for result in results]):.0f}",
        ]


def main() -> None:
    sizes = (2, 2) if quick_mode(__doc__) else (10, 15)
    heads = [
        "Round 1",
        "Round 5",
        "Last round",
        "Worst instance",
        "Seconds",
    ]
    print_table(["With fields", *heads], rows(*sizes, has_fields=True))
    print_table(["Without fields", *heads], rows(*sizes, has_fields=False))


if __name__ == "__main__":
    main()
