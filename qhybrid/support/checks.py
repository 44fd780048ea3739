"""Argument checks whose messages name the cause and the way out."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from qhybrid.errors import InputError
from qhybrid.support.types import Array

T = TypeVar("T")
P = ParamSpec("P")
#: Names the function whose stored identity a wrapper keeps, since it changes no result.
SAME_AS = "_qhybrid_same_as"


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among ``known``, with the nearest one that is."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(names)}.")


def choose(what: str, name: object, options: Mapping[str, T]) -> T:
    """Look ``name`` up, in any letter case."""
    if not isinstance(name, str) or name.lower() not in options:
        raise unknown(what, name, options)
    return options[name.lower()]


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """``value`` as an int, which must be at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def real_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """``value`` as a finite float from ``low`` to ``high``; ``above`` excludes ``low`` itself."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if math.isfinite(number) and low <= number <= high and not (above and number == low):
        return number
    require_untraced(name, value)
    bounds = [f"{'above' if above else 'of at least'} {low:g}"] if low > -math.inf else []
    bounds += [f"at most {high:g}"] if high < math.inf else []
    wanted = f"a finite number {' and '.join(bounds)}".strip()
    raise InputError(f"{name} must be {wanted}, not {value!r}.")


def finite_array(name: str, values: Any, ndim: int | None = None) -> Array:
    """A float copy of ``values``, with no NaN or infinity."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("some are complex")
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        require_untraced(name, values)
        raise InputError(f"{name} must be real numbers: {error}.") from None
    if ndim is not None and array.ndim != ndim:
        wanted = {1: "a list", 2: "a matrix"}[ndim]
        raise InputError(f"{name} must be {wanted} of numbers, not of shape {array.shape}.")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} must be finite, but entry {where} is {array[tuple(where)]}.")
    return array


def require_untraced(name: str, values: Any) -> None:
    """Refuse numbers that JAX traces, or that autograd or Torch records, in lists and dicts too."""
    if _is_traced(values):
        raise InputError(
            f"{name} must be plain numbers here, and cannot be traced or differentiated. For gradients "
            "by a problem's numbers, or a batch of them, build the problem on plain ones, and pass "
            "the others as coefficients= to its model's loss or qnode, or to a template."
        )


def _is_traced(values: Any) -> bool:
    """By the names of classes, since reading a file must not import those libraries."""
    if isinstance(values, Mapping | list | tuple):
        return any(map(_is_traced, values.values() if isinstance(values, Mapping) else values))
    if isinstance(values, np.ndarray):
        return values.dtype == object and _is_traced(values.tolist())
    if isinstance(values, int | float):
        return False
    is_wrapped = any(kind.__name__ in ("Tracer", "Box") for kind in type(values).__mro__)
    return is_wrapped or getattr(values, "requires_grad", False) is True


def require_coefficient_shape(shape: tuple[int, ...], count: int) -> None:
    if tuple(shape) != (count,):
        is_batch = len(shape) > 1 and shape[-1] == count
        advice = " For a batch of rows, use jax.vmap." if is_batch else ""
        raise InputError(
            f"coefficients must have the shape ({count},), with one number for each of problem.terms, "
            f"not {tuple(shape)}.{advice}"
        )


def without_coefficients(search: Callable[P, T]) -> Callable[P, T]:
    """For a function that searches. It explains the keyword that only a model's functions take."""

    @wraps(search)
    def checked(*arguments: P.args, **options: P.kwargs) -> T:
        if "coefficients" in options:
            raise InputError(
                f"{search.__name__} searches in rounds and chooses by the numbers, so it takes no "
                "coefficients. Give it problem.with_coefficients(c). To differentiate or batch by them, "
                "call algorithm.build(problem).loss(params, coefficients=c)."
            )
        return search(*arguments, **options)

    vars(checked)[SAME_AS] = search
    return checked


def work_wire_count(value: object) -> int | str:
    return "auto" if value == "auto" else whole_number("work_wires (or 'auto')", value)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
