"""Lets autograd and Torch differentiate a function that JAX differentiates, to any order.

The function is one step of their graph. Its vector-Jacobian product is another such function, so
they can differentiate that too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from autograd.extend import defvjp_argnums, primitive
from autograd.tracer import isbox

from qhybrid.simulator.bridge import double_precision
from qhybrid.support.types import Array, Tensor


def is_followed(datum: Tensor) -> bool:
    """Whether autograd or Torch is recording what is computed from it."""
    return isbox(datum) or (is_torch(datum) and datum.requires_grad)


def is_torch(datum: Tensor) -> bool:
    return type(datum).__module__.startswith("torch") or qml.math.get_interface(datum) == "torch"


def is_trained(datum: Tensor) -> bool:
    """Whether any framework may ask for a derivative by it."""
    return isinstance(datum, jax.core.Tracer) or is_followed(datum)


@dataclass(frozen=True)
class ArrayFunction:
    """A function from arrays to a list of arrays, which takes NumPy's and JAX's alike."""

    compute: Callable[..., Sequence[Tensor]]
    #: Called for each vector-Jacobian product.
    on_pull: Callable[[], None]

    def on_numpy(self, *arrays: Tensor) -> tuple[Array, ...]:
        with double_precision():
            return tuple(np.array(output) for output in self.compute(*map(_widened, arrays)))

    def pulled(self, inputs: int) -> "ArrayFunction":
        """From that many inputs and a cotangent for each output, to one for each input."""
        self.on_pull()

        def outputs(*arrays: Tensor) -> list[Tensor]:
            return [jnp.asarray(output) for output in self.compute(*arrays)]

        def pull(*arrays: Tensor) -> Sequence[Tensor]:
            found, vjp = jax.vjp(outputs, *arrays[:inputs])
            pairs = zip(arrays[inputs:], found, strict=True)
            return vjp([_shaped_like(cotangent, output) for cotangent, output in pairs])

        return ArrayFunction(pull, self.on_pull)


def call(function: ArrayFunction, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
    """The function's outputs, as tensors of the framework that follows its inputs."""
    if any(map(is_torch, inputs)):
        return _torch_step().apply(function, *inputs)
    return _autograd_step(function, *inputs)


def _widened(array: Tensor) -> Array:
    return np.asarray(array, np.result_type(array, float))


def _shaped_like(cotangent: Tensor, output: Tensor) -> Tensor:
    real_or_complex = cotangent if jnp.iscomplexobj(output) else jnp.real(cotangent)
    return jnp.asarray(real_or_complex, output.dtype).reshape(output.shape)


@primitive
def _autograd_step(function: ArrayFunction, *inputs: Tensor) -> tuple[Array, ...]:
    return function.on_numpy(*inputs)


def _autograd_pull(
    positions: Sequence[int], outputs: Sequence[Tensor], arguments: Sequence[Any], _: object
) -> Callable[[Sequence[Tensor]], list[Tensor]]:
    function, *inputs = arguments

    def pull(cotangents: Sequence[Tensor]) -> list[Tensor]:
        each = [cotangents[number] for number in range(len(outputs))]
        gradients = _autograd_step(function.pulled(len(inputs)), *inputs, *each)
        return [gradients[position - 1] for position in positions]

    return pull


defvjp_argnums(_autograd_step, _autograd_pull)


@cache
def _torch_step() -> Any:
    """Made on first use, because Torch need not be installed."""
    import torch

    class Step(torch.autograd.Function):
        @staticmethod
        def forward(function: ArrayFunction, *inputs: Tensor) -> tuple[Tensor, ...]:
            outputs = function.on_numpy(*(tensor.numpy(force=True) for tensor in inputs))
            return tuple(torch.as_tensor(output, device=inputs[0].device) for output in outputs)

        @staticmethod
        def setup_context(context: Any, arguments: Sequence[Any], outputs: object) -> None:
            context.function = arguments[0]
            context.save_for_backward(*arguments[1:])

        @staticmethod
        def backward(context: Any, *cotangents: Tensor) -> tuple[Tensor, ...]:
            # Torch's cotangents are the complex conjugates of JAX's.
            inputs = context.saved_tensors
            conjugates = [cotangent.conj() for cotangent in cotangents]
            gradients = Step.apply(context.function.pulled(len(inputs)), *inputs, *conjugates)
            return None, *(gradient.conj() for gradient in gradients)

    return Step
