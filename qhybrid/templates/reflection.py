"""The generalised reflection that CBQOA and Grover-mixer QAOA mix with."""

import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qhybrid.support.types import Tensor, Wires
from qhybrid.templates.base import Blueprint, Template, sandwich_settings
from qhybrid.templates.gates import phase_on_pattern


class ReflectionMixer(Template):
    """exp(−iβ|ψ⟩⟨ψ|) with |ψ⟩ = U|start⟩, as the sandwich U · exp(−iβ|start⟩⟨start|) · U†.

    Its parameters are β and then those of U, which stay trainable.

    Args:
        beta: The angle β.
        preparation: The template U, such as a `QuantumWalk`. The mixer acts on its wires. Like
            the argument of ``qml.adjoint``, it is taken out of the circuit, so make a new one.
        start: The bits that U acts on; all zero by default.

    >>> import pennylane as qml
    >>> import numpy as np
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit(beta):
    ...     qh.templates.ReflectionMixer(beta, qh.templates.UniformState(wires=[0]))
    ...     return qml.probs()
    >>> circuit(np.pi).round(6).tolist()
    [0.0, 1.0]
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
            *phase_on_pattern(beta, list(zip(wires, start, strict=True))),
            preparation.make(data, wires),
        ]
