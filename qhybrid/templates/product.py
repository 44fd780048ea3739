"""A product state and its mixer, for warm starts."""

import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qhybrid.support.checks import finite_array
from qhybrid.support.types import Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, require_shape


class ProductState(Template):
    """RY(φ_i) on each wire. From |0…0⟩, bit i is then 1 with probability sin²(φ_i / 2).

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit(angles):
    ...     qh.templates.ProductState(angles, wires=[0, 1])
    ...     return qml.probs()
    >>> circuit(np.array([np.pi, np.pi / 3])).round(6).tolist()
    [0.0, 0.0, 0.75, 0.25]
    """

    def __init__(self, angles: Tensor, wires: WiresLike) -> None:
        require_shape("angles", angles, (len(qml.wires.Wires(wires)),))
        super().__init__(angles, wires=wires)

    @staticmethod
    def compute_decomposition(angles: Tensor, wires: Wires) -> list[Operator]:
        return [qml.RY(angles[k], wires=[wire]) for k, wire in enumerate(wires)]


class WarmStartMixer(Template):
    """RY(φ_i)·RZ(−2β)·RY(−φ_i) on each wire, the rightmost first (Egger, Mareček and Woerner).

    Args:
        beta: The angle β.
        angles: The fixed angles φ. The `ProductState` with the same angles is an eigenstate.

    >>> import qhybrid as qh
    >>> [op.name for op in qh.templates.WarmStartMixer(0.1, [0.5], wires=[0]).decomposition()]
    ['RY', 'RZ', 'RY']
    """

    def __init__(self, beta: Tensor, angles: ArrayLike, wires: WiresLike) -> None:
        require_shape("beta", beta, ())
        require_shape("angles", angles, (len(qml.wires.Wires(wires)),))
        super().__init__(beta, wires=wires, angles=tuple(finite_array("angles", angles).tolist()))

    @staticmethod
    def compute_decomposition(
        beta: Tensor, wires: Wires, angles: tuple[float, ...]
    ) -> list[Operator]:
        gates = []
        for angle, wire in zip(angles, wires, strict=True):
            gates += [qml.RY(-angle, [wire]), qml.RZ(-2 * beta, [wire]), qml.RY(angle, [wire])]
        return gates
