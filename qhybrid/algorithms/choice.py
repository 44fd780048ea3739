"""The algorithm that ``solve`` takes when none is given."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from qhybrid.algorithms.base import Algorithm, make_algorithm
from qhybrid.algorithms.compressed.qemc import QEMC
from qhybrid.algorithms.widths import simulates_whole
from qhybrid.problems.base import Problem


def suggest(problem: Problem, settings: Mapping[str, Any]) -> Algorithm:
    """QEMC with the annealed loss for a cut too wide for CBQOA, and otherwise CBQOA.

    A setting that QEMC lacks, such as a start or a window, asks for CBQOA at any size.
    """
    fits_qemc = settings.keys() <= {entry.name for entry in fields(QEMC)}
    if problem._is_native_cut and fits_qemc and not simulates_whole(problem):
        return make_algorithm(
            "qemc", {"loss": "threshold" if "side" in settings else "annealed", **settings}
        )
    return make_algorithm("cbqoa", settings)
