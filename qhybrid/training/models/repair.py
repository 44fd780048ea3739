"""Repairing a reading's infeasible samples, and as many uniform guesses as its control."""

import time
from math import inf

import numpy as np

from qhybrid.costs.repair import Repair
from qhybrid.costs.terms import from_binary
from qhybrid.devices.outcomes import as_rows
from qhybrid.support.types import Array, Bits, Record
from qhybrid.training.models.readout import Reading, Readout, Register, SampleReadout

#: Under a time limit, samples are repaired in batches that begin at this size, and double.
_FIRST_BATCH = 16
#: A run's last reading always comes after its deadline, and still gets this long.
_GRACE_SECONDS = 0.25


def repaired(
    readout: Readout, reading: Reading, rng: np.random.Generator, deadline: float
) -> Record | None:
    """For ``samples`` and for ``guesses``: the best ``bits`` after repair, and their ``mean`` cost.

    Both are None where nothing became feasible. ``drawn`` has the same for the samples as they were
    drawn, and ``skipped`` counts those that time left no room for. The whole is None if there is
    nothing to repair.
    """
    if not isinstance(readout, SampleReadout) or readout.is_surely_feasible or not reading.counts:
        return None
    register, numbered = readout.register, readout.register.numbered
    if register.violation is None:
        return None
    rows, counts = as_rows(reading.counts)
    drawn = _best_of(register, rows, counts, np.random.default_rng(0))
    guesses = rng.integers(0, 2, (reading.samples, register.cost.size), dtype=np.uint8)
    if numbered is not None:  # flipping a bit of a solution's number would not lead to a nearby one
        rows, guesses = (_looked_up(numbered.strings, some) for some in (rows, guesses))
        register = numbered.register
    repair = _rule(readout, register)
    if deadline == inf:
        guesses, times = np.unique(guesses, axis=0, return_counts=True)
        rows, guesses = repair(rows), repair(guesses)
    else:
        # In random order, so that those which are reached are a fair part of them.
        shots = rng.permutation(np.repeat(rows, counts, axis=0))
        rows, guesses = _until(deadline, repair, shots, guesses)
        counts = times = np.ones(len(rows), int)
    return {
        "drawn": drawn,
        "samples": _best_of(register, rows, counts, rng),
        "guesses": _best_of(register, guesses, times, rng),
        "skipped": reading.samples - int(counts.sum()),
    }


def _until(deadline: float, repair: Repair, shots: Bits, guesses: Bits) -> tuple[Bits, Bits]:
    """As many of each as there is time for, repaired."""
    done = _FIRST_BATCH
    batches = [(repair(shots[:done]), repair(guesses[:done]))]
    deadline = max(deadline, time.perf_counter() + _GRACE_SECONDS)
    while done < len(shots) and time.perf_counter() < deadline:
        batches.append((repair(shots[done : 2 * done]), repair(guesses[done : 2 * done])))
        done *= 2
    of_shots, of_guesses = zip(*batches, strict=True)
    return np.concatenate(of_shots), np.concatenate(of_guesses)


def _best_of(register: Register, rows: Bits, counts: Array, rng: np.random.Generator) -> Record:
    is_feasible = register.feasible(rows)
    if not is_feasible.any():
        return {"bits": None, "mean": None}
    rows = rows[is_feasible]
    mean = float(np.average(register.cost(rows), weights=counts[is_feasible]))
    return {"bits": register.best(rows, rng), "mean": mean}


def _looked_up(strings: Bits, rows: Bits) -> Bits:
    """The strings whose numbers the rows spell. A number beyond the last loses its highest bit."""
    numbers = from_binary(rows)
    return strings[np.where(numbers < len(strings), numbers, from_binary(rows[:, 1:]))]


def _rule(readout: SampleReadout, register: Register) -> Repair:
    problem, window = readout.problem, register.window
    violation = register.violation or register.cost * 0.0
    penalty = None if window is None else window.penalty()
    if penalty is None:
        is_all_kept = problem.moves_keep_feasibility and register.kept is None
        penalty = problem.penalty(violation, 1.0) if is_all_kept else violation
    anchors = problem.component_starts() if window is None else window.start[None]
    return Repair(register.cost.varying, violation, penalty, anchors)
