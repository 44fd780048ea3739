"""The uniform superposition over a feasible set."""

import math
from collections.abc import Iterator

import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qhybrid.costs.factors import Factor, factors_of
from qhybrid.costs.reach import unpack
from qhybrid.costs.strings import Strings
from qhybrid.costs.terms import as_bits
from qhybrid.errors import InputError
from qhybrid.support.checks import whole_number
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Bits, Wires, WiresLike
from qhybrid.templates.base import Template
from qhybrid.templates.gates import controlled_rotation, controlled_x

#: About what PennyLane's operators take.
_BYTES_PER_STRING_AND_BIT = 3000


class UniformState(Template):
    """Turns |0…0⟩ into the equal superposition of all strings, or of a set of them.

    Args:
        ones: Keep the strings with this many ones: a Dicke state, by the O(n²) circuit of
            Bärtschi and Eidenbenz.
        strings: Keep these rows of bits. The circuit has a rotation for each branch of their tree.

    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit():
    ...     qh.templates.UniformState(wires=[0, 1], ones=1)
    ...     return qml.probs()
    >>> circuit().round(6).tolist()
    [0.0, 0.5, 0.5, 0.0]
    """

    def __init__(
        self, wires: WiresLike, ones: int | None = None, strings: Strings | ArrayLike | None = None
    ) -> None:
        size = len(qml.wires.Wires(wires))
        if ones is not None and (whole_number("ones", ones) > size or strings is not None):
            raise InputError(f"Give either ones, from 0 to {size}, or strings.")
        if strings is not None and not isinstance(strings, Strings):
            rows = as_bits(strings, size).reshape(-1, size)
            if not len(rows):
                raise InputError("strings is empty: a state needs at least one.")
            strings = Strings(rows)
        super().__init__(wires=wires, ones=ones, strings=strings)

    @staticmethod
    def compute_decomposition(
        wires: Wires, ones: int | None, strings: Strings | None
    ) -> list[Operator]:
        factors = factors_of(len(wires), ones, strings)
        return [
            gate
            for factor in factors
            for gate in _prepared(factor, qml.wires.Wires(wires).subset(factor.bits))
        ]


def _prepared(factor: Factor, wires: Wires) -> list[Operator]:
    if factor.ones is not None:
        return _dicke(wires, factor.ones, may_be_empty=factor.may_be_empty)
    if factor.strings is None:
        return [qml.Hadamard([wire]) for wire in wires]
    gates = []
    for angle, path, bit in tree_steps(factor.strings, len(wires)):
        controls = [(wires[control], value) for control, value in path]
        if angle is None:
            gates += controlled_x(controls, wires[bit])
        else:
            gates += controlled_rotation(qml.RY, angle, controls, wires[bit])
    return gates


def occupying_angle(size: int) -> float:
    """Of the RY that leaves a group of at most one 1 empty, once in ``size`` + 1 times."""
    return 2 * math.acos(math.sqrt(1 / (size + 1)))


def _dicke(wires: Wires, ones: int, *, may_be_empty: bool) -> list[Operator]:
    if may_be_empty:
        gates = [qml.RY(occupying_angle(len(wires)), wires[-1:])]
    else:
        gates = [qml.X([wire]) for wire in wires[len(wires) - ones :]]
    for angle, target, last, control in dicke_steps(len(wires), ones):
        controls = [(wires[bit], 1) for bit in (last, control) if bit is not None]
        gates.append(qml.CNOT([wires[target], wires[last]]))
        gates += controlled_rotation(qml.RY, angle, controls, wires[target])
        gates.append(qml.CNOT([wires[target], wires[last]]))
    return gates


def dicke_steps(size: int, ones: int) -> Iterator[tuple[float, int, int, int | None]]:
    """From |0…01…1⟩, each last bit in turn keeps its 1 with the share of strings that have it.

    A step is a rotation that moves a 1 from the last bit to a target: its angle, the target, the last
    bit, and the bit that must be 1 for it to act, if any.
    """
    for length in range(size, 1, -1):
        for count in range(1, min(ones, length - 1) + 1):
            angle = 2 * math.acos(math.sqrt(count / length))
            yield angle, length - 1 - count, length - 1, length - count if count > 1 else None


#: The angle of an RY, or None for an X; the (bit, value) pairs that control it; and its bit.
TreeStep = tuple[float | None, list[tuple[int, int]], int]


def tree_steps(strings: Strings, size: int) -> Iterator[TreeStep]:
    """A rotation wherever the strings fork, and a flip wherever all that are left have a 1."""
    require_memory(
        _BYTES_PER_STRING_AND_BIT * len(strings.words) * size,
        f"A circuit for {len(strings.words):,} listed strings",
        "List fewer, or use an algorithm that begins from one string, such as CBQOA.",
    )
    return _branch(unpack(strings.words, size), 0, [])


def _branch(rows: Bits, first: int, path: list[tuple[int, int]]) -> Iterator[TreeStep]:
    """Prepare ``rows`` from the bit ``first`` on, where the bits at earlier forks are ``path``."""
    size = rows.shape[1]
    for bit in range(first, size):
        if len(rows) == 1 << (size - bit):  # every ending occurs, so nothing forks any more
            yield from ((math.pi / 2, path, later) for later in range(bit, size))
            return
        share = rows[:, bit].mean()
        if share == 1:
            yield None, path, bit
        elif share > 0:
            yield 2 * math.asin(math.sqrt(share)), path, bit
            for value in (0, 1):
                yield from _branch(rows[rows[:, bit] == value], bit + 1, [*path, (bit, value)])
            return
