"""How wide a search's windows are on an exact simulator, and how many it takes, by default."""

from typing import NamedTuple

import numpy as np

from qhybrid.costs.problem import Problem
from qhybrid.costs.revision import replaceable
from qhybrid.problems.maxsat import MaxSAT
from qhybrid.problems.program import IntegerProgram


class WindowCounts(NamedTuple):
    """A sweep is as many windows as cover the bits once."""

    sweeps: int = 40
    #: After this many sweeps with no gain, few windows are left untried, and a new start is better.
    patient_sweeps: int = 5
    #: This keeps a run to about half a minute.
    most_windows: int = 1000


@replaceable
def window_counts(problem: Problem) -> WindowCounts:
    if isinstance(problem, IntegerProgram):
        # Penalties make the cost rugged, so many small rounds do better than a few large ones.
        return WindowCounts(sweeps=120)
    if isinstance(problem, MaxSAT):
        soft_weights = problem.weights[np.isfinite(problem.weights)]
        if len(np.unique(soft_weights)) == 1:
            # Equal weights make wide plateaus, where a round that gains nothing still moves on.
            return WindowCounts(sweeps=100, patient_sweeps=100)
    return WindowCounts()


@replaceable
def default_width(problem: Problem) -> int:
    """The qubits of a window."""
    return problem.window_qubits


def most_whole_states(problem: Problem) -> int:
    """The most states of a search that takes no windows."""
    return 2**17 if isinstance(problem, IntegerProgram) else 2**20
