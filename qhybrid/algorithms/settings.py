"""An algorithm's fields, each defined once for Python, the command line and studies."""

from collections.abc import Callable, Iterable
from dataclasses import field
from functools import partial
from typing import Any

from qhybrid.errors import InputError
from qhybrid.support.checks import choose, real_number, whole_number

#: Takes a field's name and value; returns the value to keep, or raises ``InputError``.
Check = Callable[[str, Any], object]

LAYERS_HELP = "The number of layers."
ALPHA_HELP = "The share of the lowest costs whose mean (CVaR) is the loss."


def setting(
    default: object,
    help: str,
    *,
    minimum: float | None = None,
    choices: Iterable[str] | None = None,
    check: Check | None = None,
) -> Any:
    """A field of an `Algorithm`. It is also a flag, and a key in studies.

    A value must be of the default's kind, if that is a whole number, a real one or a switch. A
    default of None is always allowed.

    Args:
        help: Its line in ``--help``.
        minimum: The least value of a number. With a default of None, its kind is the number's.
        choices: The names that it may be.
        check: In place of those: a function of the field's name and its value, which returns the
            value to keep or raises `InputError`.

    >>> from dataclasses import dataclass
    >>> import qhybrid as qh
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Settings:
    ...     layers: int = qh.setting(2, "The number of layers.", minimum=1)
    >>> Settings().layers
    2
    """
    if sum(rule is not None for rule in (minimum, choices, check)) > 1:
        raise InputError("Give a setting only one of minimum, choices and check.")
    kind = type(minimum if default is None else default)
    if choices is not None:
        check = one_of(*choices)
    elif check is None and kind is bool:
        check = _switch
    elif check is None and kind is int:
        check = partial(_whole, minimum)
    elif check is None and kind is float:
        check = real_number if minimum is None else partial(real_number, low=minimum)
    return field(default=default, metadata={"help": help} | ({"check": check} if check else {}))


def one_of(*names: str, or_else: Callable[[object], bool] = lambda _: False) -> Check:
    """One of ``names``, or a value that ``or_else`` accepts."""
    options = {name.lower(): name for name in names}
    return lambda what, value: value if or_else(value) else choose(what, value, options)


positive: Check = partial(real_number, low=0, above=True)
share: Check = partial(real_number, low=0, high=1, above=True)


def _whole(minimum: float | None, name: str, value: object) -> int:
    if minimum is None and isinstance(value, int) and not isinstance(value, bool):
        return value
    return whole_number(name, value, int(minimum or 0))


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return value
