"""Lets autograd and Torch differentiate a function that JAX differentiates, to any order.

The function is one step of their graph, and runs once for its value and a first derivative. Where they
differentiate further, its vector-Jacobian product is another such function.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from autograd.extend import defvjp_argnums, primitive
from autograd.tracer import isbox

from qhybrid.foreign.autograd import is_boxed_twice
from qhybrid.foreign.jax import double_precision
from qhybrid.support.tensors import is_recorded, is_torch
from qhybrid.support.types import Array, Tensor

#: From a cotangent for each output to one for each input.
Vjp = Callable[[Sequence[Array]], Sequence[Array]]


@dataclass(frozen=True)
class ArrayFunction:
    """A function from arrays to a list of arrays, which takes NumPy's and JAX's alike."""

    compute: Callable[..., Sequence[Tensor]]
    #: Called for each vector-Jacobian product.
    on_vjp: Callable[[], None]
    #: A quicker `linearised`, for the inputs of one call. It gives None where it does not apply.
    shortcut: Callable[[], tuple[Sequence[Array], Vjp] | None] = lambda: None

    def on_numpy(self, *arrays: Tensor) -> tuple[Array, ...]:
        with double_precision():
            return tuple(np.array(output) for output in self.compute(*map(_widened, arrays)))

    def linearised(self, *arrays: Tensor) -> tuple[Sequence[Array], Vjp]:
        """The outputs, and their vector-Jacobian product, which does not run the function again."""
        if found := self.shortcut():
            return found
        with double_precision():
            outputs, by_jax = jax.vjp(self._outputs, *map(_widened, arrays))

        def vjp(cotangents: Sequence[Array]) -> list[Array]:
            with double_precision():
                return list(map(np.array, by_jax(list(map(_shaped_like, cotangents, outputs)))))

        return list(map(np.array, outputs)), vjp

    def transposed(self, inputs: int) -> "ArrayFunction":
        """From that many inputs and a cotangent for each output, to one for each input."""
        self.on_vjp()

        def vjp(*arrays: Tensor) -> Sequence[Tensor]:
            found, by_jax = jax.vjp(self._outputs, *arrays[:inputs])
            return by_jax(list(map(_shaped_like, arrays[inputs:], found)))

        return ArrayFunction(vjp, self.on_vjp)

    def _outputs(self, *arrays: Tensor) -> list[Tensor]:
        return [jnp.asarray(output) for output in self.compute(*arrays)]


@dataclass
class _Call:
    """One call of a function, which keeps what a first derivative needs if one is expected."""

    function: ArrayFunction
    expects_derivative: bool = False
    _vjp: Vjp | None = None

    def outputs(self, *arrays: Tensor) -> tuple[Array, ...]:
        if not self.expects_derivative:
            return self.function.on_numpy(*arrays)
        outputs, self._vjp = self.function.linearised(*arrays)
        return tuple(outputs)

    def gradients(self, cotangents: Sequence[Array]) -> Sequence[Array]:
        assert self._vjp is not None
        self.function.on_vjp()
        return self._vjp(cotangents)


def call(function: ArrayFunction, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
    """The function's outputs, as tensors of the framework that follows its inputs."""
    if any(map(is_torch, inputs)):
        is_wanted = sys.modules["torch"].is_grad_enabled() and any(map(is_recorded, inputs))
        return _torch_step().apply(_Call(function, is_wanted), *inputs)
    is_nested = any(map(is_boxed_twice, inputs))
    return _autograd_step(_Call(function, any(map(isbox, inputs)) and not is_nested), *inputs)


def _widened(array: Tensor) -> Array:
    return np.asarray(array, np.result_type(array, float))


def _shaped_like(cotangent: Tensor, output: Tensor) -> Tensor:
    real_or_complex = cotangent if jnp.iscomplexobj(output) else jnp.real(cotangent)
    return jnp.asarray(real_or_complex, output.dtype).reshape(output.shape)


@primitive
def _autograd_step(step: _Call, *inputs: Tensor) -> tuple[Array, ...]:
    return step.outputs(*inputs)


def _autograd_vjp(
    positions: Sequence[int], outputs: Sequence[Tensor], arguments: Sequence[Any], _: object
) -> Callable[[Sequence[Tensor]], list[Tensor]]:
    step, *inputs = arguments

    def vjp(cotangents: Sequence[Tensor]) -> list[Tensor]:
        each = [cotangents[number] for number in range(len(outputs))]
        if step.expects_derivative and not any(map(isbox, each)):
            gradients = step.gradients(each)
        else:
            gradients = _autograd_step(_Call(step.function.transposed(len(inputs))), *inputs, *each)
        return [gradients[position - 1] for position in positions]

    return vjp


defvjp_argnums(_autograd_step, _autograd_vjp)


@cache
def _torch_step() -> Any:
    """Made on first use, because Torch need not be installed."""
    import torch

    class Step(torch.autograd.Function):
        @staticmethod
        def forward(step: _Call, *inputs: Tensor) -> tuple[Tensor, ...]:
            outputs = step.outputs(*(tensor.numpy(force=True) for tensor in inputs))
            return tuple(torch.as_tensor(output, device=inputs[0].device) for output in outputs)

        @staticmethod
        def setup_context(context: Any, arguments: Sequence[Any], outputs: object) -> None:
            context.step = arguments[0]
            context.save_for_backward(*arguments[1:])

        @staticmethod
        def backward(context: Any, *cotangents: Tensor) -> tuple[Tensor, ...]:
            # Torch's cotangents are the complex conjugates of JAX's.
            inputs = context.saved_tensors
            conjugates = [cotangent.conj() for cotangent in cotangents]
            step = context.step
            if step.expects_derivative and not torch.is_grad_enabled():
                arrays = step.gradients([cotangent.numpy(force=True) for cotangent in conjugates])
                gradients = [torch.as_tensor(array, device=inputs[0].device) for array in arrays]
            else:
                gradients = Step.apply(
                    _Call(step.function.transposed(len(inputs))), *inputs, *conjugates
                )
            return None, *(gradient.conj() for gradient in gradients)

    return Step
