"""The uniform state over all strings, those with a fixed number of ones, or a list."""

from collections.abc import Sequence
from math import pi

from qhybrid.costs.factors import Factor, factors_of
from qhybrid.costs.strings import Strings
from qhybrid.devices.lean.controls import controlled_rotation, controlled_x
from qhybrid.devices.lean.gate import Gate, Workspace, conjugated, cx, h, ry, rz, x
from qhybrid.devices.lean.moves import exchange
from qhybrid.templates.uniform import dicke_steps, occupying_angle, tree_steps


def uniform_state(
    ones: int | None, strings: Strings | None, wires: Sequence[int], workspace: Workspace
) -> list[Gate]:
    factors = factors_of(len(wires), ones, strings)
    return [
        gate
        for factor in factors
        for gate in _prepared(factor, [wires[k] for k in factor.bits], workspace)
    ]


def _prepared(factor: Factor, wires: Sequence[int], workspace: Workspace) -> list[Gate]:
    _, ones, may_be_empty, strings = factor
    if ones is not None:
        if may_be_empty:
            gates = [ry(occupying_angle(len(wires)), wires[-1])]
        else:
            gates = [x(wire) for wire in wires[len(wires) - ones :]]
        for angle, target, last, control in dicke_steps(len(wires), ones):
            if control is None:
                gates += conjugated(
                    [rz(pi / 2, wires[target])], exchange(angle / 2, wires[target], wires[last])
                )
            else:
                gates += _controlled_givens(angle, wires[target], wires[last], wires[control])
        return gates
    if strings is None:
        return [h(wire) for wire in wires]
    gates = []
    for fork_angle, path, bit in tree_steps(strings, len(wires)):
        controls = [(wires[control], value) for control, value in path]
        if fork_angle is None:
            gates += controlled_x(controls, wires[bit], workspace)
        else:
            gates += controlled_rotation("y", fork_angle, controls, wires[bit], workspace)
    return gates


def _controlled_givens(angle: float, target: int, last: int, control: int) -> list[Gate]:
    """A doubly controlled RY between two CNOTs, in five CNOTs and not six.

    The RY's four parts are reversed by CZs. Its last CZ and the closing CNOT share their wires, and
    together they are one controlled Y.
    """
    gates = [cx(target, last)]
    for sign, other in ((1, control), (-1, last), (1, control)):
        gates += [ry(sign * angle / 4, target), h(target), cx(other, target), h(target)]
    controlled_y = conjugated([rz(-pi / 2, last)], [cx(target, last)])
    return [*gates, ry(-angle / 4, target), *controlled_y, rz(-pi / 2, target)]
