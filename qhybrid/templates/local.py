"""CBQOA's mixer for noisy chips."""

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qhybrid.costs.builders import hamming_distance
from qhybrid.support.types import Tensor, Wires
from qhybrid.templates.base import Blueprint, Template, sandwich_settings
from qhybrid.templates.phase import PhaseSeparator


class LocalMixer(Template):
    """U · exp(−iβD) · U†, where D counts the bits in which a string differs from ``start``.

    As with `ReflectionMixer`, U|start⟩ is an eigenstate, and it keeps any constraint that U keeps.
    But its middle is one RZ on each wire, in place of a gate on all of them. Its parameters are β
    and then those of U, which stay trainable.

    Args:
        beta: The angle β.
        preparation: The template U, such as a `QuantumWalk`. The mixer acts on its wires. Like
            the argument of ``qml.adjoint``, it is taken out of the circuit, so make a new one.
        start: The bits that U acts on; all zero by default.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit(beta):
    ...     walk = qh.templates.QuantumWalk(np.pi / 2, 0.0, [qh.Flip(0)], wires=[0])
    ...     qh.templates.LocalMixer(beta, walk)
    ...     return qml.probs()
    >>> circuit(np.pi / 2).round(6).tolist()
    [0.5, 0.5]
    """

    def __init__(self, beta: Tensor, preparation: Template, start: ArrayLike | None = None) -> None:
        settings = sandwich_settings(beta, preparation, start)
        super().__init__(beta, *preparation.data, wires=preparation.wires, **settings)

    @staticmethod
    def compute_decomposition(
        beta: Tensor, *data: Tensor, wires: Wires, preparation: Blueprint, start: tuple[int, ...]
    ) -> list[Operator]:
        return [
            qml.adjoint(preparation.make(data, wires)),
            PhaseSeparator(beta, hamming_distance(np.array(start)), wires),
            preparation.make(data, wires),
        ]
