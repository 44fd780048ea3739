"""Turns a program's steps into the code that the interpreter runs on a whole batch."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qhybrid.circuit.angles import Angles, Slots, WalkAngles
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.spectrum import Spectrum
from qhybrid.simulator.statevector.kernels import interpreter
from qhybrid.simulator.statevector.program import Pass, Program, Repeat, Step
from qhybrid.simulator.statevector.steps.amplification import Amplified
from qhybrid.simulator.statevector.steps.diagonal import Phase, WeightedPhase
from qhybrid.simulator.statevector.steps.mirrored import Mirrored
from qhybrid.simulator.statevector.steps.mixers import Exchange, Reflect
from qhybrid.simulator.statevector.steps.one_qubit import YLayer, ZLayer
from qhybrid.simulator.statevector.steps.sources import CopyAxis, Given, Product
from qhybrid.simulator.statevector.steps.swept import SweptLayers
from qhybrid.simulator.tables import WeightedTable
from qhybrid.support.types import Array

#: The slots and the numbers of an angle that is always 0.
_NO_ANGLE = np.array([0, -1, 0, 0, 0, 0, 0, 0, 0.0])
_SCALE, _OFFSET, _TURN = 4, 5, 8


@dataclass(frozen=True, eq=False)
class Assembled:
    """It runs as a `Program` does, on a pass whose data have a row for each instance."""

    size: int
    code: interpreter.Code
    weighted: tuple[WeightedTable, ...]

    def forward(self, run: Pass) -> Array:
        count = len(run.data)
        states = aligned(count * self.size, complex).reshape(count, self.size)
        run.notes[self] = np.empty((count, self.size if self.code.axis_length else 0), complex)
        interpreter.forward(self.code, run.data, self._tables(run), states, run.notes[self])
        return states

    def backward(self, run: Pass, states: Array, costates: Array) -> Array:
        tables = self._tables(run)
        by_table = np.zeros_like(tables)
        given = self.code, run.data, tables, states, run.notes[self], costates
        interpreter.backward(*given, run.gradient, by_table)
        for number, table in enumerate(self.weighted):
            run.by_table(table)[...] += by_table[:, number]
        return run.settled_gradient()

    def _tables(self, run: Pass) -> Array:
        tables = [run.table(table)[:, None] for table in self.weighted]
        none = np.empty((len(run.data), 0, self.size))
        return tables[0] if len(tables) == 1 else np.concatenate([none, *tables], axis=1)


@lru_cache(maxsize=2)
def assembled(program: Program) -> Assembled | None:
    """None if the interpreter lacks one of its steps."""
    assembler = _Assembler(program)
    axes = program.axes
    if len(axes) > 1 or not all(assembler.add_all(axis.steps) for axis in axes):
        return None
    axis_length = len(assembler.instructions)
    return assembler.finished(axis_length) if assembler.add_all(program.steps) else None


class _Assembler:
    def __init__(self, program: Program) -> None:
        self._size, self._qubits = program.space.size, program.space.qubits
        self.instructions: list[tuple[int, int, int, int]] = []
        self._angles = [np.empty((0, len(_NO_ANGLE)))]
        self._states: list[Array] = []
        self._factors: list[Array] = []
        #: The number of each fixed table, each weighted one and each walk, which layers share.
        self._fixed: dict[Spectrum, int] = {}
        self._weighted: dict[WeightedTable, int] = {}
        self._exchanges: dict[Exchange, int] = {}

    def add_all(self, steps: tuple[Step, ...], layer: int = 0) -> bool:
        return all(self._add(step, layer) for step in steps)

    def _add(self, step: Step, layer: int) -> bool:
        match step:
            case Mirrored():
                return self.add_all(step.whole.steps)
            case Amplified():
                return self.add_all((CopyAxis(step.axes[0]), step.layers))
            case Repeat():
                start = (step.start,) if isinstance(step, SweptLayers) and step.start else ()
                layers = (self.add_all(step.steps, inner) for inner in range(step.count))
                return self.add_all(start) and all(layers)
            case Given() | Product(angles=None):
                state = np.empty(self._size, complex)
                step.forward(Pass(np.zeros(1), complex), state, 0)
                self._states.append(state)
                self._emit(interpreter.GIVEN, operand=len(self._states) - 1)
            case Product(factors, qubits, rotated, angles) if angles is not None:
                self._factors.append(np.array([factors, np.zeros_like(factors)]))
                self._factors[-1][1, qubits] = rotated
                by_qubit = self._by_qubit(qubits, _rows(angles, layer))
                self._emit(interpreter.PRODUCT, by_qubit, len(self._factors) - 1)
            case CopyAxis():
                self._emit(interpreter.COPY_AXIS)
            case WeightedPhase(table, gamma):
                number = self._weighted.setdefault(table, len(self._weighted))
                self._emit(interpreter.WEIGHTED_PHASE, _rows(gamma, layer), number)
            case Phase(spectrum, gamma):
                number = self._fixed.setdefault(spectrum, len(self._fixed))
                self._emit(interpreter.FIXED_PHASE, _rows(gamma, layer), number)
            case YLayer() | ZLayer() if isinstance(step.angles, Slots | WalkAngles):
                by_qubit = self._by_qubit(step.qubits, _rows(step.angles, layer, step.scale))
                self._emit(
                    interpreter.Y_LAYER if isinstance(step, YLayer) else interpreter.Z_LAYER,
                    by_qubit[::-1],
                )
            case Exchange(_, _, angles, repeats):
                first = self._exchanges.setdefault(
                    step, sum(len(e.starts) for e in self._exchanges)
                )
                for _ in range(repeats):
                    self._emit(interpreter.EXCHANGE, _rows(angles, layer), first)
            case Reflect(_, beta):
                self._emit(interpreter.REFLECT, _rows(beta, layer))
            case _:
                return False
        return True

    def _by_qubit(self, qubits: Array, rows: Array) -> Array:
        every = np.tile(_NO_ANGLE, (self._qubits, 1))
        every[qubits] = rows
        return every

    def _emit(self, operation: int, angles: Array | None = None, operand: int = 0) -> None:
        first = self.instructions[-1][2] if self.instructions else 0
        self._angles += [] if angles is None else [angles]
        last = first + (0 if angles is None else len(angles))
        self.instructions.append((operation, first, last, operand))

    def finished(self, axis_length: int) -> Assembled:
        angles, walks = np.vstack(self._angles), list(self._exchanges)
        firsts = np.cumsum([0, *(len(walk.table) for walk in walks)])
        starts = [walk.starts + first for walk, first in zip(walks, firsts, strict=False)]
        code = interpreter.Code(
            np.array(self.instructions, np.int64),
            axis_length,
            np.ascontiguousarray(angles[:, :_SCALE], np.int64),
            np.ascontiguousarray(angles[:, _SCALE:]),
            np.array(self._states, complex).reshape(-1, self._size),
            np.array(self._factors, complex).reshape(-1, 2, self._qubits, 2),
            np.array([table.costs for table in self._fixed], float).reshape(-1, self._size),
            np.concatenate([np.empty((0, 2), np.uint32), *(walk.table for walk in walks)]),
            np.concatenate([np.empty(0, np.int64), *starts]),
        )
        return Assembled(self._size, code, tuple(self._weighted))


def _rows(angles: Angles, layer: int, factor: float = 1.0) -> Array:
    """For each angle, its slots and then its numbers, as `interpreter.Code` lists them."""
    if isinstance(angles, WalkAngles):
        time, gains, start = angles.time, angles.gains, angles.start
        slots = time.index, angles.theta.index, gains.index, 0 if start is None else start.index
        columns = *slots, time.scale, 0.0, gains.scale, gains.offset, np.pi / 2
    else:
        assert isinstance(angles, Slots)
        columns = (
            angles.index + layer * angles.stride,
            -1,
            0,
            0,
            angles.scale,
            angles.offset,
            0,
            0,
            0,
        )
    rows = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns))).astype(float)
    rows[:, [_SCALE, _OFFSET, _TURN]] *= factor
    return rows
