"""The mixer of the quantum-walk-assisted optimisation algorithm."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.builders import tabulated
from qhybrid.costs.terms import binary
from qhybrid.errors import InputError, TooLargeError
from qhybrid.support.checks import choose, whole_number
from qhybrid.support.types import Array, Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, require_shape
from qhybrid.templates.gates import ConstantPhase
from qhybrid.templates.phase import PhaseSeparator
from qhybrid.templates.reflection import ReflectionMixer
from qhybrid.templates.uniform import UniformState

#: A Fourier transform whose length is no power of two is a dense unitary on the index register.
_MOST_FOURIER_QUBITS = 8


def cycle_eigenvalues(count: int) -> Array:
    """Of the cycle's adjacency matrix, in Fourier order. Two vertices share one edge, not two."""
    return min(count - 1, 2) * np.cos(2 * np.pi * np.arange(count) / count)


class CirculantMixer(Template):
    """exp(−iβC), with C the adjacency matrix of a graph on the numbers 0 to ``count`` − 1.

    The wires hold a number, most significant bit first. Higher numbers get only a phase.

    Args:
        graph: ``"complete"``, which is a reflection about the uniform state; or ``"cycle"``,
            which is diagonal after a Fourier transform.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit(beta):
    ...     qh.templates.CirculantMixer(beta, 4, wires=[0, 1], graph="cycle")
    ...     return qml.probs()
    >>> circuit(np.pi / 2).round(6).tolist()
    [0.0, 0.0, 1.0, 0.0]
    """

    def __init__(self, beta: Tensor, count: int, wires: WiresLike, graph: str = "complete") -> None:
        require_shape("beta", beta, ())
        if whole_number("count", count, 1) > 1 << len(qml.wires.Wires(wires)):
            raise InputError(f"The wires {wires} cannot hold {count} numbers. Give more.")
        graph = choose("graph", graph, {"complete": "complete", "cycle": "cycle"})
        super().__init__(beta, wires=wires, count=int(count), graph=graph)

    @staticmethod
    def compute_decomposition(beta: Tensor, wires: Wires, count: int, graph: str) -> list[Operator]:
        if graph == "complete":  # C = count·|u⟩⟨u| − 1
            uniform = UniformState(wires, strings=binary(np.arange(count), len(wires)))
            return [ReflectionMixer(count * beta, uniform), ConstantPhase(-beta, wires=wires[:1])]
        eigenvalues = tabulated(cycle_eigenvalues(count), len(wires))
        if count == 1 << len(wires):
            return [
                qml.QFT(wires),
                PhaseSeparator(beta, eigenvalues, wires),
                qml.adjoint(qml.QFT(wires)),
            ]
        if len(wires) > _MOST_FOURIER_QUBITS:
            raise TooLargeError(
                f"As gates, a cycle on {count:,} solutions needs a dense Fourier transform, whose "
                f"limit is {1 << _MOST_FOURIER_QUBITS}. Use the complete graph, or qhybrid.qubit."
            )
        fourier = np.eye(1 << len(wires), dtype=complex)
        fourier[:count, :count] = np.fft.fft(np.eye(count), norm="ortho")
        return [
            qml.QubitUnitary(fourier, wires),
            PhaseSeparator(beta, eigenvalues, wires),
            qml.QubitUnitary(fourier.conj().T, wires),
        ]
