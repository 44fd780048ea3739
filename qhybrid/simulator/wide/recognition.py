"""Reading PennyLane operations as a product state, phases and one-qubit mixers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from math import pi
from operator import xor

import jax
import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid import templates
from qhybrid.costs.cost import Cost
from qhybrid.costs.moves import Moves
from qhybrid.costs.products import Products
from qhybrid.costs.terms import PARITY, SQUARE
from qhybrid.simulator.angles import Slots, WalkAngles, fixed
from qhybrid.simulator.gates import pauli_gates
from qhybrid.simulator.kernels.stage_gates import X, Y, Z
from qhybrid.simulator.lowering import DataTable
from qhybrid.simulator.wide.circuit import LayeredCircuit
from qhybrid.support.types import Array, Record, Wires
from qhybrid.templates.base import Blueprint, Template
from qhybrid.templates.gates import UNOBSERVABLE

#: A longer clause or sum would be over a thousand products of Z.
_LONGEST_TERM = 10
_AXES = {"RX": X, "RY": Y, "RZ": Z, "PhaseShift": Z}
#: Up to a phase, as rotations exp(−iφσ).
_FIXED = {
    **{"PauliX": [(X, pi / 2)], "PauliY": [(Y, pi / 2)], "PauliZ": [(Z, pi / 2)]},
    "Hadamard": [(Z, pi / 2), (Y, pi / 4)],
    **{name: [] for name in (*UNOBSERVABLE, "Barrier")},
}


class _OtherCircuitError(Exception):
    """An operation entangles, and is no phase."""


def as_layers(
    operations: Sequence[Operator], wires: Wires, table: DataTable
) -> LayeredCircuit | None:
    """None if the circuit has another form. Its data go into ``table``."""
    layers, places = _Layers(len(wires)), {wire: place for place, wire in enumerate(wires)}
    pending = list(operations)[::-1]
    try:
        with qml.QueuingManager.stop_recording():
            while pending:
                op = pending.pop()
                qubits = np.array([places[wire] for wire in op.wires], np.int64)
                if not _add(layers, op, qubits, table):
                    pending += op.decomposition()[::-1]
        layers.parities.require_undone(np.arange(len(wires)))
    except _OtherCircuitError:
        return None
    return layers.circuit()


class _Parities:
    """The CNOTs that are not yet undone. Between them, a Z stands for a product of Z."""

    def __init__(self) -> None:
        #: For each qubit that a CNOT has changed: the qubits whose parity it holds.
        self._held: dict[int, frozenset[int]] = {}

    def __bool__(self) -> bool:
        return bool(self._held)

    def cnot(self, control: int, target: int) -> None:
        self._held[target] = frozenset(self.of([control, target]))
        if self._held[target] == {target}:
            del self._held[target]

    def of(self, qubits: Iterable[int]) -> list[int]:
        """The product of Z that a product of Z on ``qubits`` was before the CNOTs."""
        return sorted(reduce(xor, (self._held.get(qubit, frozenset([qubit])) for qubit in qubits)))

    def require_undone(self, qubits: Array) -> None:
        """A gate that is no phase commutes with the CNOTs only if they leave its qubits alone."""
        for qubit, held in self._held.items():
            if np.isin([qubit, *held], qubits).any():
                raise _OtherCircuitError


class _Layers:
    """Collects gates. A phase joins the earliest layer that its qubits allow."""

    def __init__(self, qubits: int) -> None:
        #: For each qubit: its latest layer, and whether a mixer has since closed that layer.
        self._stages, self._is_mixed = np.zeros(qubits, np.int64), np.ones(qubits, bool)
        self._rotations: list[Sequence[Array]] = []
        self._phases: dict[int, list[Sequence[Array]]] = defaultdict(list)
        self._walks: list[WalkAngles] = []
        self.parities = _Parities()

    def slots_of(self, walk: WalkAngles) -> Slots:
        """Slots that hold a walk's angles."""
        taken = sum(len(earlier.gains) for earlier in self._walks)
        self._walks.append(walk)
        return Slots(-1 - taken - np.arange(len(walk.gains)))

    def rotate(self, qubits: Array, axis: int, angles: Slots) -> None:
        """exp(−iφσ) on each of the qubits."""
        if axis == Z and self.parities:
            self.phase([(qubits[:, None], angles)])
        else:
            self.parities.require_undone(qubits)
            self._rotate(qubits, axis, angles)

    def _rotate(self, qubits: Array, axis: int, angles: Slots) -> None:
        columns = self._stages[qubits], qubits, axis, angles.index, angles.scale, angles.offset
        self._rotations.append(np.broadcast_arrays(*columns))
        self._is_mixed[qubits] |= axis != Z

    def phase(self, blocks: Sequence[tuple[Array, Slots]]) -> None:
        """Each block is rows of qubits and their angles. They all go into one layer."""
        if self.parities:
            blocks = [single for block in blocks for single in self._before_cnots(*block)]
        longer = [(rows, angles) for rows, angles in blocks if rows.shape[1] > 1]
        if longer:
            qubits = np.concatenate([rows.ravel() for rows, _ in longer])
            layer = (self._stages[qubits] + self._is_mixed[qubits]).max()
            self._stages[qubits] = layer
            self._is_mixed[qubits] = False
        for rows, angles in blocks:
            if rows.shape[1] == 1:
                self._rotate(rows[:, 0], Z, angles)
            else:
                columns = np.full(len(rows), layer - 1), angles.index, angles.scale, angles.offset
                self._phases[rows.shape[1]].append([np.sort(rows), *np.broadcast_arrays(*columns)])

    def _before_cnots(self, rows: Array, angles: Slots) -> Iterator[tuple[Array, Slots]]:
        columns = np.broadcast_arrays(
            np.arange(len(rows)), angles.index, angles.scale, angles.offset
        )
        for row, index, scale, offset in zip(*columns, strict=True):
            product = self.parities.of(rows[row].tolist())
            yield np.array([product], np.int64), Slots(index, 0, scale, offset)

    def circuit(self) -> LayeredCircuit:
        blocks, phases = list[Array](), []
        for _, parts in sorted(self._phases.items()):
            rows, *columns = map(np.concatenate, zip(*parts, strict=True))
            distinct, numbers = np.unique(rows, axis=0, return_inverse=True)
            phases.append([numbers.ravel() + sum(map(len, blocks)), *columns])
            blocks.append(distinct)
        terms, layers, index, scale, offset = _joined(phases, 5)
        stages, qubits, axes, *angles = _joined(self._rotations, 6)
        return LayeredCircuit(
            qubits=len(self._stages),
            depth=int(self._stages.max(initial=1)),
            terms=Products.of_blocks(blocks),
            rotations=(stages, qubits, axes),
            rotation_angles=Slots(angles[0], 0, *angles[1:]),
            phases=(layers, terms),
            phase_angles=Slots(index, 0, scale, offset),
            walks=tuple(self._walks),
        )


def _joined(parts: Sequence[Sequence[Array]], count: int) -> list[Array]:
    return [
        np.concatenate([np.empty(0, np.int64), *(part[k] for part in parts)]) for k in range(count)
    ]


def _add(layers: _Layers, op: Operator, qubits: Array, table: DataTable) -> bool:
    """False if it is to be decomposed."""
    word = op.hyperparameters["pauli_word"] if op.name == "PauliRot" else ""
    if isinstance(op, Template):
        slots = [Slots(table.slots(datum)) for datum in op.data]
        _template(layers, type(op), op.hyperparameters, slots, qubits)
    elif op.name in _FIXED:
        for axis, angle in _FIXED[op.name]:
            layers.rotate(qubits, axis, fixed(angle))
    elif op.name in _AXES:
        layers.rotate(qubits, _AXES[op.name], Slots(table.slots(op.data[0])).times(0.5))
    elif op.name in ("IsingZZ", "MultiRZ") or set(word) == {"Z"}:
        layers.phase([(qubits[None], Slots(table.slots(op.data[0])).times(0.5))])
    elif isinstance(op, qml.ops.Controlled) and (blocks := _controlled_phase(op, qubits, table)):
        layers.phase(blocks)
    elif op.name == "CNOT":
        layers.parities.cnot(*qubits.tolist())
    elif op.name == "BasisState" and not isinstance(op.data[0], jax.core.Tracer):
        layers.rotate(qubits[np.asarray(op.data[0]) == 1], X, fixed(pi / 2))
    elif op.has_decomposition:
        return False
    else:
        raise _OtherCircuitError
    return True


def _controlled_phase(op: Operator, qubits: Array, table: DataTable) -> list[tuple[Array, Slots]]:
    """As products of Z, since each control is (1 ± Z)/2. It is empty if the gate is no phase."""
    masks = {wire: 1 << place for place, wire in enumerate(op.wires)}
    gates = pauli_gates(op, masks, lambda datum: int(table.slots(datum))) or []
    if len(qubits) > _LONGEST_TERM or any(gate.flips or gate.phase != 1 for gate in gates):
        return []
    blocks = []
    bits = 1 << np.arange(len(qubits))
    for gate in gates:
        angle = Slots(np.array(gate.slot), 0, gate.scale, gate.offset)
        for chosen in range(1 << len(qubits)):
            if chosen & gate.controls == chosen and (product := chosen | gate.signs):
                weight = (-1) ** (chosen & gate.values).bit_count() / 2 ** gate.controls.bit_count()
                blocks.append((qubits[bits & product > 0][None], angle.times(weight)))
    return blocks


def _template(
    layers: _Layers, kind: type, settings: Record, slots: list[Slots], qubits: Array
) -> None:
    if kind not in _RULES:
        raise _OtherCircuitError
    _RULES[kind](layers, qubits, *slots, **settings)


def _uniform(layers: _Layers, qubits: Array, ones: int | None, strings: object) -> None:
    if ones is not None or strings is not None:
        raise _OtherCircuitError
    for axis, angle in _FIXED["Hadamard"]:
        layers.rotate(qubits, axis, fixed(angle))


def _phase_separator(layers: _Layers, qubits: Array, gamma: Slots, cost: Cost) -> None:
    if cost.lengths[~np.isin(cost.terms.kinds, (PARITY, SQUARE))].max(initial=0) > _LONGEST_TERM:
        raise _OtherCircuitError
    index = np.broadcast_to(gamma.index, cost.polynomial.coefficients.shape)
    blocks = []
    for bits, coefficients in cost.polynomial.degrees.values():
        block_index, index = np.split(index, [len(bits)])
        blocks.append((qubits[bits], Slots(block_index, scale=coefficients)))
    layers.phase(blocks)


def _move_mixer(layers: _Layers, qubits: Array, beta: Slots, moves: Moves) -> None:
    if not moves.are_free_flips:
        raise _OtherCircuitError
    layers.rotate(qubits[moves.arrays.targets], X, beta)


def _walk(
    layers: _Layers, qubits: Array, *slots: Slots, moves: Moves, gains: Sequence[float], steps: int
) -> None:
    time, theta = slots
    angles = layers.slots_of(WalkAngles(time, theta, np.array(gains)))
    _move_mixer(layers, qubits, angles.times(-1), moves)


def _local_mixer(
    layers: _Layers, qubits: Array, *slots: Slots, preparation: Blueprint, start: Sequence[int]
) -> None:
    if preparation.kind is not templates.QuantumWalk:
        raise _OtherCircuitError
    beta, time, theta = slots
    _walk(layers, qubits, time.times(-1), theta, **dict(preparation.settings))
    layers.rotate(qubits, Z, beta.times(np.array(start) - 0.5))
    _walk(layers, qubits, time, theta, **dict(preparation.settings))


def _warm_mixer(layers: _Layers, qubits: Array, beta: Slots, angles: Sequence[float]) -> None:
    layers.rotate(qubits, Y, fixed(-np.array(angles) / 2))
    layers.rotate(qubits, Z, beta.times(-1))
    layers.rotate(qubits, Y, fixed(np.array(angles) / 2))


def _alternating(
    layers: _Layers, qubits: Array, *slots: Slots, cost: Cost, mixer: Blueprint
) -> None:
    gamma, beta, *rest = slots
    for layer_gamma, layer_beta in zip(gamma.index, beta.index, strict=True):
        _phase_separator(layers, qubits, Slots(layer_gamma), cost)
        _template(layers, mixer.kind, dict(mixer.settings), [Slots(layer_beta), *rest], qubits)


_RULES: dict[type, Callable[..., None]] = {
    templates.UniformState: _uniform,
    templates.ProductState: lambda layers, qubits, angles: layers.rotate(
        qubits, Y, angles.times(0.5)
    ),
    templates.PhaseSeparator: _phase_separator,
    templates.MoveMixer: _move_mixer,
    templates.QuantumWalk: _walk,
    templates.LocalMixer: _local_mixer,
    templates.WarmStartMixer: _warm_mixer,
    templates.AlternatingLayers: _alternating,
}
