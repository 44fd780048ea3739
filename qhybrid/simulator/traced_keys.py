"""Samples under ``jax.jit`` or ``jax.vmap``, from a device whose seed is a traced key."""

from collections.abc import Callable

import jax
import numpy as np
from pennylane.measurements import CountsMP, MeasurementProcess
from pennylane.tape import QuantumScript

from qhybrid.errors import InputError
from qhybrid.simulator.rebinding import parameters_of, with_parameters
from qhybrid.support.types import Tensor

Sample = Callable[[QuantumScript, np.random.Generator], Tensor]


def sampled_later(sample: Sample, tape: QuantumScript, wires: int, key: Tensor) -> Tensor:
    """The tape's result as a JAX value, which is drawn when the key's value is known."""
    if any(isinstance(m, CountsMP) for m in tape.measurements):
        raise InputError(
            "JAX cannot trace the dict of qml.counts. Use qml.sample, or a fixed seed."
        )
    traced = [datum for datum in parameters_of(tape) if isinstance(datum, jax.core.Tracer)]
    parts = [tuple(_shape(m, shots, wires) for m in tape.measurements) for shots in tape.shots]
    results = [part[0] if len(part) == 1 else part for part in parts]
    shapes = tuple(results) if tape.shots.has_partitioned_shots else results[0]

    def draw(key_data: Tensor, *values: Tensor) -> Tensor:
        known = with_parameters(tape, traced, [np.asarray(value) for value in values])
        found = sample(known, np.random.default_rng(np.ravel(key_data)))
        return jax.tree.map(
            lambda like, array: np.asarray(array, like.dtype).reshape(like.shape), shapes, found
        )

    key_data = jax.random.key_data(key)
    return jax.pure_callback(draw, shapes, key_data, *traced, vmap_method="sequential")


def _shape(measurement: MeasurementProcess, shots: int, wires: int) -> jax.ShapeDtypeStruct:
    dtype = jax.dtypes.canonicalize_dtype(measurement.numeric_type)
    return jax.ShapeDtypeStruct(measurement.shape(shots, wires), dtype)
