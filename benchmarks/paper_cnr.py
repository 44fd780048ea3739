"""Tables 1 and 2 of Lv and Wang's CNR paper on fresh instances, and whether a warm input helps."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import qhybrid as qh
from benchmarks.common import print_table, quick_mode, save
from qhybrid import cnr_analysis, generators

KINDS = {"Gaussian": generators.gaussian_ising, "MAX-2-XOR": generators.max_2_xor}
#: The worst relative error that counts as a success.
ERROR = 0.2
#: The paper's M, and our default.
SCALES = [45 / (2 * np.pi), None]


def success(problem: qh.Problem, levels: int) -> list[float]:
    """The probability of the neighbourhood and its mean relative error: ideal, then at each scale."""
    spectrum = cnr_analysis.EnergyLevels(problem)
    width, found = spectrum.width(ERROR), [spectrum.ideal(levels)]
    for scale in SCALES:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qh.QHybridWarning)  # the paper's scale wraps
            model = qh.CNR(levels=levels, precision=7, scale=scale).build(problem)
        bits, probabilities = model.distribution({})
        found.append(spectrum.measured(problem.cost(bits), probabilities))
    measures = spectrum.cumulative_probability, spectrum.mean_relative_error
    return [measure(outputs, width) for measure in measures for outputs in found]


def tables(count: int) -> Iterator[list[Any]]:
    for name, generate in KINDS.items():
        problems = [generate(seed=seed) for seed in range(count)]
        for levels in range(4, 10):
            means = np.mean([success(problem, levels) for problem in problems], axis=0)
            yield [name, levels, *(f"{mean:.4f}" for mean in means)]


def warm_inputs(count: int) -> Iterator[list[Any]]:
    """The mean probability of the optimum, from a random start so that the start brings nothing."""
    problems = [generators.gaussian_ising(seed=seed) for seed in range(count)]
    inputs = [{}, *({"initial": name, "start": "random"} for name in ("product", "walk"))]
    for levels in (1, 3, 5):
        runs = [
            [qh.solve(p, qh.CNR(levels=levels, **settings), seed=k) for k, p in enumerate(problems)]
            for settings in inputs
        ]
        yield [
            levels,
            *(f"{np.mean([run.optimum_probability for run in results]):.3f}" for results in runs),
        ]


def main() -> None:
    count = 1 if quick_mode(__doc__) else 20
    columns = ["ideal", "paper's M", "our M"]
    print_table(
        ["Instances", "p", *(f"{what}, {column}" for what in ("P", "Error") for column in columns)],
        tables(count),
    )
    print_table(["Levels", "Uniform", "Trained product", "Trained walk"], warm_inputs(count))
    save(
        qh.plots.cnr_levels(generators.gaussian_ising(), qh.CNR(levels=9, precision=7), ERROR),
        "cnr-levels",
    )


if __name__ == "__main__":
    main()
