"""Derivatives for callers other than JAX. JAX drives the adjoint pass for them."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from qhybrid.circuit.rebinding import parameters_of, with_parameters
from qhybrid.foreign.jax import double_precision
from qhybrid.simulator import frameworks
from qhybrid.support.tensors import is_recorded, is_torch, value_of
from qhybrid.support.types import Array, Tensor

Execute = Callable[[QuantumScript], Tensor]
#: A tape's results and their vjp to some of its parameters; None if that needs JAX.
Linearise = Callable[[QuantumScript, list[Tensor]], tuple[list[Array], frameworks.Vjp] | None]


def as_one_step(
    execute: Execute, tape: QuantumScript, on_vjp: Callable[[], None], linearise: Linearise
) -> Tensor:
    """The tape's result, as a single step in the graph of autograd or Torch."""
    data = parameters_of(tape)
    followed = [datum for datum in data if is_recorded(datum)]
    fixed = [datum for datum in data if _is_fixed_tensor(datum)]
    # Rebuilding the gates takes longer than a small circuit runs. NumPy reads autograd's as they are.
    if any(map(is_torch, fixed)):
        tape, fixed = with_parameters(tape, fixed, list(map(value_of, fixed))), []
    if not followed:
        return execute(tape)

    def results(*values: Tensor) -> list[Tensor]:
        plain = map(value_of, fixed)
        return _listed(execute, with_parameters(tape, [*followed, *fixed], [*values, *plain]))

    function = frameworks.ArrayFunction(results, on_vjp, partial(linearise, tape, followed))
    found = frameworks.call(function, followed)
    count = len(tape.measurements)
    return found[0] if count == 1 else tuple(found[number] for number in range(count))


def vector_jacobian_product(execute: Execute, tape: QuantumScript, cotangent: Tensor) -> Tensor:
    """One array for each trainable parameter."""
    function, values = _of_trainable(execute, tape)
    cotangents = [cotangent] if len(tape.measurements) == 1 else cotangent
    vjp = frameworks.ArrayFunction(function, lambda: None).transposed(len(values))
    return vjp.on_numpy(*values, *map(np.asarray, cotangents))


def jacobian(execute: Execute, tape: QuantumScript) -> Tensor:
    """In PennyLane's form: by measurement and then by parameter, with no tuples of one."""
    function, values = _of_trainable(execute, tape)
    with double_precision():
        rows = jax.jacrev(lambda arrays: list(map(jnp.asarray, function(*arrays))))(values)
    found = [tuple(map(np.asarray, row)) if len(row) != 1 else np.asarray(row[0]) for row in rows]
    return found[0] if len(found) == 1 else tuple(found)


def _is_fixed_tensor(datum: Tensor) -> bool:
    """A constant in a type of autograd or Torch, which would not mix with JAX's tracers."""
    is_tensor = isinstance(datum, qml.numpy.tensor) or is_torch(datum)
    return is_tensor and not is_recorded(datum)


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
