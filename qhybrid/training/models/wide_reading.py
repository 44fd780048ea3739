"""Reading an answer from a circuit without a state: by its samples, and by rounding its correlations."""

from dataclasses import replace
from typing import cast

import numpy as np

from qhybrid.costs.comparing import best_first
from qhybrid.costs.problem import Problem
from qhybrid.costs.products import correlated
from qhybrid.devices.outcomes import Distribution
from qhybrid.devices.runners.base import Runner
from qhybrid.support.types import Array, Bits, Params
from qhybrid.training.models.readout import Reading, SampleReadout
from qhybrid.training.request import DEFAULT_SAMPLES

#: Unless the user chose their number, samples take about this long at most. It is reckoned from sizes,
#: so that a seed repeats a run.
_SECONDS = 0.4
_A_YEAR = 3e7
#: Fewer are not worth taking.
_FEWEST_SAMPLES = 16
#: A mean of samples that is further from the exact one, in standard errors, did not stray by chance.
_MOST_STANDARD_ERRORS = 4


def read_without_state(
    problem: Problem,
    runner: Runner,
    readout: SampleReadout,
    params: Params,
    samples: int,
    rng: np.random.Generator,
) -> Reading:
    """The better of the two. With shots, a device gives only samples, and so do we."""
    backend = runner.backend
    cost = readout.trained_cost
    count = backend.shots or _count(runner, readout, samples)
    is_rounded = backend.shots is None and readout.decoder is None
    means = runner.means(params, cost.varying)
    drawn = runner.draw(params, count, rng) if count else None
    are_means_exact = (count and (means is None or not is_rounded)) or runner.are_means_exact(cost)
    backend.spend(1, track=runner.device)
    if drawn is None:
        return replace(readout.read_means(cast(Array, means)), is_exact=bool(are_means_exact))
    sampled = readout.read([Distribution.of_samples(drawn)], count, rng)
    are_estimates = not runner.are_samples_exact()
    reading = replace(sampled, sampled_bits=sampled.bits, are_samples_estimates=are_estimates)
    if means is not None:
        mean = float(correlated(cost)[1] @ means) + cost.polynomial.constant
        reading = replace(reading, stray=_stray(cost(drawn), mean))
    if means is not None and is_rounded:
        rounded = readout.read_means(means)
        reading = _with_means(reading, rounded)
        if not _is_better(problem, sampled.bits, rounded.bits):
            return replace(reading, bits=rounded.bits, is_exact=bool(are_means_exact))
    return replace(reading, is_exact=bool(are_means_exact) and not are_estimates)


def _with_means(sampled: Reading, rounded: Reading) -> Reading:
    """What the circuit's means give has no sampling error, so it replaces what the samples gave."""
    reading = replace(
        sampled, rounded_bits=rounded.bits, expected_cost=rounded.expected_cost, expected_error=None
    )
    if rounded.feasible_cost is None:
        return reading
    return replace(reading, feasible_cost=rounded.feasible_cost, feasible_error=None)


def _count(runner: Runner, readout: SampleReadout, samples: int) -> int:
    if readout.decoder is not None:
        return samples
    if samples != DEFAULT_SAMPLES:
        return samples if runner.samples_within(_A_YEAR) else 0
    count = int(min(runner.samples_within(_SECONDS), samples))
    return count if count >= _FEWEST_SAMPLES else 0


def _stray(costs: Array, mean: float) -> float | None:
    """By how much the samples' mean exceeds the messages' own, if that is more than chance."""
    excess = float(costs.mean() - mean)
    error = costs.std() / np.sqrt(max(len(costs) - 1, 1))
    is_telling = len(costs) >= _FEWEST_SAMPLES and error > 1e-9 * (1 + abs(mean))
    return excess if is_telling and abs(excess) > _MOST_STANDARD_ERRORS * error else None


def _is_better(problem: Problem, bits: Bits | None, other: Bits | None) -> bool:
    if bits is None or other is None:
        return other is None and bits is not None
    return not np.array_equal(best_first(problem, np.array([other, bits]))[0], other)
