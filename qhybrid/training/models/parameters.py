"""A model's parameters: as a dict of named arrays, and as one vector."""

from collections.abc import Callable, Mapping
from math import prod
from types import ModuleType

import numpy as np
import pennylane as qml

from qhybrid.devices.circuit import Gates
from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array
from qhybrid.support.tensors import is_recorded, is_torch, unflattened
from qhybrid.support.types import Params, Tensor, Wires

Shapes = Mapping[str, tuple[int, ...]]

#: How far seeds other than 0 move an angle: as a share of itself, and of its typical size.
_RELATIVE_SPREAD = 0.35
_ABSOLUTE_SPREAD = 0.2


def as_named(params: Tensor, shapes: Shapes) -> Params:
    """A dict or a vector as a dict, if it has these names and shapes. Its arrays keep their kind."""
    if getattr(params, "shape", None) == (sum(map(prod, shapes.values())),):
        return unflattened(params, shapes)
    is_dict = hasattr(params, "items")
    given = {name: tuple(np.shape(value)) for name, value in params.items()} if is_dict else params
    if not is_dict or given != shapes:
        raise InputError(f"params must be a dict with the shapes {shapes}, not {given}.")
    return {name: params[name] for name in shapes}


def as_floats(params: Params | Tensor, shapes: Shapes, xp: ModuleType) -> Params:
    named = as_named(params, shapes)
    return {name: xp.asarray(named[name], float) for name in shapes}


def varied(params: Params, units: Mapping[str, float], rng: np.random.Generator) -> Params:
    """Near ``params``, but far enough to reach other minima."""
    return {
        name: value * rng.lognormal(0, _RELATIVE_SPREAD, np.shape(value))
        + units.get(name, 1.0) * rng.normal(0, _ABSOLUTE_SPREAD, np.shape(value))
        for name, value in params.items()
    }


def with_fixed(gates: Gates, fixed: Params, params: Params, wires: Wires) -> None:
    gates({**params, **fixed}, wires)


def is_foreign(value: Tensor) -> bool:
    """Whether it belongs to autograd or Torch, which expect a result of their own kind."""
    return isinstance(value, qml.numpy.tensor) or is_recorded(value) or is_torch(value)


def initial_arrays(
    initial: Mapping[str, Tensor] | Callable[[np.random.Generator], Params],
    rng: np.random.Generator,
) -> Params:
    given = initial(rng) if callable(initial) else initial
    if not isinstance(given, Mapping):
        raise InputError(f"The initial parameters are a dict of named arrays, not {given!r}.")
    return {name: finite_array(name, value) for name, value in given.items()}
