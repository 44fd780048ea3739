"""Copying an object that is about to be changed."""

import copy
from functools import cached_property
from typing import TypeVar

T = TypeVar("T")


def uncached_copy(original: T) -> T:
    """A shallow copy without the values of its cached properties."""
    other = copy.copy(original)
    for kind in type(original).__mro__:
        for name, member in vars(kind).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
    return other
