"""The classical start, for the algorithms that have one."""

import numpy as np

from qhybrid.classical.methods import METHODS, Start, sampler
from qhybrid.costs.comparing import best_first
from qhybrid.costs.problem import Problem
from qhybrid.support.checks import choose
from qhybrid.support.types import Layout

START_HELP = "The classical start: a method's name, or a solution. By default, the problem's own."


def check_start(name: str, value: Start) -> Start:
    if isinstance(value, str):
        choose("classical method", value, METHODS)
    return value


def start_layout(problem: Problem, start: Start, rng: np.random.Generator) -> Layout:
    """One run of the method in each part of the space, and the best of them."""
    method, draw = sampler(problem, start)
    bits = best_first(problem, draw(rng, len(problem.component_starts())))[0]
    return {"method": method, "start": bits.tolist()}
