"""Makes functions on NumPy arrays into JAX functions that ``jit``, ``grad`` and ``vmap`` accept.

Values and reverse-mode gradients come from the fast functions. Forward mode and higher derivatives
come from a twin in plain JAX, which is traced only if one of them is asked for.
"""

from collections.abc import Callable, Sequence
from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.buffer_callback import buffer_callback
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from qhybrid.errors import InputError
from qhybrid.simulator.program import ValueAndPull
from qhybrid.support.types import Array, Tensor

#: Fills its first arguments, the outputs, from the others.
Filler = Callable[..., None]


def on_host(fill: Filler, outputs: list[Tensor], *inputs: Tensor) -> list[Tensor]:
    """Call ``fill`` on JAX's own buffers, with no copy. ``outputs`` gives shapes and types."""
    shapes = [jax.ShapeDtypeStruct(output.shape, output.dtype) for output in outputs]
    if not any(isinstance(array, jax.core.Tracer) for array in inputs):
        results = [np.empty(shape.shape, shape.dtype) for shape in shapes]
        fill(*results, *map(np.asarray, inputs))
        return [jnp.asarray(result) for result in results]
    if jax.default_backend() != "cpu":  # the buffers are not in this memory

        def copying(*arrays: Tensor) -> list[Tensor]:
            return [np.asarray(result) for result in on_host(fill, shapes, *arrays)]

        return list(jax.pure_callback(copying, shapes, *inputs, vmap_method="sequential"))

    def callback(context: object, results: list[Tensor], *buffers: Tensor) -> None:
        fill(*map(np.asarray, results), *map(np.asarray, buffers))

    return list(buffer_callback(callback, shapes, vmap_method="sequential")(*inputs))


def _differentiated_as(
    fast: Callable[..., Tensor], plain: Callable[..., Tensor]
) -> Callable[..., Tensor]:
    function = jax.custom_jvp(fast)
    function.defjvp(lambda primals, tangents: jax.jvp(plain, primals, tangents))
    return function


# A linear map (data, output, tangent) → tangent that `push` evaluates and `pull` transposes. JAX's
# own custom_vjp would forbid forward mode.
_linear = Primitive("qhybrid_linear")


def _push(*arrays: Tensor, push: Callable[..., Tensor], pull: Callable[..., Tensor]) -> Tensor:
    return push(*arrays)


def _linear_jvp(
    primals: Sequence[Tensor],
    tangents: Sequence[Tensor],
    *,
    push: Callable[..., Tensor],
    pull: Callable[..., Tensor],
) -> tuple[Tensor, ...]:
    return jax.jvp(push, tuple(primals), tuple(map(ad.instantiate_zeros, tangents)))


def _linear_transpose(
    cotangent: Tensor,
    data: Tensor,
    output: Tensor,
    _: object,
    *,
    push: Callable[..., Tensor],
    pull: Callable[..., Tensor],
) -> tuple[Tensor, ...]:
    return None, None, pull(data, output, ad.instantiate_zeros(cotangent))


def _linear_batch(
    arrays: Sequence[Tensor],
    axes: Sequence[int | None],
    *,
    push: Callable[..., Tensor],
    pull: Callable[..., Tensor],
) -> tuple[Tensor, ...]:
    pairs = list(zip(arrays, axes, strict=True))
    size = next(array.shape[axis] for array, axis in pairs if axis is not None)
    batched = [batching.bdim_at_front(array, axis, size) for array, axis in pairs]
    return _linear.bind(*batched, push=jax.vmap(push), pull=jax.vmap(pull)), 0


_linear.def_impl(_push)
_linear.def_abstract_eval(lambda data, output, tangent, **_: output)
mlir.register_lowering(_linear, mlir.lower_fun(_push, multiple_results=False))
ad.primitive_jvps[_linear] = _linear_jvp
ad.primitive_transposes[_linear] = _linear_transpose
batching.primitive_batchers[_linear] = _linear_batch


def array_function(
    forward: Filler, backward: Filler, plain: Callable[[Tensor], Tensor], output: Tensor
) -> Callable[[Tensor], Tensor]:
    """A function of a vector, from ``forward(output, data)`` and its vector-Jacobian product.

    That is ``backward(gradient, data, output, cotangent)``.
    """

    def push(data: Tensor, _: Tensor, tangent: Tensor) -> Tensor:
        return jax.jvp(plain, (data,), (tangent,))[1]

    pull = _differentiated_as(
        lambda data, *rest: on_host(backward, [data], data, *rest)[0],
        lambda data, _, cotangent: jax.vjp(plain, data)[1](cotangent)[0],
    )

    @jax.custom_jvp
    def function(data: Tensor) -> Tensor:
        return on_host(forward, [output], data)[0]

    @function.defjvp
    def _(primals: Sequence[Tensor], tangents: Sequence[Tensor]) -> tuple[Tensor, ...]:
        value = function(*primals)
        return value, _linear.bind(*primals, value, *tangents, push=push, pull=pull)

    return function


def scalar_function(
    value: Filler, value_and_gradient: Filler, plain: Callable[[Tensor], Tensor]
) -> Callable[[Tensor], Tensor]:
    """A scalar function of a vector whose gradient takes one call, so no state passes through JAX."""

    def scalar(data: Tensor) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((), data.dtype)

    both = _differentiated_as(
        lambda data: tuple(on_host(value_and_gradient, [scalar(data), data], data)),
        jax.value_and_grad(plain),
    )

    @jax.custom_jvp
    def function(data: Tensor) -> Tensor:
        return on_host(value, [scalar(data)], data)[0]

    @function.defjvp
    def _(primals: Sequence[Tensor], tangents: Sequence[Tensor]) -> tuple[Tensor, ...]:
        result, gradient = both(*primals)
        return result, jnp.sum(gradient * tangents[0])

    return function


def pulled_function(
    evaluate: Callable[[Array], ValueAndPull], plain: Callable[[Tensor], Tensor]
) -> Callable[[Tensor], Tensor]:
    """A `scalar_function` whose gradient goes on from where its value stopped."""

    def value(result: Array, data: Array) -> None:
        result[...] = evaluate(data)[0]

    def value_and_gradient(result: Array, gradient: Array, data: Array) -> None:
        result[...], pull = evaluate(data)
        gradient[...] = pull()

    return scalar_function(value, value_and_gradient, plain)


def first_derivatives_only(data: Tensor) -> NoReturn:
    """Stands for the plain twin of a function that has none."""
    raise InputError(
        "A circuit too wide for a state vector has gradients, and no other derivatives. "
        "Use jax.grad, or jax.jacrev."
    )
