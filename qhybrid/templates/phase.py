"""The phase separator."""

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import Problem
from qhybrid.costs.terms import MATCH
from qhybrid.support.types import Array, Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, require_angles, require_cost
from qhybrid.templates.gates import ConstantPhase, phase_on_pattern, z_rotation

#: A clause of k literals is 2^k − 1 rotations, or about 4k gates as a controlled phase.
_LONGEST_EXPANDED_CLAUSE = 4


class PhaseSeparator(Template):
    """exp(−iγH_f), where H_f holds each string's cost on its diagonal.

    Args:
        gamma: The angle γ; or one angle for each term of ``cost.hamiltonian()`` after the first,
            which is the identity and then gets none.
        cost: A problem or its cost. Bit i is ``wires[i]``.
        multi_angle: Says that a vector is not meant as a batch. Without it, a vector gets a warning.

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
        self, gamma: Tensor, cost: Problem | Cost, wires: WiresLike, *, multi_angle: bool = False
    ) -> None:
        cost = require_cost(cost, wires)
        if qml.math.ndim(gamma):
            require_angles(
                "gamma", gamma, len(cost.polynomial.coefficients), "term", multi_angle=multi_angle
            )
        super().__init__(gamma, wires=wires, cost=cost)

    def pow(self, z: float) -> list[Operator]:
        return [self.blueprint.make([self.data[0] * z], self.wires)]

    @staticmethod
    def compute_decomposition(gamma: Tensor, wires: Wires, cost: Cost) -> list[Operator]:
        if qml.math.ndim(gamma):
            products = enumerate(cost.polynomial.products())
            return [g for k, product in products for g in _rotate(gamma[k], wires, *product)]
        is_long, patterns = long_clauses(cost)
        polynomial = (cost.select(~is_long, cost.constant) if is_long.any() else cost).polynomial
        gates = [ConstantPhase(gamma * polynomial.constant, wires=wires[:1])]
        gates += [g for product in polynomial.products() for g in _rotate(gamma, wires, *product)]
        for weight, pattern in patterns:
            gates += phase_on_pattern(
                gamma * weight, [(wires[bit], value) for bit, value in pattern]
            )
        return gates


def long_clauses(cost: Cost) -> tuple[Array, list[tuple[float, list[tuple[int, int]]]]]:
    """Which terms are too long to write as products of Z; and their weights and (bit, value) pairs."""
    terms, patterns = cost.terms, []
    is_long = (terms.kinds == MATCH) & (cost.lengths > _LONGEST_EXPANDED_CLAUSE)
    # A clause with a literal and its negation is never broken.
    for term in (is_long & (cost.form_range()[0] == 0)).nonzero()[0]:
        span = slice(*terms.starts[term : term + 2])
        literals = zip(terms.bits[span].tolist(), terms.coefficients[span], strict=True)
        patterns.append(
            (
                float(terms.weights[term]),
                [(bit, int(coefficient < 0)) for bit, coefficient in literals],
            )
        )
    return is_long, patterns


def _rotate(gamma: Tensor, wires: WiresLike, bits: list[int], coefficient: float) -> list[Operator]:
    return z_rotation(2 * coefficient * gamma, [wires[bit] for bit in bits])
