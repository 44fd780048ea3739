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

from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array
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


def known_value(datum: Tensor) -> Array | None:
    """As `value_of`; None under ``jit`` or ``vmap``, where it has no one value yet."""
    known = datum.to_concrete_value() if is_traced(datum) else datum
    return None if known is None else value_of(known)


def times(first: Tensor, second: Tensor) -> Tensor:
    """Their product. Torch does not multiply one of its tensors by an array of NumPy."""
    if is_torch(first) != is_torch(second):
        like = first if is_torch(first) else second
        first, second = (qml.math.convert_like(factor, like) for factor in (first, second))
    return first * second


def in_one_framework(arrays: Params) -> Params:
    """Where autograd or Torch has some of them, JAX's become NumPy's, which mix with those."""
    if not any(is_recorded(array) or is_torch(array) for array in arrays.values()):
        return arrays
    return {k: np.array(v) if isinstance(v, jax.Array) else v for k, v in arrays.items()}


def real_vector(name: str, values: Tensor) -> Tensor:
    """As an array of floats in its own framework, with no NaN or infinity as far as can be seen yet."""
    if isinstance(values, list | tuple) and any(map(is_trained, values)):
        values = qml.math.stack([1.0 * value for value in values])
    if not (
        is_trained(values) or is_torch(values) or isinstance(values, jax.Array | qml.numpy.tensor)
    ):
        return finite_array(name, values)
    if "complex" in str(values.dtype):
        raise InputError(f"{name} must be real numbers: some are complex.")
    if (known := known_value(values)) is not None:
        finite_array(name, known)
    return values if "float" in str(values.dtype) else 1.0 * values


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
