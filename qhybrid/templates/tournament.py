"""Comparison and replacement (Lv and Wang), and the knock-out tournament made of them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.wires import Wires

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import as_bits
from qhybrid.errors import InputError
from qhybrid.support.checks import real_number, whole_number
from qhybrid.support.types import Tensor, WiresLike
from qhybrid.templates.base import Blueprint, Template, absorb, cost_settings
from qhybrid.templates.phase import PhaseSeparator
from qhybrid.templates.uniform import UniformState


def _distinct(*registers: WiresLike) -> Wires:
    listed = [wire for register in registers for wire in Wires(register)]
    if len(set(listed)) < len(listed):
        raise InputError("The registers must not share a wire.")
    return Wires(listed)


class Comparison(Template):
    """Phase estimation of exp(+i·(f(S) − f(T))/M). The first ancilla reads 1 where S is cheaper.

    Args:
        cost: A problem or its cost.
        scale: M. It must exceed the range of the cost over π, or the phase wraps round.
        target: The wires of T.
        support: The wires of S.
        ancillas: The estimation wires, in |0…0⟩.
        coefficients: As for `PhaseSeparator`.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit():
    ...     qml.X("s")
    ...     qh.templates.Comparison(qh.MaxSAT([[1]]), 2 / np.pi, ["t"], ["s"], ancillas=[0, 1])
    ...     return qml.probs(wires=[0])
    >>> circuit().round(6).tolist()
    [0.0, 1.0]
    """

    def __init__(
        self,
        cost: Problem | Cost | LinearCost,
        scale: float,
        target: WiresLike,
        support: WiresLike,
        ancillas: WiresLike,
        *,
        coefficients: Tensor = None,
    ) -> None:
        cost_settings(cost, support, coefficients)
        data, settings = cost_settings(cost, target, coefficients)
        whole_number("The number of ancillas", len(Wires(ancillas)), 1)
        super().__init__(
            *data,
            wires=_distinct(target, support, ancillas),
            **settings,
            scale=real_number("scale", scale, 0, above=True),
        )

    @staticmethod
    def compute_decomposition(
        wires: Wires, cost: Any, scale: float, coefficients: Tensor = None
    ) -> list[Operator]:
        size, positions, cost = 2 * cost.size, np.arange(cost.size), cost.varying
        difference = cost.placed(positions, size) + cost.placed(positions + cost.size, size) * -1.0
        with qml.QueuingManager.stop_recording():
            unitary = PhaseSeparator(1 / scale, difference, wires[:size], coefficients=coefficients)
        return [qml.QuantumPhaseEstimation(unitary, estimation_wires=wires[size:])]


class Overwrite(Template):
    """Where ``control`` is 1: S ← S xor T, then T ← T xor S, so that T holds what S held.

    >>> import qhybrid as qh
    >>> [op.name for op in qh.templates.Overwrite("c", target=[0], support=[1]).decomposition()]
    ['Toffoli', 'Toffoli']
    """

    def __init__(self, control: Hashable, target: WiresLike, support: WiresLike) -> None:
        if len(Wires(target)) != len(Wires(support)):
            raise InputError("The target and the support must have equally many wires.")
        super().__init__(wires=_distinct([control], target, support))

    @staticmethod
    def compute_decomposition(wires: Wires) -> list[Operator]:
        size = len(wires) // 2
        pairs = zip(wires[1 : size + 1], wires[size + 1 :], strict=True)
        return [qml.Toffoli([wires[0], *pair]) for t, s in pairs for pair in ((t, s), (s, t))]


class Tournament(Template):
    """Prepares 2^p registers alike, and compares and replaces them in pairs, p times over.

    The winner ends on the first n wires. Then come the other registers, then the ancillas.
    Where the circuit is this template alone and only the winner is measured, ``qhybrid.qubit``
    uses an exact model of n qubits. Otherwise it runs the gates.

    Args:
        cost: A problem or its cost, of n bits.
        levels: p.
        precision: t, the ancillas of each `Comparison`.
        scale: M.
        wires: 2^p·n + (2^p − 1)·t wires, in |0…0⟩.
        preparation: A template on n wires, for every register; Hadamards by default. It is taken
            out of the circuit, and its parameters become this template's.
        start: The bits that the preparation acts on; all zero by default.
        coefficients: As for `PhaseSeparator`.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit():
    ...     qh.templates.Tournament(qh.MaxSAT([[1]]), 2, 2, scale=2 / np.pi, wires=range(10))
    ...     return qml.probs(wires=[0])
    >>> circuit().round(6).tolist()
    [0.0625, 0.9375]
    """

    def __init__(
        self,
        cost: Problem | Cost | LinearCost,
        levels: int,
        precision: int,
        scale: float,
        wires: WiresLike,
        preparation: Template | None = None,
        start: ArrayLike | None = None,
        *,
        coefficients: Tensor = None,
    ) -> None:
        size = getattr(cost, "size", 1)
        preparation = UniformState(range(size)) if preparation is None else preparation
        blueprint = absorb(preparation, "The preparation")
        levels, precision = whole_number("levels", levels), whole_number("precision", precision, 1)
        needed = tournament_qubits(size, levels, precision)
        if len(Wires(wires)) != needed:
            raise InputError(f"This tournament takes {needed:,} wires, not {len(Wires(wires)):,}.")
        data, settings = cost_settings(cost, preparation.wires, coefficients)
        super().__init__(
            *preparation.data,
            *data,
            wires=wires,
            **settings,
            levels=levels,
            precision=precision,
            scale=real_number("scale", scale, 0, above=True),
            preparation=blueprint,
            start=tuple(as_bits([0] * size if start is None else start, size).tolist()),
        )

    @staticmethod
    def compute_decomposition(
        *data: Tensor,
        wires: Wires,
        cost: Cost | LinearCost,
        levels: int,
        precision: int,
        scale: float,
        preparation: Blueprint,
        start: tuple[int, ...],
        coefficients: Tensor = None,
    ) -> list[Operator]:
        size, gates = cost.size, []
        registers = [wires[k * size : (k + 1) * size] for k in range(1 << levels)]
        for register in registers:
            gates += [qml.X([wire]) for wire, bit in zip(register, start, strict=True) if bit]
            gates.append(preparation.make(data, register))
        used = size << levels
        while len(registers) > 1:
            for target, support in zip(registers[::2], registers[1::2], strict=True):
                ancillas, used = wires[used : used + precision], used + precision
                gates.append(
                    Comparison(cost, scale, target, support, ancillas, coefficients=coefficients)
                )
                gates.append(Overwrite(ancillas[0], target, support))
            registers = registers[::2]
        return gates


def tournament_qubits(bits: int, levels: int, precision: int) -> int:
    """2^p·n + (2^p − 1)·t."""
    return (bits + precision << levels) - precision
