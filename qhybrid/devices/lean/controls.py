"""Phases, rotations and flips with many controls."""

from collections.abc import Sequence
from math import pi

from qhybrid.devices.lean.conjunction import conjunction
from qhybrid.devices.lean.gate import Gate, Workspace, conjugated, cx, h, rx, rz, x
from qhybrid.support.types import Tensor

#: Pairs (wire, the value that it must have).
Controls = Sequence[tuple[int, int]]

#: A gate on k wires takes about 2^k CNOTs directly, and each wire fewer costs six. Up to this many
#: wires, directly is cheaper.
_MOST_DIRECT = 3


def _as_ones(controls: Controls) -> tuple[list[Gate], list[int]]:
    """The flips after which every control must be 1, and the controls' wires."""
    return [x(wire) for wire, value in controls if not value], [wire for wire, _ in controls]


def phase_on_pattern(angle: Tensor, pattern: Controls, workspace: Workspace) -> list[Gate]:
    """exp(−i·angle) on the strings that match. For n > 2 bits and a work wire, 6n − 12 CNOTs."""
    flips, wires = _as_ones(pattern)
    if workspace.work and len(wires) > _MOST_DIRECT:
        steps, wires = conjunction(wires, workspace, _MOST_DIRECT)
        flips += steps
    # The last bit is (1 − Z)/2: a rotation that the others control, and half the phase on them.
    gates: list[Gate] = []
    for last in reversed(range(len(wires))):
        gates += _controlled_rz(-angle, wires[:last], wires[last], Workspace())
        angle = angle / 2
    return conjugated(flips, gates)


def controlled_rotation(
    axis: str, angle: Tensor, controls: Controls, target: int, workspace: Workspace
) -> list[Gate]:
    """exp(−i·angle/2·P) where the controls hold, with P the Pauli ``"x"``, ``"y"`` or ``"z"``."""
    if not controls:
        return [Gate(f"r{axis}", (target,), angle)]
    flips, wires = _as_ones(controls)
    to_z = {"x": [h(target)], "y": [rx(pi / 2, target)], "z": []}[axis]
    return conjugated(flips + to_z, _controlled_rz(angle, wires, target, workspace))


def controlled_x(controls: Controls, target: int, workspace: Workspace) -> list[Gate]:
    """X on the target where the controls hold."""
    flips, wires = _as_ones(controls)
    if len(wires) < 2:
        return conjugated(flips, [cx(wires[0], target) if wires else x(target)])
    pattern = [(wire, 1) for wire in (*wires, target)]
    options = [phase_on_pattern(pi, pattern, workspace)]
    idle = next(
        (wire for wire in range(workspace.qubits) if wire != target and wire not in wires), None
    )
    if idle is not None and not workspace.work:  # a whole turn of any wire is the phase −1
        options.append(controlled_rotation("z", 2 * pi, pattern, idle, workspace))
    fewest = min(options, key=lambda gates: sum(gate.name == "cx" for gate in gates))
    return conjugated([*flips, h(target)], fewest)


def _controlled_rz(
    angle: Tensor, controls: Sequence[int], target: int, workspace: Workspace
) -> list[Gate]:
    """For k > 4 controls, 6k − 10 CNOTs with a work wire and 12k − 30 without."""
    if len(controls) <= _MOST_DIRECT + (not workspace.work):
        return _by_gray_code(angle, controls, target)
    if workspace.work:
        steps, few = conjunction(controls, workspace, _MOST_DIRECT)
        return conjugated(steps, _by_gray_code(angle, few, target))
    # Two half rotations cancel unless the first control reverses one. They need to be right only
    # where that control is 1, so it is their work wire.
    first, *rest = controls
    halves = (
        _controlled_rz(half, rest, target, Workspace((first,))) for half in (angle / 2, -angle / 2)
    )
    return [gate for half in halves for gate in (x(first), *half, x(first), cx(first, target))]


def _by_gray_code(angle: Tensor, controls: Sequence[int], target: int) -> list[Gate]:
    """The target takes on the parity of each subset of the controls in turn, one CNOT apart."""
    if not controls:
        return [rz(angle, target)]
    count, gates = 1 << len(controls), []
    part = angle / count
    for step in range(1, count + 1):
        changed = min((step & -step).bit_length(), len(controls)) - 1
        gates += [rz(part if step % 2 else -part, target), cx(controls[changed], target)]
    return gates
