"""Forward-mode differentiation by the compiled kernels: a state and its tangents in several directions.

Each step is applied to every row. The derivative of a gate exp(−iaG) then adds −i·da·G|ψ⟩, which
is exact. Row 0 of ``rows`` is the state, and each later one is a derivative.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qhybrid.circuit.angles import Angles
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.statevector.kernels import pairs
from qhybrid.simulator.statevector.program import Pass, Program, Repeat, Step
from qhybrid.simulator.statevector.steps.amplification import Amplified
from qhybrid.simulator.statevector.steps.diagonal import Phase
from qhybrid.simulator.statevector.steps.mirrored import Mirrored
from qhybrid.simulator.statevector.steps.mixers import Exchange, Reflect
from qhybrid.simulator.statevector.steps.one_qubit import FewRY, YLayer, ZLayer
from qhybrid.simulator.statevector.steps.sources import CopyAxis, Given, Product
from qhybrid.simulator.statevector.steps.swept import SweptLayers
from qhybrid.support.types import Array

Rows = list[Array]


class Tangents:
    """``directions`` has a column of changes to the data for each derivative."""

    def __init__(self, data: Array, directions: Array) -> None:
        self.run = Pass(data, complex)
        self._directions = directions
        self._axes: dict[Program, Rows] = {}

    def of(self, program: Program) -> Rows:
        rows = [aligned(program.space.size, complex) for _ in range(1 + self._directions.shape[1])]
        for row in rows:
            row.fill(0)
        for step in program.steps:
            self.apply(step, rows, 0)
        return rows

    def apply(self, step: Step, rows: Rows, layer: int) -> None:
        _RULES[type(step)](self, step, rows, layer)

    def axis(self, program: Program) -> Rows:
        if program not in self._axes:
            self._axes[program] = self.of(program)
        return self._axes[program]

    def rates(self, angles: Angles, layer: int) -> Array:
        """[angle, direction]: how fast each angle changes."""
        data = self.run.data
        shape = np.shape(angles(data, layer))
        by_data = np.zeros((int(np.prod(shape)), len(data)))
        for unit, gradient in zip(np.eye(len(by_data)), by_data, strict=True):
            angles.vjp(data, layer, unit.reshape(shape), gradient)
        return by_data @ self._directions


def has_tangents(program: Program) -> bool:
    return all(type(step) in _RULES for step in _all_steps(program.steps))


def _all_steps(steps: tuple[Step, ...]) -> Iterator[Step]:
    for step in steps:
        yield step
        yield from _all_steps(step.steps if isinstance(step, Repeat) else ())
        yield from _all_steps(step.whole.steps if isinstance(step, Mirrored) else ())
        for axis in step.axes:
            yield from _all_steps(axis.steps)


def _add(rows: Rows, rates: Array, change: Callable[[], Array]) -> None:
    """Add a multiple of one change to each derivative."""
    if rates.any():
        changed = change()
        for direction in np.flatnonzero(rates):
            rows[1 + direction] += rates[direction] * changed


def _phase(tangents: Tangents, step: Phase, rows: Rows, layer: int) -> None:
    for row in rows:
        step.forward(tangents.run, row, layer)
    _add(rows, tangents.rates(step.gamma, layer)[0], lambda: -1j * step.spectrum.costs * rows[0])


def _rotations(tangents: Tangents, step: YLayer | ZLayer, rows: Rows, layer: int) -> None:
    def generated(qubit: int) -> Array:
        halves = rows[0].reshape(1 << qubit, 2, -1)
        if isinstance(step, YLayer):
            return (halves[:, ::-1] * np.array([[-0.5], [0.5]])).ravel()
        return (halves * np.array([[-0.5j], [0.5j]])).ravel()

    for row in rows:
        step.forward(tangents.run, row, layer)
    all_rates = step.scale * tangents.rates(step.angles, layer)
    for qubit, rates in zip(step.qubits.tolist(), all_rates, strict=True):
        _add(rows, rates, lambda qubit=qubit: generated(qubit))  # type: ignore[misc]


def _exchange(tangents: Tangents, step: Exchange, rows: Rows, layer: int) -> None:
    angles = step.angles(tangents.run.data, layer)
    rates = tangents.rates(step.angles, layer)
    for move in list(range(len(angles))) * step.repeats:
        table = step.table[step.starts[move] : step.starts[move + 1]]
        for row in rows:
            pairs.mix(row, step.table, step.starts[move : move + 2], angles[move : move + 1])
        for direction in np.flatnonzero(rates[move]):
            rows[1 + direction][table] += 1j * rates[move, direction] * rows[0][table[:, ::-1]]


def _reflect(tangents: Tangents, step: Reflect, rows: Rows, layer: int) -> None:
    axis, *axis_changes = tangents.axis(step.axis)
    state = rows[0]
    turn = np.exp(-1j * step.beta(tangents.run.data, layer))
    overlap = np.vdot(axis, state)
    changes = zip(rows[1:], axis_changes, tangents.rates(step.beta, layer)[0], strict=True)
    for row, axis_change, rate in changes:
        along = (turn - 1) * (np.vdot(axis, row) + np.vdot(axis_change, state))
        row += (along - 1j * rate * turn * overlap) * axis + (turn - 1) * overlap * axis_change
    state += (turn - 1) * overlap * axis


def _product(tangents: Tangents, step: Product, rows: Rows, layer: int) -> None:
    step.forward(tangents.run, rows[0], layer)
    if step.angles is not None:
        for number, rates in enumerate(tangents.rates(step.angles, layer)):
            _add(rows, rates, lambda number=number: step.derivative(tangents.run, layer, number))  # type: ignore[misc]


def _copy_axis(tangents: Tangents, step: CopyAxis | Amplified, rows: Rows, layer: int) -> None:
    for row, of_axis in zip(rows, tangents.axis(step.axes[0]), strict=True):
        row[:] = of_axis
    if isinstance(step, Amplified):
        tangents.apply(step.layers, rows, layer)


def _repeat(tangents: Tangents, step: Repeat, rows: Rows, layer: int) -> None:
    for inner in range(step.count):
        for part in step.steps:
            tangents.apply(part, rows, inner)


def _swept(tangents: Tangents, step: SweptLayers, rows: Rows, layer: int) -> None:
    if step.start:
        tangents.apply(step.start, rows, layer)
    _repeat(tangents, step, rows, layer)


def _mirrored(tangents: Tangents, step: Mirrored, rows: Rows, layer: int) -> None:
    for part in step.whole.steps:
        tangents.apply(part, rows, layer)


_RULES: dict[type, Callable[[Tangents, Any, Rows, int], None]] = {
    Given: lambda tangents, step, rows, layer: step.forward(tangents.run, rows[0], layer),
    Product: _product,
    CopyAxis: _copy_axis,
    Amplified: _copy_axis,
    Mirrored: _mirrored,
    Repeat: _repeat,
    SweptLayers: _swept,
    Phase: _phase,
    YLayer: _rotations,
    FewRY: _rotations,
    ZLayer: _rotations,
    Exchange: _exchange,
    Reflect: _reflect,
}
