"""The classical start, for the algorithms that have one."""

from typing import Any

import numpy as np

from qhybrid._checks import choose
from qhybrid.algorithms.base import Layout
from qhybrid.classical.methods import METHODS, sampler
from qhybrid.problems.base import Problem

START_HELP = "The classical start: a method's name, or a solution. By default, the problem's own."


def check_start(name: str, value: Any) -> Any:
    if isinstance(value, str):
        choose("classical method", value, METHODS)
    return value


def start_layout(problem: Problem, start: Any, rng: np.random.Generator) -> Layout:
    """One run of the method in each part of the space, and the best of them."""
    method, draw = sampler(problem, start)
    bits = problem._best_first(draw(rng, len(problem._anchors())))[0]
    return {"method": method, "start": bits.tolist()}
