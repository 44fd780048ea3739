"""The algorithm that ``solve`` takes when none is given."""

from dataclasses import fields

from qhybrid.algorithms.base import Algorithm, make_algorithm
from qhybrid.algorithms.qemc.qemc import QEMC
from qhybrid.algorithms.scope import simulates_whole
from qhybrid.costs.problem import Problem
from qhybrid.support.types import Record


def suggest(problem: Problem, settings: Record) -> Algorithm:
    """QEMC with the annealed loss for a cut too wide for CBQOA, and otherwise CBQOA.

    A setting that QEMC lacks, such as a start or a window, asks for CBQOA at any size.
    """
    fits_qemc = settings.keys() <= {entry.name for entry in fields(QEMC)}
    if problem.is_graph_cut and fits_qemc and not simulates_whole(problem):
        return make_algorithm(
            "qemc", {"loss": "threshold" if "side" in settings else "annealed", **settings}
        )
    return make_algorithm("cbqoa", settings)
