"""A program on a batch of instances in one call, which threads share by instance.

Small states go through the interpreter, a chunk of instances at a time, and large ones through the
program's own steps. Only the chunks in hand have states, so memory does not grow with the batch.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from qhybrid.simulator import thresholds
from qhybrid.simulator.bridge import Batch, HostFunction
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels import readout
from qhybrid.simulator.kernels.threads import GRAIN, SHARES, in_parts, over_slices, thread_count
from qhybrid.simulator.spectrum import Spectrum
from qhybrid.simulator.statevector.assembly import assembled
from qhybrid.simulator.statevector.kernels import tails
from qhybrid.simulator.statevector.program import Pass, Program
from qhybrid.simulator.statevector.steps.mirrored import Mirrored
from qhybrid.simulator.tables import Tables, WeightedTable
from qhybrid.support.limits import planned_memory
from qhybrid.support.types import Array

#: The amplitudes of a chunk. Its kernels then take far longer than the Python around them.
_CHUNK = 2**16
#: Threads hand the interpreter lock to and fro between a chunk's kernels. So they pay only for a batch
#: with a quarter of the amplitudes that one pass needs to be worth sharing.
_PASSES = 4
#: For each amplitude: states, costates, tables and their derivatives.
_MOST_BYTES = 128


class Batches:
    """Each function that it gives takes arrays with a row for each instance."""

    def __init__(self, program: Program, dtype: Any) -> None:
        self._program, self._dtype, self._size = program, dtype, program.space.size

    @cached_property
    def is_interpreted(self) -> bool:
        return self._size <= thresholds.MOST_INTERPRETED_STATES and bool(assembled(self._program))

    def one_by_one(self, function: HostFunction) -> Batch:
        """Of a function of one instance, which several threads may call at once."""
        return self._shared(function.one_by_one())

    def states(self, function: HostFunction) -> Batch:
        """Of the ``function`` that gives the final state."""

        def forward(states: Array, data: Array) -> None:
            states[:] = self._final(self._program, data)[2]

        def backward(gradients: Array, data: Array, _: Array, cotangents: Array) -> None:
            program, run, states = self._final(self._program, data)
            gradients[:] = program.backward(
                run, states, np.array(cotangents, complex, order="C").conj()
            )

        return (
            self._shared(Batch(forward, backward))
            if self.is_interpreted
            else self.one_by_one(function)
        )

    def cvar(self, table: WeightedTable | Spectrum, alpha: float) -> Batch:
        program, copies = self._program, 1
        match program.steps:
            case (Mirrored(_, half),) if not self.is_interpreted and table.half:
                program, table, copies = half.without_last_phases, table.half, 2
        fixed = table.costs if isinstance(table, Spectrum) else None

        def evaluate(data: Array, gradients: Array | None) -> Array:
            engine, run, states = self._final(program, data)
            costs = _rows(run.table(table) if isinstance(table, WeightedTable) else fixed)
            rows, share = _rows(states), alpha / copies
            bounds = tails.boundaries(rows, costs, share) if alpha < 1 else np.empty((0, 2))
            costates, by_cost = rows[:0], costs[:0]
            if gradients is not None:
                costates = aligned(rows.size, rows.dtype, beside=rows).reshape(rows.shape)
                by_cost = (
                    _rows(run.by_table(table)) if isinstance(table, WeightedTable) else by_cost
                )
            weigh = partial(tails.weigh, rows, costs, bounds, share, costates, by_cost)
            values = np.sum(in_parts(weigh, rows.shape[1]), axis=0) + (
                bounds[:, 0] if alpha < 1 else 0
            )
            if gradients is not None:
                gradients[:] = engine.backward(run, states, costates.reshape(states.shape))
            return values

        def forward(values: Array, data: Array) -> None:
            values[:] = evaluate(data, None)

        def backward(gradients: Array, data: Array, _: None, weights: Array) -> Array:
            values = evaluate(data, gradients)
            gradients *= weights[:, None]
            return weights * values

        return self._shared(Batch(forward, backward))

    def term_means(self, tables: Tables) -> Batch:
        """The mean of what each coefficient multiplies. The cost must have no other part."""

        def forward(means: Array, data: Array) -> None:
            states = self._final(self._program, data)[2]
            probabilities = np.empty(states.shape)
            over_slices(readout.square, (states.ravel(), probabilities.ravel()))
            means[:] = tables.transposed(probabilities)

        def backward(gradients: Array, data: Array, _: Array, weights: Array) -> None:
            program, run, states = self._final(self._program, data)
            costates = aligned(states.size, states.dtype, beside=states)
            derivatives = tables(np.asarray(weights, float))
            over_slices(readout.weigh, (states.ravel(), derivatives.ravel(), costates))
            gradients[:] = program.backward(run, states, costates.reshape(states.shape))

        return self._shared(Batch(forward, backward))

    def _final(self, program: Program, data: Array) -> tuple[Any, Pass, Array]:
        """What ran a chunk, its pass, and its states. A program's own steps take a single instance."""
        engine = assembled(program) if self.is_interpreted else program
        assert engine is not None
        values = np.array(data if self.is_interpreted else data[0], float, order="C")
        run = Pass(values, self._dtype, np.zeros(values.shape))
        return engine, run, engine.forward(run)

    def _shared(self, of_chunk: Batch) -> Batch:
        return Batch(*(partial(self._in_chunks, function) for function in of_chunk))

    def _in_chunks(self, function: Callable[..., Any], *arrays: Array | None) -> Array:
        """It joins what the function returns for each row, if anything."""
        count = len(arrays[0])  # type: ignore[arg-type]
        step = max(_CHUNK // self._size, 1) if self.is_interpreted else 1
        returned = np.empty(count)

        def work(first: int, last: int) -> None:
            for start in range(first, last, step):
                rows = slice(start, min(start + step, last))
                found = function(*(None if array is None else array[rows] for array in arrays))
                returned[rows] = np.nan if found is None else found

        # The kernels share a large state among the threads themselves, with the memory of one.
        need = thread_count() * self._size * _MOST_BYTES
        if self._size < 2 * GRAIN or (
            count >= 2 * thread_count() and need <= planned_memory() // 4
        ):
            in_parts(work, count, _PASSES * self._size, SHARES)
        else:
            work(0, count)
        return returned


def _rows(array: Any) -> Array:
    return array.reshape(-1, array.shape[-1])
