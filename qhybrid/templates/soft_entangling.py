"""Entangling layers with non-deterministic CNOTs."""

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.support.types import Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, require_shape


class SoftEntanglingLayers(Template):
    """``qml.StronglyEntanglingLayers`` with a trainable RX on the control before each CNOT.

    Args:
        weights: Of shape (layers, wires, 4): the three angles of ``qml.Rot``, then that of RX.

    >>> import numpy as np
    >>> import qhybrid as qh
    >>> layers = qh.templates.SoftEntanglingLayers(np.ones((1, 2, 4)), wires=[0, 1])
    >>> [op.name for op in layers.decomposition()]
    ['Rot', 'Rot', 'RX', 'CNOT', 'RX', 'CNOT']
    """

    def __init__(self, weights: Tensor, wires: WiresLike) -> None:
        layers = tuple(qml.math.shape(weights))[:1]
        require_shape("weights", weights, (*layers, len(qml.wires.Wires(wires)), 4))
        super().__init__(weights, wires=wires)

    @staticmethod
    def compute_decomposition(weights: Tensor, wires: Wires) -> list[Operator]:
        gates, count = [], len(wires)
        for layer in range(qml.math.shape(weights)[0]):
            reach = layer % max(count - 1, 1) + 1
            for k, wire in enumerate(wires):
                gates.append(qml.Rot(*(weights[layer, k, axis] for axis in range(3)), wires=[wire]))
            for k, wire in enumerate(wires):
                gates.append(qml.RX(weights[layer, k, 3], wires=[wire]))
                if count > 1:
                    gates.append(qml.CNOT([wire, wires[(k + reach) % count]]))
        return gates
