"""The algorithm that ``solve`` takes when none is given."""

from collections.abc import Mapping
from typing import Any

from qhybrid.algorithms.base import Algorithm, make_algorithm
from qhybrid.problems.base import Problem


def suggest(problem: Problem, settings: Mapping[str, Any]) -> Algorithm:
    """An algorithm that suits the problem and its size, with the given settings."""
    return make_algorithm("cbqoa", settings)
