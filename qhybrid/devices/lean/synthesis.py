"""From PennyLane operations to lean gates. A new construction is one more entry in ``_RULES``."""

from collections.abc import Callable, Iterable
from math import pi

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid import templates
from qhybrid.costs.builders import tabulated
from qhybrid.devices.lean import controls, line, moves, phases, states, tournament
from qhybrid.devices.lean.gate import (
    BARRIER,
    NAMES,
    Gate,
    Room,
    conjugated,
    inverse,
    rz,
    width,
    without_pairs,
)
from qhybrid.devices.lean.orders import LINE, for_a_part
from qhybrid.devices.lean.parities import z_rotations
from qhybrid.errors import InputError, TooLargeError
from qhybrid.simulator.noisy.multiples import deferred
from qhybrid.support.types import Array, Wires
from qhybrid.templates.circulant import cycle_eigenvalues
from qhybrid.templates.gates import UNOBSERVABLE
from qhybrid.templates.walk import walk_sequence

_MOST_QUBITS = 1000
_PHASES = {"S": pi / 2, "T": pi / 4}


def lean_gates(
    operations: Iterable[Operator], wires: Wires, work_wires: int, order: str = "coloured"
) -> list[Gate]:
    """Gate i acts on ``wires[i]``. At most ``work_wires`` more follow those."""
    return _synthesised(operations, wires, work_wires, Room(order=order))


def deferred_gates(operations: Iterable[Operator], wires: Wires, order: str) -> list[Gate]:
    """The same without work wires, where the angle of a gate may be a `Multiple`."""
    return _synthesised(operations, wires, 0, Room(order=order, shared=deferred))


def work_wires_used(
    operations: Iterable[Operator], wires: Wires, most: int, *, is_thrifty: bool
) -> int:
    """How many of ``most`` work wires the gates take; if thrifty, only those that save CNOTs."""
    return width(
        _synthesised(operations, wires, most, Room(is_thrifty=is_thrifty)), len(wires)
    ) - len(wires)


def _synthesised(operations: Iterable[Operator], wires: Wires, work: int, aims: Room) -> list[Gate]:
    operations = list(operations)
    if len(wires) > _MOST_QUBITS and any(type(op) is templates.Tournament for op in operations):
        raise TooLargeError(
            f"A tournament of {len(wires):,} qubits has too many gates to list; the limit is "
            f"{_MOST_QUBITS:,} qubits. Use fewer levels."
        )
    spare = tuple(range(len(wires), len(wires) + min(work, _MOST_QUBITS)))
    room = aims._replace(work=spare, qubits=len(wires))
    with qml.QueuingManager.stop_recording():
        return without_pairs(_Synthesis(wires, room).of_circuit(operations))


class _Synthesis:
    def __init__(self, wires: Wires, room: Room) -> None:
        self.room = room
        self._places = {wire: place for place, wire in enumerate(wires)}
        self.phases = 0

    def of_circuit(self, operations: Iterable[Operator]) -> list[Gate]:
        """All wires begin in 0, so each bit may begin wherever makes it end on its own wire."""
        gates = self.of_all(operations)
        own = {end: place for place, end in enumerate(self._places.values()) if end != place}
        if not own:
            return gates
        return [gate._replace(wires=tuple(own.get(w, w) for w in gate.wires)) for gate in gates]

    def move(self, wires: Wires, places: list[int]) -> None:
        self._places.update(zip(wires, places, strict=True))

    def in_place(self, op: Operator) -> list[Gate]:
        """Gates that leave each bit on its wire, so that they can be inverted."""
        room = self.room
        self.room = room._replace(order=for_a_part(room.order))
        gates = self.of(op)
        self.room = room
        return gates

    def of_all(self, operations: Iterable[Operator]) -> list[Gate]:
        return [gate for op in operations for gate in self.of(op)]

    def of(self, op: Operator) -> list[Gate]:
        if op.name in UNOBSERVABLE or op.hyperparameters.get("only_visual"):
            return []
        if op.name == "Barrier":  # one that names no wires holds them all
            held = [self._places[wire] for wire in op.wires or self._places if wire in self._places]
            return [Gate(BARRIER, tuple(held))] if held else []
        wires = [self._places[wire] for wire in op.wires]
        if op.name in NAMES:
            return [Gate(NAMES[op.name], tuple(wires), *op.data)]
        if op.name in _PHASES:
            return [Gate("u1", tuple(wires), _PHASES[op.name])]
        if type(op) in _RULES:
            return _RULES[type(op)](self, op, wires)
        if isinstance(op, qml.ops.Adjoint):
            return inverse(self.in_place(op.base))
        is_plain = all(type(datum) is np.ndarray or np.isscalar(datum) for datum in op.data)
        if not op.has_decomposition and op.has_matrix and is_plain:
            return self.of(qml.QubitUnitary(_unitary_of(op), op.wires))
        if not op.has_decomposition:
            raise InputError(
                f"{op.name} has no decomposition into gates, so hardware cannot run it."
            )
        return self.of_all(op.decomposition())


def _unitary_of(op: Operator) -> Array:
    matrix = np.asarray(op.matrix())
    if not np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), atol=1e-6):
        raise InputError(f"{op.name} is not unitary, so hardware cannot run it.")
    return matrix


def _phase(synthesis: _Synthesis, op: Operator, wires: list[int]) -> list[Gate]:
    """Every second phase runs backwards. It then begins where routing left the wires of the last."""
    (gamma,), cost = op.data, op.hyperparameters["cost"]
    if synthesis.room.order == LINE and line.is_dense(cost):
        gates, ends = line.phase_on_line(gamma, cost, wires, synthesis.room)
        synthesis.move(op.wires, ends)
        return gates
    synthesis.phases += 1
    if synthesis.phases % 2:
        return phases.phase_separator(gamma, cost, wires, synthesis.room)
    return inverse(phases.phase_separator(-gamma, cost, wires, synthesis.room))


def _walk(synthesis: _Synthesis, op: Operator, wires: list[int]) -> list[Gate]:
    sequence = walk_sequence(*op.data, **op.hyperparameters)
    return [
        gate
        for move, angle in sequence
        for gate in moves.evolve(move, angle, wires, synthesis.room)
    ]


def _move_mixer(synthesis: _Synthesis, op: Operator, wires: list[int]) -> list[Gate]:
    (beta,), gates = op.data, []
    for index, move in enumerate(op.hyperparameters["moves"]):
        angle = synthesis.room.shared(beta[index] if qml.math.ndim(beta) else beta)
        gates += moves.evolve(move, -angle, wires, synthesis.room)
    return gates


def _reflection(synthesis: _Synthesis, op: Operator, wires: list[int]) -> list[Gate]:
    beta, *data = op.data
    preparation = synthesis.in_place(op.hyperparameters["preparation"].make(data, op.wires))
    pattern = list(zip(wires, op.hyperparameters["start"], strict=True))
    return conjugated(
        inverse(preparation), controls.phase_on_pattern(beta, pattern, synthesis.room)
    )


def _local_mixer(synthesis: _Synthesis, op: Operator, wires: list[int]) -> list[Gate]:
    beta, *data = op.data
    preparation = synthesis.in_place(op.hyperparameters["preparation"].make(data, op.wires))
    angle = synthesis.room.shared(beta)
    placed = zip(wires, op.hyperparameters["start"], strict=True)
    return conjugated(inverse(preparation), [rz(angle if bit else -angle, w) for w, bit in placed])


def _uniform(synthesis: _Synthesis, op: Operator, wires: list[int]) -> list[Gate]:
    return states.uniform_state(**op.hyperparameters, wires=wires, room=synthesis.room)


def _circulant(synthesis: _Synthesis, op: Operator, wires: list[int]) -> list[Gate]:
    count = op.hyperparameters["count"]
    if op.hyperparameters["graph"] != "cycle" or count != 1 << len(wires):
        return synthesis.of_all(op.decomposition())
    eigenvalues = tabulated(cycle_eigenvalues(count), len(wires))
    diagonal = phases.phase_separator(op.data[0], eigenvalues, wires[::-1], synthesis.room)
    return conjugated(tournament.fourier_transform(wires), diagonal)


def _controlled_x(synthesis: _Synthesis, op: Operator, wires: list[int]) -> list[Gate]:
    pattern = list(zip(wires, map(int, op.control_values), strict=False))
    return controls.controlled_x(pattern, wires[-1], synthesis.room)


_RULES: dict[type, Callable[[_Synthesis, Operator, list[int]], list[Gate]]] = {
    templates.PhaseSeparator: _phase,
    templates.QuantumWalk: _walk,
    templates.MoveMixer: _move_mixer,
    templates.ReflectionMixer: _reflection,
    templates.LocalMixer: _local_mixer,
    templates.UniformState: _uniform,
    templates.CirculantMixer: _circulant,
    templates.Comparison: lambda _, op, wires: tournament.comparison(
        **op.hyperparameters, wires=wires
    ),
    templates.Overwrite: lambda _, op, wires: tournament.overwrite(wires),
    qml.MultiControlledX: _controlled_x,
    qml.MultiRZ: lambda _, op, wires: z_rotations([tuple(wires)], op.data),
}
