"""Derivatives for callers other than JAX. JAX drives the adjoint pass for them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from qhybrid.simulator import frameworks
from qhybrid.simulator.bridge import double_precision
from qhybrid.simulator.rebinding import parameters_of, with_parameters
from qhybrid.support.types import Array, Tensor

Execute = Callable[[QuantumScript], Tensor]
#: A tape's one scalar result and its derivatives by some of its parameters; None if that needs JAX.
WithGradient = Callable[[QuantumScript, list[Tensor]], tuple[float, list[Array]] | None]


def as_one_step(
    execute: Execute, tape: QuantumScript, on_pull: Callable[[], None], with_gradient: WithGradient
) -> Tensor:
    """The tape's result, as a single step in the graph of autograd or Torch."""
    data = parameters_of(tape)
    followed = [datum for datum in data if frameworks.is_followed(datum)]
    fixed = [datum for datum in data if _is_fixed_tensor(datum)]
    if fixed:
        tape = with_parameters(tape, fixed, list(map(frameworks.value_of, fixed)))
    if not followed:
        return execute(tape)

    def results(*values: Tensor) -> list[Tensor]:
        return _listed(execute, with_parameters(tape, followed, values))

    def shortcut() -> tuple[list[Array], frameworks.Pull] | None:
        if (both := with_gradient(tape, followed)) is None:
            return None
        value, gradients = both
        return [np.array(value)], lambda cotangents: [cotangents[0] * part for part in gradients]

    found = frameworks.call(frameworks.ArrayFunction(results, on_pull, shortcut), followed)
    count = len(tape.measurements)
    return found[0] if count == 1 else tuple(found[number] for number in range(count))


def vector_jacobian_product(execute: Execute, tape: QuantumScript, cotangent: Tensor) -> Tensor:
    """One array for each trainable parameter."""
    function, values = _of_trainable(execute, tape)
    cotangents = [cotangent] if len(tape.measurements) == 1 else cotangent
    pull = frameworks.ArrayFunction(function, lambda: None).pulled(len(values))
    return pull.on_numpy(*values, *map(np.asarray, cotangents))


def jacobian(execute: Execute, tape: QuantumScript) -> Tensor:
    """In PennyLane's form: by measurement and then by parameter, with no tuples of one."""
    function, values = _of_trainable(execute, tape)
    with double_precision():
        rows = jax.jacrev(lambda arrays: list(map(jnp.asarray, function(*arrays))))(values)
    found = [tuple(map(np.asarray, row)) if len(row) != 1 else np.asarray(row[0]) for row in rows]
    return found[0] if len(found) == 1 else tuple(found)


def _is_fixed_tensor(datum: Tensor) -> bool:
    """A constant in a type of autograd or Torch, which would not mix with JAX's tracers."""
    is_tensor = isinstance(datum, qml.numpy.tensor) or frameworks.is_torch(datum)
    return is_tensor and not frameworks.is_followed(datum)


def _listed(execute: Execute, tape: QuantumScript) -> list[Tensor]:
    found = execute(tape)
    return [found] if len(tape.measurements) == 1 else list(found)


def _of_trainable(
    execute: Execute, tape: QuantumScript
) -> tuple[Callable[..., list[Tensor]], list[Tensor]]:
    """The results as a function of the trainable parameters, and those parameters."""
    values = [np.array(datum, np.result_type(datum, float)) for datum in tape.get_parameters()]
    # Two gates may share one object, and each needs its own derivative.
    tape = tape.bind_new_parameters(values, tape.trainable_params)

    def results(*parameters: Tensor) -> list[Tensor]:
        return _listed(execute, with_parameters(tape, values, parameters))

    return results, values
