"""The uniform superposition over a feasible set."""

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qhybrid.costs.cost import as_bits
from qhybrid.costs.reach import unpack
from qhybrid.costs.strings import Strings
from qhybrid.errors import InputError
from qhybrid.support.checks import whole_number
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Bits, Wires, WiresLike
from qhybrid.templates.base import Template
from qhybrid.templates.gates import Controls, controlled_rotation, controlled_x


class UniformState(Template):
    """Turns |0…0⟩ into the equal superposition of all strings, or of a set of them.

    Args:
        ones: Keep the strings with this many ones: a Dicke state, by the O(n²) circuit of
            Bärtschi and Eidenbenz.
        strings: Keep these rows of bits. The circuit has a rotation for each branch of their tree.

    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit():
    ...     UniformState(wires=[0, 1], ones=1)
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
        if ones is not None:
            return _dicke(wires, ones)
        if strings is None:
            return [qml.Hadamard([wire]) for wire in wires]
        require_memory(
            3000 * len(strings.words) * len(wires),
            f"A circuit for {len(strings.words):,} listed strings",
            "Use the device qhybrid.qubit.",
        )
        return _tree(unpack(strings.words, len(wires)), wires, [])


def _dicke(wires: WiresLike, ones: int) -> list[Operator]:
    """From |0…01…1⟩, each last wire in turn keeps its 1 with the share of strings that have it."""
    gates = [qml.X([wire]) for wire in wires[len(wires) - ones :]]
    for length in range(len(wires), 1, -1):
        last = wires[length - 1]
        for count in range(1, min(ones, length - 1) + 1):
            target = wires[length - 1 - count]
            controls = [(last, 1)] + [(wires[length - count], 1)] * (count > 1)
            angle = 2 * np.arccos(np.sqrt(count / length))
            gates.append(qml.CNOT([target, last]))
            gates += controlled_rotation(qml.RY, angle, controls, target)
            gates.append(qml.CNOT([target, last]))
    return gates


def _tree(rows: Bits, wires: WiresLike, path: Controls) -> list[Operator]:
    """Prepare ``rows`` on the branch that ``path``, the bits at earlier forks, picks out."""
    gates: list[Operator] = []
    for bit, wire in enumerate(wires):
        if len(rows) == 1 << (len(wires) - bit):  # every ending occurs, so nothing forks any more
            return gates + [
                g for w in wires[bit:] for g in controlled_rotation(qml.RY, np.pi / 2, path, w)
            ]
        share = rows[:, bit].mean()
        if share == 1:
            gates += controlled_x(path, wire)
        elif share > 0:
            gates += controlled_rotation(qml.RY, 2 * np.arcsin(np.sqrt(share)), path, wire)
            for value in (0, 1):
                branch = rows[rows[:, bit] == value, bit + 1 :]
                gates += _tree(branch, wires[bit + 1 :], [*path, (wire, value)])
            break
    return gates
