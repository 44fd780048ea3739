"""A circuit on a chip: made lean, placed and routed as it would be sent, and given the chip's noise."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from itertools import groupby
from math import isclose, pi
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator

from qhybrid.circuit.angles import DataTable, Slots
from qhybrid.circuit.decomposition import parts_of
from qhybrid.circuit.nodes import ParsedCircuit, Rotation
from qhybrid.circuit.noisy_parser import add_fixed, add_operations, angle_of, named_gate
from qhybrid.devices.drivers.qiskit_circuit import from_gates
from qhybrid.devices.drivers.qiskit_routing import given_layout, least_harmful, transpiled
from qhybrid.devices.lean.gate import BARRIER, OPERATORS, Gate, Workspace
from qhybrid.devices.lean.orders import LINE, TERM_ORDERS, for_a_part
from qhybrid.devices.lean.rounds import in_few_rounds
from qhybrid.devices.lean.synthesis import synthesised
from qhybrid.devices.mixed.calibration import Calibration
from qhybrid.devices.mixed.schedule import Instruction, instructions_of, scheduled
from qhybrid.devices.mixed.tracing_back import Item, Noise, traced_back
from qhybrid.errors import QHybridWarning, TooLargeError
from qhybrid.foreign.qiskit import transpiler_options
from qhybrid.support.lazy import LazyModule
from qhybrid.support.tensors import is_traced
from qhybrid.support.types import Record, Tensor, Wires
from qhybrid.templates.base import Template

if TYPE_CHECKING:
    from qiskit.dagcircuit import DAGCircuit

_converters = LazyModule("qiskit.converters")

_AXES = {"rx": "X", "ry": "Y", "rz": "Z", "u1": "Z"}
#: The routings that are kept. Training repeats a few circuits with other angles.
_MOST_KEPT = 16
#: No simple share of a turn.
_NUDGE = 0.0731


class _Lean(NamedTuple):
    """Lean gates, and the user's channels between them. Both are on numbered wires."""

    items: list[Gate | Operator]
    #: The number that each of the circuit's wires ends on.
    endings: list[int]
    #: It holds the traced angles, of which the gates have the slots.
    table: DataTable
    #: The numbers of the items that are a quarter or a half turn whatever the parameters are.
    fixed_turns: frozenset[int] = frozenset()

    @property
    def shape(self) -> tuple[Gate | tuple[int, ...], ...]:
        """All that routing depends on. Noise must not jump as an angle trains, so each is typical."""
        typical = np.random.default_rng(0).uniform(0.3, 1.2, len(self.items)).tolist()
        for number in self.fixed_turns:  # they save gates
            typical[number] = round(float(self.items[number].angle) / (pi / 2)) * pi / 2
        return tuple(map(_with_angle, self.items, typical))


class _Routed(NamedTuple):
    #: The numbers of the items, with the noise between them.
    steps: list[int | Noise]
    #: For each wire that is read, the physical qubit that it ends on.
    read_from: list[int]


def _with_angle(item: Gate | Operator, angle: float) -> Gate | tuple[int, ...]:
    if not isinstance(item, Gate):
        return tuple(item.wires)
    return item if item.angle is None else item._replace(angle=angle)


class Chip:
    """The noise of one back end, for the device that holds it."""

    def __init__(self, calibration: Calibration, *, idle: bool) -> None:
        self._calibration = calibration
        self._idle = idle
        self._choices: dict[Hashable, Record] = {}
        self._routings: dict[Hashable, _Routed] = {}

    def parse(
        self,
        device: Device,
        operations: Sequence[Operator],
        wires: Wires,
        read: Wires,
        *,
        by_messages: bool,
    ) -> ParsedCircuit:
        """``device.chosen`` holds a run's layout. Without one, the circuit gets that which suits it.

        Messages cannot follow parities along a line, so ``by_messages`` routes a phase by swaps.
        """
        capacity = len(given_layout(device) or ()) or device.backend.num_qubits
        if len(wires) > capacity:
            raise TooLargeError(
                f"The circuit needs {len(wires):,} qubits, and the back end or its initial_layout "
                f"has {capacity}. Use fewer qubits, or a longer layout."
            )
        operations = [gate for op in operations for gate in _with_every_rotation(op)]
        chosen = device.chosen or self._choice(device, operations, wires, read)
        if by_messages and chosen.get("order") == LINE:
            chosen = chosen | {"order": "sorted"}
            warnings.warn(
                "The chip would pass this dense phase along a line, which cannot be simulated at this "
                "width. It is routed by swaps here, so the noise is overstated.",
                QHybridWarning,
                stacklevel=2,
            )
        lean = _made_lean(device, operations, wires, chosen.get("order", "coloured"))
        measured = [lean.endings[wires.index(wire)] for wire in read]
        layout = chosen.get("layout") or given_layout(device) or list(range(len(wires)))
        key = lean.shape, tuple(measured), tuple(layout), chosen.get("seed", 0)
        if key not in self._routings:
            if len(self._routings) >= _MOST_KEPT:
                del self._routings[next(iter(self._routings))]
            self._routings[key] = self._routed(device, *key)
        routed = self._routings[key]
        circuit = _built(lean, routed.steps)
        # Until now the circuit knew its wires by their numbers.
        labels = dict(zip(lean.endings, wires, strict=True))
        circuit.places = {labels[number]: qubit for number, qubit in circuit.places.items()}  # type: ignore[index]
        errors = map(self._calibration.misreading, routed.read_from)
        circuit.misreadings = dict(zip(read, errors, strict=True))
        return circuit

    def _choice(
        self, device: Device, operations: Sequence[Operator], wires: Wires, read: Wires
    ) -> Record:
        if device.compile_backend.coupling_map is None:
            return {}
        leans = {order: _made_lean(device, operations, wires, order) for order in TERM_ORDERS}
        shapes = {order: _gates_of(lean.shape) for order, lean in leans.items()}
        # Neither a change of the measurement's basis nor folding may move the circuit to other qubits.
        key = len(wires), frozenset(gate.wires for gate in shapes["coloured"] if gate.name == "cx")
        if key not in self._choices:
            circuits: Record = {}
            for order, gates in shapes.items():
                if gates not in (shapes[other] for other in circuits):
                    measured = [leans[order].endings[wires.index(wire)] for wire in read]
                    circuits[order] = from_gates(gates, len(wires), measured)
            self._choices[key] = least_harmful(device, circuits)
        return self._choices[key]

    def _routed(
        self,
        device: Device,
        shape: Sequence[Gate | tuple[int, ...]],
        measured: Sequence[int],
        layout: Sequence[int],
        seed: int,
    ) -> _Routed:
        with_swaps: list[Instruction] = []

        def keep(pass_: Any, dag: DAGCircuit, **_: object) -> None:
            """The last passes that do not rewrite gates are those of layout and routing."""
            if type(pass_).__name__.endswith(("ApplyLayout", "Swap")):
                with_swaps[:] = instructions_of(_converters.dag_to_circuit(dag))

        circuit = from_gates(_gates_of(shape), len(layout), measured)
        final = transpiled(device, circuit, list(layout), seed, callback=keep)
        schedule = scheduled(final, self._calibration, idle=self._idle)
        items = [
            Item(item.wires, item.name == "cx")
            if isinstance(item, Gate)
            else Item(item, is_cnot=False)
            for item in shape
        ]
        steps = traced_back(items, with_swaps, layout, schedule, self._calibration, idle=self._idle)
        readings = {
            final.find_bit(entry.clbits[0]).index: final.find_bit(entry.qubits[0]).index
            for entry in final.data
            if entry.name == "measure"
        }
        read_from = [readings[bit] for bit in range(len(measured))]
        unreadable = {(q,) for q in read_from if self._calibration.is_broken("measure", (q,))}
        if broken := schedule.broken | unreadable:
            _warn_of_broken(device.backend.name, broken)
        return _Routed(steps, read_from)


def _with_every_rotation(op: Operator) -> list[Operator]:
    """PennyLane drops a state's rotations by 0 unless it is trained. Noise must not depend on that."""
    if isinstance(op, qml.ops.Adjoint) and op.base.name == "StatePrep":
        return [qml.adjoint(gate, lazy=False) for gate in _with_every_rotation(op.base)[::-1]]
    if op.name != "StatePrep" or isinstance(op.data[0], jax.core.Tracer):
        return [op]
    as_trained = qml.numpy.array(op.data[0], requires_grad=True)
    gates = parts_of(qml.MottonenStatePreparation(as_trained, op.wires))
    return [qml.ops.functions.bind_new_parameters(g, list(map(np.asarray, g.data))) for g in gates]


def _gates_of(shape: Sequence[Gate | tuple[int, ...]]) -> list[Gate]:
    return [item for item in shape if isinstance(item, Gate)]


def _made_lean(device: Device, operations: Sequence[Operator], wires: Wires, order: str) -> _Lean:
    """A quarter turn is part of a construction if it stays one when the parameters change."""
    lean = _synthesised(device, operations, wires, order)
    if not (turns := _quarter_turns(lean.items)):
        return lean
    moved = _synthesised(device, list(map(_nudged, operations)), wires, order).items
    if len(moved) != len(lean.items):
        return lean
    return lean._replace(fixed_turns=turns & _quarter_turns(moved))


def _quarter_turns(items: Sequence[Gate | Operator]) -> frozenset[int]:
    def is_special(angle: Tensor) -> bool:
        if angle is None or is_traced(angle) or isinstance(angle, Slots):
            return False
        turns = float(angle) / (pi / 2)
        return bool(np.isfinite(turns) and round(turns) % 4 and isclose(turns, round(turns)))

    gates = ((number, item) for number, item in enumerate(items) if isinstance(item, Gate))
    return frozenset(number for number, gate in gates if is_special(gate.angle))


def _nudged(op: Operator) -> Operator:
    """With other angles. States, matrices and channels stay as they are."""
    if isinstance(op, qml.ops.Adjoint):
        return qml.adjoint(_nudged(op.base))
    has_angles = isinstance(op, Template) or not any(map(qml.math.ndim, op.data))
    if not (op.data and has_angles) or isinstance(op, qml.operation.Channel):
        return op
    data = [d if isinstance(d, jax.core.Tracer) else np.asarray(d) + _NUDGE for d in op.data]
    return qml.ops.functions.bind_new_parameters(op, data)


def _synthesised(device: Device, operations: Sequence[Operator], wires: Wires, order: str) -> _Lean:
    """From optimisation level 2, the transpiler runs a swap by renaming its wires. So do we."""
    renames = transpiler_options(device).get("optimization_level") not in (0, 1)
    if any(isinstance(op, qml.operation.Channel) for op in operations):
        order = for_a_part(order)
    endings = list(range(len(wires)))
    items: list[Gate | Operator] = []
    table = DataTable()
    workspace = Workspace(
        order=order, shared=lambda angle: table.slots(angle) if is_traced(angle) else angle
    )
    for is_noise, group in groupby(operations, lambda op: isinstance(op, qml.operation.Channel)):
        if is_noise:
            items += [op.map_wires(dict(zip(wires, endings, strict=True))) for op in group]
            continue
        for gate in in_few_rounds(synthesised(group, wires, 0, workspace), order):
            items.append(gate._replace(wires=tuple(endings[wire] for wire in gate.wires)))
            if renames and _is_swap(items[-3:]):
                del items[-3:]
                first, second = gate.wires
                endings[first], endings[second] = endings[second], endings[first]
    return _Lean(items, endings, table)


def _is_swap(items: Sequence[Gate | Operator]) -> bool:
    pairs = [item.wires for item in items if isinstance(item, Gate) and item.name == "cx"]
    return len(pairs) == 3 and pairs[0] == pairs[1][::-1] == pairs[2]


def _built(lean: _Lean, steps: Sequence[int | Noise]) -> ParsedCircuit:
    circuit = ParsedCircuit(table=lean.table)
    for step in steps:
        item = step if isinstance(step, Noise) else lean.items[step]
        if isinstance(item, Noise):
            add_fixed(circuit, *item)
        elif not isinstance(item, Gate):
            add_operations(circuit, [item])
        elif item.name == BARRIER:
            continue
        elif item.angle is None:
            add_fixed(circuit, named_gate(OPERATORS[item.name].__name__), item.wires)
        else:
            qubits, angle = (circuit.qubit(*item.wires),), angle_of(circuit.table, item.angle) / 2
            circuit.nodes.append(Rotation(qubits, _AXES[item.name], angle))
    return circuit


def _warn_of_broken(name: str, broken: set[tuple[int, ...]]) -> None:
    places = ", ".join("-".join(map(str, qubits)) for qubits in sorted(broken))
    warnings.warn(
        f"The circuit uses couplers or qubits that the calibration of {name} marks as broken: "
        f"{places}. They were given the chip's median error, so a real run may be far worse. Choose "
        "an initial_layout that avoids them.",
        QHybridWarning,
        stacklevel=2,
    )
