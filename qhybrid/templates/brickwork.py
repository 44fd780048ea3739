"""Layers of one-qubit rotations and a brickwork of XX rotations."""

import pennylane as qml
from pennylane.operation import Operator

from qhybrid.support.types import Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, require_shape


class BrickworkLayers(Template):
    """RX, RY and RZ on each wire, then ``IsingXX`` on pairs of neighbours in a ring.

    The pairs are (0, 1), (2, 3), … in even layers, and shifted by one wire in odd ones.

    Args:
        weights: Of shape (layers, wires, 3).
        couplings: Of shape (layers, wires // 2).

    >>> import numpy as np
    >>> import qhybrid as qh
    >>> layers = qh.templates.BrickworkLayers(np.ones((2, 3, 3)), np.ones((2, 1)), wires=[0, 1, 2])
    >>> [op.wires.tolist() for op in layers.decomposition() if op.name == "IsingXX"]
    [[0, 1], [1, 2]]
    """

    def __init__(self, weights: Tensor, couplings: Tensor, wires: WiresLike) -> None:
        layers, count = tuple(qml.math.shape(weights))[:1], len(qml.wires.Wires(wires))
        require_shape("weights", weights, (*layers, count, 3))
        require_shape("couplings", couplings, (*layers, count // 2))
        super().__init__(weights, couplings, wires=wires)

    @staticmethod
    def compute_decomposition(weights: Tensor, couplings: Tensor, wires: Wires) -> list[Operator]:
        gates, count = [], len(wires)
        for layer in range(qml.math.shape(weights)[0]):
            for k, wire in enumerate(wires):
                for axis, gate in enumerate((qml.RX, qml.RY, qml.RZ)):
                    gates.append(gate(weights[layer, k, axis], wires=[wire]))
            for pair in range(count // 2):
                first = 2 * pair + layer % 2
                gates.append(
                    qml.IsingXX(couplings[layer, pair], [wires[first], wires[(first + 1) % count]])
                )
        return gates
