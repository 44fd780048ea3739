"""What the frameworks of automatic differentiation are doing with a tensor.

JAX *traces* a tensor, and then it has no value to look at. Autograd and Torch *record* what is computed
from one, which keeps its value. A tensor is *trained* if either may lead to a derivative by it.
"""

from collections.abc import Mapping
from math import prod

import jax
import numpy as np
import pennylane as qml
from autograd.tracer import getval, isbox

from qhybrid.support.types import Array, Params, Tensor


def is_traced(datum: Tensor) -> bool:
    return isinstance(datum, jax.core.Tracer)


def is_recorded(datum: Tensor) -> bool:
    return isbox(datum) or (is_torch(datum) and datum.requires_grad)


def is_torch(datum: Tensor) -> bool:
    return type(datum).__module__.startswith("torch") or qml.math.get_interface(datum) == "torch"


def is_trained(datum: Tensor) -> bool:
    return is_traced(datum) or is_recorded(datum)


def value_of(datum: Tensor) -> Array:
    """As a NumPy array that no framework follows."""
    plain = getval(datum)
    return plain.numpy(force=True) if hasattr(plain, "detach") else np.asarray(plain)


def flattened(params: Params) -> Array:
    """One vector, in the order of ``jax.flatten_util.ravel_pytree``."""
    return np.concatenate([np.zeros(0), *(np.ravel(params[name]) for name in sorted(params))])


def unflattened(vector: Tensor, shapes: Mapping[str, tuple[int, ...]]) -> Params:
    """The inverse of `flattened`, for a vector of any framework."""
    params, first = {}, 0
    for name in sorted(shapes):
        params[name] = vector[first : first + prod(shapes[name])].reshape(shapes[name])
        first += prod(shapes[name])
    return params
