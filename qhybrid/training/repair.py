"""Repairing a reading's infeasible samples, and as many uniform guesses as its control."""

import numpy as np

from qhybrid.costs.repair import Repair
from qhybrid.devices.outcomes import as_rows
from qhybrid.support.types import Array, Bits, Record
from qhybrid.training.readout import Reading, Readout, SampleReadout


def repaired(readout: Readout, reading: Reading, rng: np.random.Generator) -> Record | None:
    """For ``samples`` and for ``guesses``: the best ``bits`` after repair, and their ``mean`` cost.

    Both are None where nothing became feasible. The whole is None if there is nothing to repair.
    """
    if not isinstance(readout, SampleReadout) or readout.is_surely_feasible or not reading.counts:
        return None
    register = readout.register
    if register.violation is None:
        return None
    repair = _rule(readout)

    def best_of(rows: Bits, counts: Array) -> Record:
        rows = repair(rows)
        is_feasible = register.feasible(rows)
        if not is_feasible.any():
            return {"bits": None, "mean": None}
        rows = rows[is_feasible]
        mean = float(np.average(register.cost(rows), weights=counts[is_feasible]))
        return {"bits": register.best(rows, rng), "mean": mean}

    guesses = rng.integers(0, 2, (reading.samples, register.cost.size), dtype=np.uint8)
    return {
        "samples": best_of(*as_rows(reading.counts)),
        "guesses": best_of(*np.unique(guesses, axis=0, return_counts=True)),
    }


def _rule(readout: SampleReadout) -> Repair:
    problem, register = readout.problem, readout.register
    violation, window = register.violation, register.window
    assert violation is not None
    penalty = None if window is None else window.penalty()
    if penalty is None:
        is_all_kept = problem.moves_keep_feasibility and register.kept is None
        penalty = problem.penalty(violation, 1.0) if is_all_kept else violation
    anchors = problem.component_starts() if window is None else window.start[None]
    return Repair(register.cost.varying, violation, penalty, anchors)
