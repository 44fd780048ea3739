"""An algorithm's fields, each defined once for Python, the command line and studies."""

from collections.abc import Callable
from dataclasses import field
from functools import partial
from typing import Any

from qhybrid._checks import choose, real_number, whole_number
from qhybrid.errors import InputError

#: Takes a field's name and value; returns the value to keep, or raises ``InputError``.
Check = Callable[[str, Any], Any]


def setting(default: Any, check: Check, help: str) -> Any:
    """A dataclass field with its check and its help text. A default of None is always allowed."""
    return field(default=default, metadata={"check": check, "help": help})


def at_least(least: int) -> Check:
    return partial(whole_number, least=least)


def one_of(*names: str, or_else: Callable[[Any], bool] = lambda _: False) -> Check:
    """One of ``names``, or a value that ``or_else`` accepts."""
    options = {name: name for name in names}
    return lambda what, value: value if or_else(value) else choose(what, value, options)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return value


positive: Check = partial(real_number, low=0, above=True)
share: Check = partial(real_number, low=0, high=1, above=True)

LAYERS_HELP = "The number of layers."
ALPHA_HELP = "The share of the lowest costs whose mean (CVaR) is the loss."
