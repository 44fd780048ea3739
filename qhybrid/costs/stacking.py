"""Many instances as one problem with all their terms, and a row of coefficients for each."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from qhybrid.costs.objective import objective_of
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array

Kind = TypeVar("Kind", bound=Problem)


def stack(problems: Iterable[Kind]) -> tuple[Kind, Array]:
    """One problem with the terms of all ``problems``, and each one's coefficients as a row.

    A model of that problem takes any row as ``coefficients=``, so ``jax.vmap`` maps it over the
    instances. A term that an instance lacks is 0 in its row. The problems must be of one class, on
    the same labels, and agree in their constraints and their constant.

    The bits follow the first problem's order of labels. Each coefficient of the stacked problem is the
    root mean square of its column, with the sign of the mean. So a model's initial angles suit a
    typical instance.

    >>> import qhybrid as qh
    >>> path, star = qh.MaxCut([(0, 1, 2), (1, 2, 3)]), qh.MaxCut([(0, 1, 2), (0, 2, 5)])
    >>> problem, rows = qh.stack([path, star])
    >>> problem.terms, rows.tolist()
    ([(0, 1), (0, 2), (1, 2)], [[2.0, 0.0, 3.0], [2.0, 5.0, 0.0]])
    """
    listed = list(problems) if isinstance(problems, Iterable) else []
    if not listed or not all(isinstance(problem, Problem) for problem in listed):
        raise InputError(
            "stack takes a list of one problem or more, such as [qhybrid.MaxCut(graph)]."
        )
    _require_alike(listed)

    objectives = list(map(objective_of, listed))
    each = [objective.keys() for objective in objectives]
    keys = list(dict.fromkeys(key for some in each for key in some))
    require_memory(
        24 * len(listed) * len(keys), "Stacking these problems", "Stack fewer at a time."
    )
    column = {key: number for number, key in enumerate(keys)}
    rows = np.zeros((len(listed), len(keys)))
    for row, some, objective in zip(rows, each, objectives, strict=True):
        np.add.at(row, [column[key] for key in some], objective.coefficients)

    scales = np.abs(rows).max(axis=0) + (~rows.any(axis=0))
    sizes = scales * np.sqrt(np.mean((rows / scales) ** 2, axis=0))
    stacked = objectives[0].with_keys(keys, np.where(rows.sum(axis=0) < 0, -sizes, sizes))
    # Its constructor may have put the terms in another order.
    return stacked, rows.take([column[key] for key in objective_of(stacked).keys()], axis=1)  # noqa: SIM118


def _require_alike(problems: list[Kind]) -> None:
    kind, setting = type(problems[0]), objective_of(problems[0]).setting()
    for number, problem in enumerate(problems):
        if type(problem) is not kind:
            raise InputError(
                f"Problem 0 is a {kind.__name__}, and problem {number} a {type(problem).__name__}. "
                "Stack problems of one class."
            )
        other = objective_of(problem).setting()
        for name in setting | other:
            if setting.get(name) != other.get(name):
                raise InputError(
                    f"Problems 0 and {number} differ in their {name}, but stacked problems may differ "
                    "only in their terms and coefficients. Make them agree, or stack each group apart."
                )
