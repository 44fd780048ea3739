"""Private names of autograd 1.7 and 1.8."""

from typing import Any

from autograd.tracer import isbox


def is_boxed_twice(datum: Any) -> bool:
    """Whether one derivative by it is being taken inside another."""
    return bool(isbox(datum) and isbox(datum._value))
