"""Lets a stored run keep the formulas that it was made with, without a branch in today's code.

A function whose result would change a stored circuit or search is marked `replaceable`. The package
``compat`` keeps its earlier forms, and puts them into the `Revision` of a problem that was stored.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Revision:
    """The formulas that a problem's circuits and searches follow."""

    #: What a result or a checkpoint stores.
    number: int
    #: From today's functions to those that stand in for them.
    replacements: Mapping[Callable[..., Any], Callable[..., Any]] = field(default_factory=dict)


#: Raise this when a change would give a stored result another circuit, or a checkpoint another search.
NEWEST = Revision(6)


def replaceable(function: Function) -> Function:
    """Mark a function whose first argument is a problem. That problem's revision may replace it."""

    @wraps(function)
    def chosen(problem: Any, *arguments: Any) -> Any:
        return problem.revision.replacements.get(chosen, function)(problem, *arguments)

    return cast(Function, chosen)
