"""From PennyLane operations to lean gates. A new construction is one more case in `_of_block`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.circuit import nodes
from qhybrid.circuit.decomposition import is_only_visual, visit
from qhybrid.circuit.nodes import Block
from qhybrid.circuit.parser import block_of
from qhybrid.circuit.rotations import PHASES, UNOBSERVABLE
from qhybrid.costs.builders import tabulated
from qhybrid.costs.cost import Cost
from qhybrid.devices.lean import controls, line, moves, phases, states, tournament
from qhybrid.devices.lean.gate import (
    BARRIER,
    NAMES,
    Gate,
    Workspace,
    conjugated,
    inverse,
    rz,
    width,
    without_pairs,
)
from qhybrid.devices.lean.orders import LINE, for_a_part
from qhybrid.devices.lean.parities import z_rotations
from qhybrid.errors import InputError, TooLargeError
from qhybrid.support.types import Wires
from qhybrid.templates.circulant import cycle_eigenvalues
from qhybrid.templates.phase_terms import PhaseTerms
from qhybrid.templates.walk import walk_sequence

_MOST_QUBITS = 1000


def lean_gates(
    operations: Iterable[Operator], wires: Wires, work_wires: int, order: str = "coloured"
) -> list[Gate]:
    """Gate i acts on ``wires[i]``. At most ``work_wires`` more follow those."""
    return synthesised(operations, wires, work_wires, Workspace(order=order))


def work_wires_used(
    operations: Iterable[Operator], wires: Wires, most: int, *, saves_cnots_only: bool
) -> int:
    """How many of ``most`` work wires the gates take; or only those that save CNOTs."""
    return width(
        synthesised(operations, wires, most, Workspace(saves_cnots_only=saves_cnots_only)),
        len(wires),
    ) - len(wires)


def synthesised(
    operations: Iterable[Operator], wires: Wires, work: int, aims: Workspace
) -> list[Gate]:
    """With that many work wires, and the other ``aims``."""
    spare = tuple(range(len(wires), len(wires) + min(work, _MOST_QUBITS)))
    workspace = aims._replace(work=spare, qubits=len(wires))
    return without_pairs(_Synthesis(wires, workspace).of_circuit(operations))


class _Synthesis:
    def __init__(self, wires: Wires, workspace: Workspace) -> None:
        self._workspace = workspace
        self._places = {wire: place for place, wire in enumerate(wires)}
        self._phases = 0

    def of_circuit(self, operations: Iterable[Operator]) -> list[Gate]:
        """All wires begin in 0, so each bit may begin wherever makes it end on its own wire."""
        gates = self._of_all(operations)
        own = {end: place for place, end in enumerate(self._places.values()) if end != place}
        if not own:
            return gates
        return [gate._replace(wires=tuple(own.get(w, w) for w in gate.wires)) for gate in gates]

    def _in_place(self, op: Operator) -> list[Gate]:
        """Gates that leave each bit on its wire, so that they can be inverted."""
        workspace = self._workspace
        self._workspace = workspace._replace(order=for_a_part(workspace.order))
        gates = self._of_all([op])
        self._workspace = workspace
        return gates

    def _of_all(self, operations: Iterable[Operator]) -> list[Gate]:
        gates = list[Gate]()

        def visitor(op: Operator) -> Sequence[Operator] | None:
            if (found := self._of(op)) is not None:
                gates.extend(found)
                return ()
            return None if op.has_decomposition else [_as_unitary(op)]

        visit(operations, visitor)
        return gates

    def _of(self, op: Operator) -> list[Gate] | None:
        """None if it has no construction of its own."""
        if op.name in UNOBSERVABLE or is_only_visual(op):
            return []
        if op.name == "Barrier":  # one that names no wires holds them all
            held = [self._places[wire] for wire in op.wires or self._places if wire in self._places]
            return [Gate(BARRIER, tuple(held))] if held else []
        wires = [self._places[wire] for wire in op.wires]
        if op.name in NAMES:
            return [Gate(NAMES[op.name], tuple(wires), *op.data)]
        if op.name in PHASES:
            return [Gate("u1", tuple(wires), PHASES[op.name])]
        if type(op) is qml.MultiControlledX:
            pattern = list(zip(wires, map(int, op.control_values), strict=False))
            return controls.controlled_x(pattern, wires[-1], self._workspace)
        if type(op) is qml.MultiRZ:
            return z_rotations([tuple(wires)], op.data)
        if isinstance(op, qml.ops.Adjoint):
            return inverse(self._in_place(op.base))
        return self._of_block(block_of(op), op.wires, wires)

    def _of_block(self, block: Block | None, labels: Wires, wires: list[int]) -> list[Gate] | None:
        workspace = self._workspace
        match block:
            case nodes.CostPhase(_, gamma, cost, coefficients):
                return self._of_phase(PhaseTerms(gamma, cost, coefficients), labels, wires)
            case nodes.Walk(_, time, theta, listed, gains, steps, start):
                sequence = walk_sequence(time, theta, listed, gains, steps, start)
                return [gate for pair in sequence for gate in moves.evolve(*pair, wires, workspace)]
            case nodes.MoveMix(_, beta, listed):
                betas = (beta[k] if qml.math.ndim(beta) else beta for k in range(len(listed)))
                pairs = zip(listed, (-workspace.shared(angle) for angle in betas), strict=True)
                return [gate for pair in pairs for gate in moves.evolve(*pair, wires, workspace)]
            case nodes.Reflection(_, beta, preparation, start):
                middle = controls.phase_on_pattern(
                    beta, list(zip(wires, start, strict=True)), workspace
                )
                return conjugated(inverse(self._in_place(preparation)), middle)
            case nodes.LocalMix(_, beta, preparation, start):
                angle, placed = workspace.shared(beta), zip(wires, start, strict=True)
                middle = [rz(angle if bit else -angle, wire) for wire, bit in placed]
                return conjugated(inverse(self._in_place(preparation)), middle)
            case nodes.Uniform(_, ones, strings):
                return states.uniform_state(ones, strings, wires, workspace)
            case nodes.CirculantMix(_, beta, count, "cycle") if count == 1 << len(wires):
                eigenvalues = tabulated(cycle_eigenvalues(count), len(wires))
                diagonal = phases.phase_separator(
                    PhaseTerms(beta, eigenvalues), wires[::-1], workspace
                )
                return conjugated(tournament.fourier_transform(wires), diagonal)
            case nodes.Knockout() if len(wires) > _MOST_QUBITS:
                raise TooLargeError(
                    f"A tournament of {len(wires):,} qubits has too many gates to list; the limit is "
                    f"{_MOST_QUBITS:,} qubits. Use fewer levels."
                )
            case nodes.Comparator(_, Cost() as cost, scale):
                return tournament.comparison(cost, scale, wires)
            case nodes.Replacement():
                return tournament.overwrite(wires)
        return None

    def _of_phase(self, phase: PhaseTerms, labels: Wires, wires: list[int]) -> list[Gate]:
        workspace = self._workspace
        if workspace.order == LINE and line.is_dense(phase.structure):
            gates, ends = line.phase_on_line(phase, wires, workspace)
            self._places.update(zip(labels, ends, strict=True))
            return gates
        # Every second phase runs backwards, from where routing left the wires of the last.
        self._phases += 1
        if self._phases % 2:
            return phases.phase_separator(phase, wires, workspace)
        return inverse(phases.phase_separator(replace(phase, gamma=-phase.gamma), wires, workspace))


def _as_unitary(op: Operator) -> Operator:
    """For an operation without a decomposition."""
    is_plain = all(type(datum) is np.ndarray or np.isscalar(datum) for datum in op.data)
    if not (op.has_matrix and is_plain):
        raise InputError(f"{op.name} has no decomposition into gates, so hardware cannot run it.")
    matrix = np.asarray(op.matrix())
    if not np.allclose(matrix @ matrix.conj().T, np.eye(len(matrix)), atol=1e-6):
        raise InputError(f"{op.name} is not unitary, so hardware cannot run it.")
    return qml.QubitUnitary(matrix, op.wires)
