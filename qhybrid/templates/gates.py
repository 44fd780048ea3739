"""Wide gates made of ``MultiControlledX`` and narrow rotations.

PennyLane's own wide rotations and controlled phases build 4^n matrices on some devices.
"""

from collections.abc import Hashable, Sequence
from functools import partial

import pennylane as qml
from pennylane.operation import Operation, Operator

from qhybrid.support.types import Tensor, Wires
from qhybrid.templates.base import undo

#: Pairs (wire, the value that it must have).
Controls = Sequence[tuple[Hashable, int]]


class ConstantPhase(Operation):
    """exp(−iφ) on every state: ``qml.GlobalPhase`` in a form that ``qml.metric_tensor`` gets right.

    That transform raises on a global phase with no wire. One with a wire gives wrong covariances with
    the gates of its layer, so here two rotations that cancel keep it in a layer of its own.
    """

    num_wires = 1
    num_params = 1
    ndim_params = (0,)
    grad_method = None

    @staticmethod
    def compute_decomposition(angle: Tensor, wires: Wires) -> list[Operator]:
        return [qml.RZ(angle, wires), qml.GlobalPhase(angle, wires), qml.RZ(-angle, wires)]


_rule = qml.register_resources({qml.RZ: 2, qml.GlobalPhase: 1}, ConstantPhase.compute_decomposition)
qml.add_decomps(ConstantPhase, _rule)


def controlled_x(
    controls: Controls, target: Hashable, idle: Sequence[Hashable] = ()
) -> list[Operator]:
    """X on ``target`` where the controls hold. Not every plugin takes controls on zero.

    Hardware may borrow the ``idle`` wires, in any state, to make the gate's length linear.
    """
    zeros = [qml.X([wire]) for wire, value in controls if not value]
    wires = [*(wire for wire, _ in controls), target]
    wide = partial(qml.MultiControlledX, work_wires=idle)
    gate = {1: qml.X, 2: qml.CNOT, 3: qml.Toffoli}.get(len(wires), wide)
    return [*zeros, gate(wires=wires), *undo(zeros)]


def controlled_rotation(
    gate: type[Operator], angle: Tensor, controls: Controls, target: Hashable
) -> list[Operator]:
    """``qml.RY`` or ``qml.RZ`` on ``target`` where the controls hold."""
    if not controls:
        return [gate(angle, wires=[target])]
    # Each half of the controls reverses the rotation, and lends its wires to the other half's gate.
    # The pieces cancel unless both halves hold.
    halves = [half for half in (controls[::2], controls[1::2]) if half]
    gates = []
    for piece, half in enumerate(halves * 2):
        gates.append(gate(angle * (-1) ** piece / (2 * len(halves)), wires=[target]))
        gates += controlled_x(
            half, target, [wire for wire, value in controls if (wire, value) not in half]
        )
    return gates


def phase_on_pattern(angle: Tensor, pattern: Controls) -> list[Operator]:
    """exp(−i·angle) on the strings that match ``pattern``, and nothing on the others.

    The last bit's projector is (1 ± Z)/2: a controlled RZ, and half the phase on the rest.
    """
    gates = []
    for last in reversed(range(len(pattern))):
        wire, value = pattern[last]
        gates += controlled_rotation(qml.RZ, -angle if value else angle, pattern[:last], wire)
        angle = angle / 2
    return [*gates, ConstantPhase(angle, wires=[pattern[0][0]])]


def z_rotation(angle: Tensor, wires: Sequence[Hashable]) -> list[Operator]:
    """exp(−i·angle/2 · Z⊗…⊗Z)."""
    if len(wires) == 1:
        return [qml.RZ(angle, wires=wires)]
    if len(wires) == 2:
        return [qml.IsingZZ(angle, wires=wires)]
    if len(wires) <= 4:
        return [qml.MultiRZ(angle, wires=wires)]
    ladder = [qml.CNOT([wire, wires[-1]]) for wire in wires[:-1]]
    return [*ladder, qml.RZ(angle, wires=wires[-1:]), *undo(ladder)]
