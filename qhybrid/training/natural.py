"""The natural gradient, as an optax transformation."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.flatten_util import ravel_pytree

from qhybrid.errors import InputError
from qhybrid.support.checks import real_number
from qhybrid.support.lazy import optax
from qhybrid.support.types import Tensor

#: The farthest that one step may move the state, as an angle in radians.
_LONGEST_STEP = 0.3
#: The factors on the step size after a step that overshot, and after one that did not.
_SHRINK = 0.6
_GROW = 1.1


class NeedsMetricError(InputError):
    """The optimiser was not given the metric."""


class NaturalState(NamedTuple):
    steps: Tensor
    #: The share of the step size that is in use.
    share: Tensor
    last_step: Tensor


def natural_gradient(
    step_size: float | optax.Schedule = 0.2, damping: float = 1e-3
) -> optax.GradientTransformationExtraArgs:
    """Steps of −η·(g + λ)⁻¹·∇L, where g is the metric (Stokes and others, *Quantum Natural Gradient*).

    Its ``update`` takes ``metric=model.metric(params)``, which `solve` supplies. So that it cannot
    diverge, a step turns the state by at most 0.3 radians, and η shrinks while steps overshoot.

    Args:
        step_size: The largest η, or a schedule of it.
        damping: λ, which keeps the step finite along directions that hardly change the state.

    >>> import jax, optax
    >>> import qhybrid as qh
    >>> model = qh.QAOA(layers=2).build(qh.generators.regular_graph(6))
    >>> params, optimizer = model.init(), qh.natural_gradient(0.1)
    >>> gradient = jax.grad(model.loss)(params)
    >>> step, _ = optimizer.update(gradient, optimizer.init(params), metric=model.metric(params))
    >>> bool(model.loss(optax.apply_updates(params, step)) < model.loss(params))
    True
    """
    if not callable(step_size):
        real_number("step_size", step_size, 0, above=True)
    real_number("damping", damping, 0)

    def init(params: optax.Params) -> NaturalState:
        flat = ravel_pytree(params)[0]
        return NaturalState(
            jnp.zeros((), jnp.int32), jnp.ones((), flat.dtype), jnp.zeros_like(flat)
        )

    def update(
        gradients: optax.Updates,
        state: Any,
        params: object = None,
        *,
        metric: Tensor = None,
        **_: Any,
    ) -> tuple[optax.Updates, NaturalState]:
        if metric is None:
            raise NeedsMetricError("Give natural_gradient's update metric=model.metric(params).")
        gradient, unravel = ravel_pytree(gradients)
        if jnp.shape(metric) != 2 * gradient.shape:
            raise InputError(
                f"The metric of {len(gradient)} parameters must have the shape {2 * gradient.shape}, "
                f"not {jnp.shape(metric)}."
            )
        direction = jnp.linalg.solve(metric + damping * jnp.eye(len(gradient)), gradient)
        has_overshot = state.last_step @ gradient > 0
        share = jnp.minimum(state.share * jnp.where(has_overshot, _SHRINK, _GROW), 1)
        largest = step_size(state.steps) if callable(step_size) else step_size
        length = jnp.sqrt(jnp.abs(direction @ gradient))
        step = (-share * jnp.minimum(largest, _LONGEST_STEP / length) * direction).astype(
            gradient.dtype
        )
        return unravel(step), NaturalState(state.steps + 1, share.astype(step.dtype), step)

    return optax.GradientTransformationExtraArgs(init, update)
