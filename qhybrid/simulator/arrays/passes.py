"""A plan's passes, compiled once for each plan and shape: its state, its CVaR, and their gradients."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from qhybrid.simulator.arrays.grid import SPLIT, WHOLE, Grid
from qhybrid.simulator.arrays.operations import Adjoint, Context, run_backward, run_forward
from qhybrid.simulator.arrays.plan import Numbers, Plan, Source
from qhybrid.simulator.arrays.tables import signs_of, tabulated, transposed
from qhybrid.support.types import Tensor


def _compiled(
    inputs: tuple[Any, ...], outputs: Any, static: int = 1
) -> Callable[..., Callable[..., Any]]:
    """For a function of one shard's arrays, whose first ``static`` arguments begin with the plan."""

    def compile_it(function: Callable[..., Any]) -> Callable[..., Any]:
        def whole(*given: Any) -> Any:
            return given[0].grid.on_each(partial(function, *given[:static]), inputs, outputs)(
                *given[static:]
            )

        whole.__name__ = function.__name__
        return jax.jit(whole, static_argnums=range(static))

    return compile_it


def _prepared(plan: Plan, strings: Tensor, source: Source) -> Tensor:
    high, low = plan.grid.words(strings)
    is_in = jnp.ones(plan.grid.shape, bool)
    if source.pattern is not None:
        is_in = signs_of(high, source.pattern[0]) * signs_of(low, source.pattern[1]).T > 0
    if source.ones is not None:
        counts = [jax.lax.population_count(words).sum(axis=1) for words in (high, low)]
        is_in = counts[0][:, None] + counts[1] == source.ones
    if source.positions is not None:
        is_in = jnp.zeros(plan.grid.size, bool).at[source.positions].set(True)
    return (source.amplitude * is_in.ravel()).astype(jax.dtypes.canonicalize_dtype(plan.dtype))


def _context(plan: Plan, numbers: Numbers, vector: Tensor) -> Context:
    tables = [tabulated(plan.grid, numbers.strings, table, vector) for table in numbers.tables]
    context = Context(plan.grid, numbers.strings, vector, tables, [])
    axes = [
        run_forward(axis, context, line.numbers, _prepared(plan, numbers.strings, line.source))
        for axis, line in zip(plan.axes, numbers.axes, strict=True)
        if line.source is not None
    ]
    return context._replace(axes=axes)


def _final(plan: Plan, numbers: Numbers, context: Context) -> Tensor:
    source = numbers.main.source
    first = _prepared(plan, numbers.strings, source) if source else context.axes[plan.opening or 0]
    return run_forward(plan.main, context, numbers.main.numbers, first)


def _gradient(
    plan: Plan,
    numbers: Numbers,
    context: Context,
    state: Tensor,
    costate: Tensor,
    by_loss: Tensor = None,
) -> Tensor:
    """By the vector. ``by_loss`` is the loss's own derivative by its table."""
    by_table = {
        k: by_loss if k == plan.loss and by_loss is not None else jnp.zeros_like(context.tables[k])
        for k in plan.weighted
    }
    by_axis = {number: jnp.zeros_like(axis) for number, axis in enumerate(context.axes)}
    after = Adjoint(
        state, costate.astype(state.dtype), jnp.zeros_like(context.vector), by_table, by_axis
    )
    before = run_backward(plan.main, context, numbers.main.numbers, after)

    by_axis = dict(before.by_axis)
    if plan.opening is not None:
        by_axis[plan.opening] += before.costate
    for number, (axis, line) in enumerate(zip(plan.axes, numbers.axes, strict=True)):
        after = before._replace(state=context.axes[number], costate=by_axis[number], by_axis={})
        before = run_backward(axis, context, line.numbers, after)
    given = plan.grid, numbers.strings
    parts = (
        transposed(*given, numbers.tables[k], context.vector, sums)
        for k, sums in before.by_table.items()
    )
    return plan.grid.total(sum(parts, before.gradient))


@_compiled((WHOLE, WHOLE), SPLIT)
def state(plan: Plan, numbers: Numbers, vector: Tensor) -> Tensor:
    return _final(plan, numbers, _context(plan, numbers, vector))


@_compiled((WHOLE, WHOLE, SPLIT, SPLIT), WHOLE)
def gradient(
    plan: Plan, numbers: Numbers, vector: Tensor, final: Tensor, costate: Tensor
) -> Tensor:
    # The tables and axes are made again, or those of the forward pass would be kept until now.
    vector, costate = jax.lax.optimization_barrier((vector, costate))
    return _gradient(plan, numbers, _context(plan, numbers, vector), final, costate)


@_compiled((WHOLE, WHOLE), SPLIT)
def loss_table(plan: Plan, numbers: Numbers, vector: Tensor) -> Tensor:
    return tabulated(plan.grid, numbers.strings, numbers.tables[plan.loss or 0], vector)


@_compiled((WHOLE, WHOLE, WHOLE), WHOLE, static=2)
def cvar(plan: Plan, is_mean: bool, numbers: Numbers, vector: Tensor, alpha: Tensor) -> Tensor:  # noqa: FBT001
    context = _context(plan, numbers, vector)
    costs = context.tables[plan.loss or 0]
    return _tail(plan.grid, costs, _final(plan, numbers, context), None if is_mean else alpha)[0]


@_compiled((WHOLE, WHOLE, WHOLE), WHOLE, static=2)
def cvar_and_gradient(
    plan: Plan,
    is_mean: bool,  # noqa: FBT001 (static arguments go by position)
    numbers: Numbers,
    vector: Tensor,
    alpha: Tensor,
) -> tuple[Tensor, Tensor]:
    context = _context(plan, numbers, vector)
    final, costs = _final(plan, numbers, context), context.tables[plan.loss or 0]
    value, by_probability, by_cost = _tail(plan.grid, costs, final, None if is_mean else alpha)
    return value, _gradient(
        plan, numbers, context, final, 2 * by_probability * final.conj(), by_cost
    )


def _tail(grid: Grid, costs: Tensor, final: Tensor, alpha: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """CVaR, or the mean if α is None; and its derivatives by the probabilities and by the costs."""
    probabilities = (final.real**2 + final.imag**2).astype(costs.dtype)
    if alpha is None:
        return grid.total(jnp.sum(probabilities * costs)), costs, probabilities

    level = _boundary(grid, *jax.lax.stop_gradient((costs, probabilities)), alpha)
    is_below, is_tied = costs < level, costs == level
    # As in `cvar`, strings that tie with the boundary share its derivative.
    tied = jnp.where(is_tied, probabilities + jnp.finfo(costs.dtype).tiny ** 0.5, 0)
    sums = jnp.sum(tied), jnp.sum(tied * (costs - level)), jnp.sum(probabilities * is_below)
    mass, moment, below = grid.total(sums)
    boundary = level + moment / mass
    by_probability = jnp.where(is_below, costs - boundary, 0) / alpha
    value = boundary + grid.total(jnp.sum(probabilities * by_probability))
    return value, by_probability, (probabilities * is_below + tied * (alpha - below) / mass) / alpha


def _boundary(grid: Grid, costs: Tensor, probabilities: Tensor, alpha: Tensor) -> Tensor:
    """The cost that completes α, by bisection. A sort would copy the table, and gather it.

    Both ends are always costs of strings, so it ends after about as many passes as there are qubits.
    """

    def halve(ends: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        low, high = ends
        middle = low + (high - low) / 2
        is_lower = costs <= jnp.where(middle < high, middle, low)
        is_reached = grid.total(jnp.sum(probabilities * is_lower)) >= alpha
        under = -grid.least(jnp.min(jnp.where(is_lower, -costs, jnp.inf)))
        over = grid.least(jnp.min(jnp.where(is_lower, jnp.inf, costs)))
        return jnp.where(is_reached, low, over), jnp.where(is_reached, under, high)

    ends = grid.least(costs.min()), -grid.least(-costs.max())
    return jax.lax.while_loop(
        lambda ends: (ends[0] < ends[1]) & jnp.isfinite(ends[1] - ends[0]), halve, ends
    )[0]
