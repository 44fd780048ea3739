"""The phase separator."""

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import LinearCost, structure_of
from qhybrid.costs.problem import Problem
from qhybrid.support.types import Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, cost_settings, require_angles
from qhybrid.templates.gates import ConstantPhase, phase_on_pattern, z_rotation
from qhybrid.templates.phase_terms import PhaseTerms, long_clauses


class PhaseSeparator(Template):
    """exp(−iγH_f), where H_f holds each string's cost on its diagonal.

    Args:
        gamma: The angle γ; or one angle for each term of ``cost.hamiltonian()`` after the first,
            which is the identity and then gets none.
        cost: A problem or its cost. Bit i is ``wires[i]``.
        multi_angle: Says that a vector is not meant as a batch. Without it, a vector gets a warning.
        coefficients: Numbers in place of the problem's ``coefficients``. They are a parameter like γ,
            so they may be traced. Any penalty keeps its weight.

    >>> import pennylane as qml
    >>> import numpy as np, qhybrid as qh
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit(gamma):
    ...     qml.X("b")
    ...     qh.templates.PhaseSeparator(gamma, qh.MaxCut([(0, 1, 2.0)]), wires=["a", "b"])
    ...     return qml.state()
    >>> np.angle(circuit(0.25).sum()).round(6).item()
    0.5
    """

    def __init__(
        self,
        gamma: Tensor,
        cost: Problem | Cost | LinearCost,
        wires: WiresLike,
        *,
        multi_angle: bool = False,
        coefficients: Tensor = None,
    ) -> None:
        data, settings = cost_settings(
            cost, wires, coefficients, multi_angle=qml.math.ndim(gamma) > 0
        )
        if qml.math.ndim(gamma):
            count = len(structure_of(settings["cost"]).polynomial.coefficients)
            require_angles("gamma", gamma, count, "term", multi_angle=multi_angle)
        super().__init__(gamma, *data, wires=wires, **settings)

    def pow(self, z: float) -> list[Operator]:
        return [self.blueprint.make([self.data[0] * z, *self.data[1:]], self.wires)]

    @staticmethod
    def compute_decomposition(
        gamma: Tensor, wires: Wires, cost: Cost | LinearCost, coefficients: Tensor = None
    ) -> list[Operator]:
        phase = PhaseTerms(gamma, cost, coefficients)
        if qml.math.ndim(gamma):
            return _rotations(phase, wires)

        is_long, patterns = long_clauses(phase.structure)
        short = phase.select(~is_long)
        gates = [ConstantPhase(short.constant_angle(), wires=wires[:1]), *_rotations(short, wires)]
        for term, pattern in patterns.items():
            placed = [(wires[bit], value) for bit, value in pattern]
            gates += phase_on_pattern(phase.angle_of([term]), placed)
        return gates


def _rotations(phase: PhaseTerms, wires: Wires) -> list[Operator]:
    placed = ((angle, [wires[bit] for bit in bits]) for bits, angle in phase.rotations())
    return [gate for rotation in placed for gate in z_rotation(*rotation)]
