"""A circuit for a device: a *plan*, which is compiled, and the numbers that it is called with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from qhybrid.simulator.arrays.grid import Grid
from qhybrid.simulator.arrays.operations import Operation
from qhybrid.simulator.arrays.tables import Table
from qhybrid.support.types import Array


class Source(NamedTuple):
    """The numbers of a first state: one amplitude, on the strings that meet all that is not None."""

    amplitude: Array
    pattern: tuple[Array, Array] | None = None
    ones: Array | None = None
    positions: Array | None = None


class Line(NamedTuple):
    """The numbers of a first state and of the operations after it."""

    source: Source | None
    numbers: tuple[Any, ...]


@dataclass(frozen=True)
class Plan:
    """All that a compiled program depends on, besides the shapes of the numbers."""

    grid: Grid
    dtype: Any
    #: The operations that prepare each state that is reflected about, and those of the circuit.
    axes: tuple[tuple[Operation, ...], ...]
    main: tuple[Operation, ...]
    #: The axis that the circuit goes on from, if it does not begin anew.
    opening: int | None
    #: The tables that depend on coefficients, and so need derivatives.
    weighted: tuple[int, ...]
    #: The table of the loss, if there is one.
    loss: int | None


class Numbers(NamedTuple):
    strings: Array | None
    tables: tuple[Table, ...]
    axes: tuple[Line, ...]
    main: Line
