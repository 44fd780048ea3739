"""A binary tree of rotations, which can make any real state."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.support.types import Array, Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, require_shape


class RotationTree(Template):
    """In each layer, an RY on each wire in turn, with an angle for every string of the wires before it.

    This is the circuit of Möttönen and others, *Transformation of quantum states using uniformly
    controlled rotations*. A layer takes 2^n − 2 CNOTs.

    Args:
        weights: Of shape (layers, 2^n − 1). Wire k has 2^k of them, from the place 2^k − 1 on. Its
            angles are those times 2^((k − n + 1)/2), so that all move the uniform state equally far.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit(weights):
    ...     qh.templates.RotationTree(weights, wires=[0, 1])
    ...     return qml.probs()
    >>> circuit(np.array([[np.pi / 2**0.5, 0, np.pi]])).round(6).tolist()
    [0.5, 0.0, 0.0, 0.5]
    """

    def __init__(self, weights: Tensor, wires: WiresLike) -> None:
        layers, count = tuple(qml.math.shape(weights))[:1], len(qml.wires.Wires(wires))
        require_shape("weights", weights, (*layers, 2**count - 1))
        super().__init__(weights, wires=wires)

    @staticmethod
    def compute_decomposition(weights: Tensor, wires: Wires) -> list[Operator]:
        gates = []
        scales = angle_scales(len(wires))
        for layer in range(qml.math.shape(weights)[0]):
            for level, wire in enumerate(wires):
                first = 2**level - 1
                angles = weights[layer, first : 2 * first + 1] * float(scales[first])
                gates += _uniformly_controlled(angles, wires[:level], wire)
        return gates


def angle_scales(count: int) -> Array:
    """For each weight of a layer on that many wires."""
    levels = np.repeat(np.arange(count), 1 << np.arange(count))
    return 2.0 ** ((levels - count + 1) / 2)


def _uniformly_controlled(angles: Tensor, controls: Wires, target: object) -> list[Operator]:
    """CNOTs take the target through the controls' parities in a Gray code, with an RY at each."""
    count = len(controls)
    for level in range(count):  # the Walsh-Hadamard transform
        halves = qml.math.reshape(angles, (2**level, 2, -1))
        zero, one = halves[:, 0], halves[:, 1]
        angles = qml.math.reshape(qml.math.stack([zero + one, zero - one], axis=1), (-1,)) / 2
    gates = []
    for step in range(2**count):
        gates.append(qml.RY(angles[step ^ step >> 1], [target]))
        if count:
            changed = min(((step + 1) & -(step + 1)).bit_length(), count)
            gates.append(qml.CNOT([controls[count - changed], target]))
    return gates
