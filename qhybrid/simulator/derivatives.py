"""The device's own derivatives, for autograd and Torch: JAX drives the adjoint pass for them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from pennylane.measurements import ExpectationMP, ProbabilityMP, VarianceMP
from pennylane.tape import QuantumScript

from qhybrid.simulator.bridge import double_precision
from qhybrid.support.types import Tensor

Execute = Callable[[QuantumScript], Tensor]


class _Slopes(tuple):
    """One array for each parameter. PennyLane's Torch interface asks for the shape of this, squeezed,
    which a plain tuple of arrays of several shapes does not have."""

    def squeeze(self) -> Tensor:
        return np.empty(len(self))


def has_adjoint(tape: QuantumScript) -> bool:
    kinds = ExpectationMP | VarianceMP | ProbabilityMP
    return not tape.shots and all(isinstance(own, kinds) for own in tape.measurements)


def vector_jacobian_product(execute: Execute, tape: QuantumScript, cotangent: Tensor) -> Tensor:
    """One array for each trainable parameter."""
    with double_precision():
        results, pull = jax.vjp(_of_parameters(execute, tape), _trained(tape))
        given = [cotangent] if len(results) == 1 else cotangent
        pairs = zip(given, results, strict=True)
        (slopes,) = pull([jnp.asarray(own, like.dtype).reshape(like.shape) for own, like in pairs])
        return _Slopes(map(np.array, slopes))


def jacobian(execute: Execute, tape: QuantumScript) -> Tensor:
    """In PennyLane's form: by measurement and then by parameter, with no tuples of one."""
    with double_precision():
        rows = jax.jacrev(_of_parameters(execute, tape))(_trained(tape))
    found = [tuple(map(np.asarray, row)) if len(row) != 1 else np.asarray(row[0]) for row in rows]
    return found[0] if len(found) == 1 else tuple(found)


def _trained(tape: QuantumScript) -> list[Tensor]:
    return [jnp.asarray(own, np.result_type(own, float)) for own in tape.get_parameters()]


def _of_parameters(execute: Execute, tape: QuantumScript) -> Callable[[list[Tensor]], list[Tensor]]:
    def results(parameters: list[Tensor]) -> list[Tensor]:
        found = execute(tape.bind_new_parameters(parameters, tape.trainable_params))
        return list(map(jnp.asarray, [found] if len(tape.measurements) == 1 else found))

    return results
