"""Solutions as users and other tools give them: a list of labels, or a value for each label."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from qhybrid.errors import InputError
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


def bit_values(by_label: Mapping[Any, Any]) -> Array:
    """The values of a dict that gives each label the bit 0 or 1."""
    values = rounded_values("A solution's bits", list(by_label.values()))
    if (others := values[(values != 0) & (values != 1)]).size:
        raise InputError(
            f"A dict gives each label the bit 0 or 1, not {others[0]:g}. Or list the labels "
            "whose bit is 1."
        )
    return values


def positions_of(labels: object, position_of: Mapping[Hashable, int], problem_name: str) -> Array:
    """The positions of the distinct labels that a solution lists."""
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise InputError(f"A solution of {problem_name} is a list of labels, not {labels!r}.")
    positions: dict[int, None] = {}
    for label in labels:
        position = position_of.get(label) if isinstance(label, Hashable) else None
        if position is None:
            known = ", ".join(map(repr, islice(position_of, 3)))
            raise InputError(f"{label!r} is not in the problem, whose labels begin {known}.")
        if position in positions:
            raise InputError(f"{label!r} is listed twice. A solution lists labels, not bits.")
        positions[position] = None
    return np.fromiter(positions, np.int64, len(positions))
