"""One-qubit gates and CNOTs, in a form that is cheap to make by the million."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.support.types import Tensor, Wires

#: It does nothing, but no gate is merged or cancelled across it.
BARRIER = "barrier"
#: The gates by their names in OpenQASM.
OPERATORS = {
    **{"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "u1": qml.PhaseShift},
    **{"h": qml.Hadamard, "x": qml.PauliX, "y": qml.PauliY, "z": qml.PauliZ, "cx": qml.CNOT},
    BARRIER: qml.Barrier,
}
#: The same by their names in PennyLane.
NAMES = {kind.__name__: name for name, kind in OPERATORS.items()}


class Gate(NamedTuple):
    """A gate without an angle is its own inverse."""

    name: str
    wires: tuple[int, ...]
    angle: Tensor = None

    def operator(self, labels: Wires) -> Operator:
        angles = () if self.angle is None else (self.angle,)
        return OPERATORS[self.name](*angles, wires=[labels[wire] for wire in self.wires])


class Workspace(NamedTuple):
    """The wires that a construction may use besides its own, and what it should aim for."""

    #: Wires that are 0, and must be 0 again afterwards.
    work: tuple[int, ...] = ()
    #: The number of the circuit's own wires. One that a gate leaves idle can be borrowed in any state.
    qubits: int = 0
    #: Whether to take a work wire only where it saves CNOTs, and not for depth alone.
    saves_cnots_only: bool = False
    #: One of ``TERM_ORDERS``.
    order: str = "coloured"
    #: Is applied to an angle of which many gates take multiples.
    shared: Callable[[Tensor], Tensor] = lambda angle: angle


def cx(control: int, target: int) -> Gate:
    return Gate("cx", (control, target))


def h(wire: int) -> Gate:
    return Gate("h", (wire,))


def x(wire: int) -> Gate:
    return Gate("x", (wire,))


def rx(angle: Tensor, wire: int) -> Gate:
    return Gate("rx", (wire,), angle)


def ry(angle: Tensor, wire: int) -> Gate:
    return Gate("ry", (wire,), angle)


def rz(angle: Tensor, wire: int) -> Gate:
    return Gate("rz", (wire,), angle)


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    return [
        gate if gate.angle is None else gate._replace(angle=-gate.angle) for gate in gates[::-1]
    ]


def conjugated(outer: Sequence[Gate], inner: Iterable[Gate]) -> list[Gate]:
    """``outer``, then ``inner``, then ``outer`` undone."""
    return [*outer, *inner, *inverse(outer)]


def without_pairs(gates: Iterable[Gate]) -> list[Gate]:
    """Drop each gate without an angle that meets its twin, with nothing between on their wires."""
    kept: list[Gate | None] = []
    on_wire: dict[int, list[int]] = {}
    for gate in gates:
        stacks = [on_wire.setdefault(wire, [-1]) for wire in gate.wires]
        last = stacks[0][-1]
        is_involution = gate.angle is None and gate.name != BARRIER
        is_adjacent = is_involution and last >= 0 and stacks[-1][-1] == last
        if is_adjacent and (twin := kept[last]) and twin[:2] == gate[:2]:
            kept[last] = None
            for stack in stacks:
                stack.pop()
        else:
            for stack in stacks:
                stack.append(len(kept))
            kept.append(gate)
    return [gate for gate in kept if gate]


def depth(gates: Iterable[Gate]) -> int:
    reached: dict[int, int] = {}
    for gate in gates:
        begins = max(reached.get(wire, 0) for wire in gate.wires)
        reached.update(dict.fromkeys(gate.wires, begins + (gate.name != BARRIER)))
    return max(reached.values(), default=0)


def width(gates: Iterable[Gate], qubits: int) -> int:
    """The circuit's own ``qubits``, and the work wires that the gates reach."""
    return max(qubits, 1 + max((max(gate.wires) for gate in gates), default=0))
