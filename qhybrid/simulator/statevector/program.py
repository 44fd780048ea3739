"""A circuit as a list of steps, run forwards for its state and backwards for its gradient."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike

from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import over_slices
from qhybrid.simulator.spaces import Space
from qhybrid.simulator.tables import WeightedTable
from qhybrid.support.types import Array, Tensor


@dataclass
class Pass:
    """One run of a program: its data, its gradient so far, and the states it reflects about."""

    data: Tensor
    dtype: Any
    gradient: Any = None
    axes: dict[Program, Tensor] = field(default_factory=dict)
    #: What a step noted on the way forward, to spare a pass on the way back.
    notes: dict[object, Any] = field(default_factory=dict)
    axis_costates: dict[Program, Array] = field(default_factory=dict)
    _tables: dict[WeightedTable, Array] = field(default_factory=dict)
    _by_table: dict[WeightedTable, Array] = field(default_factory=dict)

    def table(self, weighted: WeightedTable) -> Array:
        """The costs at this run's coefficients, computed once."""
        if weighted not in self._tables:
            self._tables[weighted] = weighted.tables(self.data[..., weighted.coefficients.index])
        return self._tables[weighted]

    def by_table(self, weighted: WeightedTable) -> Array:
        """Where a loss and the phases collect the derivatives by those costs."""
        if weighted not in self._by_table:
            table = self.table(weighted)
            self._by_table[weighted] = aligned(table.size, float).reshape(table.shape)
            over_slices(np.copyto, (self._by_table[weighted].ravel(),), 0.0)
        return self._by_table[weighted]

    def settled_gradient(self) -> Array:
        """With the derivatives by the tables taken back to their coefficients."""
        while self._by_table:
            weighted, by_table = self._by_table.popitem()
            self.gradient[..., weighted.coefficients.index] += weighted.tables.transposed(by_table)
        return self.gradient

    def axis(self, program: Program) -> Array:
        """The state of a sub-program, computed once."""
        if program not in self.axes:
            self.axes[program] = program.forward(self)
        return self.axes[program]

    def axis_costate(self, program: Program) -> Array:
        """Where the reflections collect the costate of a sub-program's state."""
        if program not in self.axis_costates:
            self.axis_costates[program] = np.zeros(program.space.size, self.dtype)
        return self.axis_costates[program]

    def pass_on(self, program: Program, costate: Array) -> None:
        """Add to a sub-program's costate. The array may be kept, and must not be used again."""
        if self.axis_costates.setdefault(program, costate) is not costate:
            self.axis_costates[program] += costate


class Step:
    """One piece of a circuit, written twice: by compiled kernels in place, and in plain JAX.

    A program's first step ignores the incoming state and prepares one.
    """

    #: The sub-programs whose states it needs.
    axes: tuple[Program, ...] = ()
    #: Whether it changes no probability, and may be left out at the end.
    is_phase = False

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        """Apply the step in place."""
        raise NotImplementedError

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        """Undo the step on both arrays, and add to ``run.gradient``."""
        raise NotImplementedError

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        """The new state, by operations that JAX can differentiate in any way and run anywhere."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Program:
    """Steps on one space. Its data are a flat vector of reals."""

    space: Space
    steps: tuple[Step, ...]

    @property
    def axes(self) -> list[Program]:
        return list(dict.fromkeys(axis for step in self.steps for axis in step.axes))

    @cached_property
    def without_last_phases(self) -> Program:
        steps = self.steps
        while steps[-1].is_phase:
            steps = steps[:-1]
        return Program(self.space, steps)

    def forward(self, run: Pass, state: Array | None = None) -> Array:
        """The final state, written to ``state`` if that is given."""
        state = aligned(self.space.size, run.dtype) if state is None else state
        for step in self.steps:
            step.forward(run, state, 0)
        return state

    def backward(self, run: Pass, state: Array, costate: Array) -> Array:
        """The gradient by the adjoint method, from the final state and costate, which it uses up.

        It stores no layer, so its memory does not grow with depth.
        """
        for step in reversed(self.steps):
            step.backward(run, state, costate, 0)
        for axis in self.axes:
            axis.backward(run, run.axis(axis), run.axis_costate(axis))
        return run.settled_gradient()

    def plain(self, data: Tensor, dtype: DTypeLike) -> Tensor:
        """The final state in plain JAX."""
        run = Pass(data, dtype, axes={axis: axis.plain(data, dtype) for axis in self.axes})
        state = None
        for step in self.steps:
            state = step.plain(run, state, 0).astype(dtype)
        return state


@dataclass(frozen=True, eq=False)
class Repeat(Step):
    """The same steps for each of ``count`` layers."""

    count: int
    steps: tuple[Step, ...]

    @property
    def axes(self) -> tuple[Program, ...]:  # type: ignore[override]
        return tuple(axis for step in self.steps for axis in step.axes)

    def forward(self, run: Pass, state: Array, layer: int) -> None:
        for inner in range(self.count):
            for step in self.steps:
                step.forward(run, state, inner)

    def backward(self, run: Pass, state: Array, costate: Array, layer: int) -> None:
        for inner in reversed(range(self.count)):
            for step in reversed(self.steps):
                step.backward(run, state, costate, inner)

    def plain(self, run: Pass, state: Tensor, layer: Tensor) -> Tensor:
        def one_layer(state: Tensor, inner: Tensor) -> tuple[Tensor, None]:
            for step in self.steps:
                state = step.plain(run, state, inner).astype(run.dtype)
            return state, None

        return jax.lax.scan(jax.checkpoint(one_layer), state, jnp.arange(self.count))[0]
