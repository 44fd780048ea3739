"""Solutions that give each label a value, as other tools return them."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from qhybrid.support.checks import finite_array
from qhybrid.support.numbers import INTEGER_TOLERANCE
from qhybrid.support.types import Array, Solution


def values_by_label(solution: Solution, labels: Sequence[Hashable]) -> Mapping[Any, Any] | None:
    """A dict, or a pandas series with the labels as its index; None for any other solution."""
    if isinstance(solution, Mapping):
        return solution
    is_series = hasattr(solution, "to_dict") and np.ndim(solution) == 1
    if is_series and len(solution) == len(labels) and set(solution.index) == set(labels):
        return dict(solution.items())
    return None


def rounded_values(what: str, values: Any) -> Array:
    """The values, with those that miss a whole number by a solver's rounding made whole."""
    numbers = finite_array(what, values, 1)
    whole = np.rint(numbers)
    return np.where(np.abs(numbers - whole) <= INTEGER_TOLERANCE, whole, numbers)
