"""The mixer made of a problem's moves."""

from collections.abc import Iterable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.moves import Move, Moves, flips
from qhybrid.support.types import Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, require_angles
from qhybrid.templates.evolution import evolve, require_moves


class MoveMixer(Template):
    """∏_i exp(−iβH_i) over moves, the first acting first. For free flips it is RX(2β) on each wire.

    Args:
        beta: One angle, or one for each move.
        moves: As in `QuantumWalk`; by default a flip of each wire.
        multi_angle: Says that a vector is not meant as a batch. Without it, a vector gets a warning.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit(beta):
    ...     qh.templates.MoveMixer(beta, wires=[0, 1])
    ...     return qml.probs()
    >>> circuit(np.pi / 2).round(6).tolist()
    [0.0, 0.0, 0.0, 1.0]
    """

    def __init__(
        self,
        beta: Tensor,
        wires: WiresLike,
        moves: Moves | Iterable[Move] | None = None,
        *,
        multi_angle: bool = False,
    ) -> None:
        moves = flips(len(qml.wires.Wires(wires))) if moves is None else require_moves(moves, wires)
        require_angles("beta", beta, len(moves), "move", multi_angle=multi_angle)
        super().__init__(beta, wires=wires, moves=moves)

    def adjoint(self) -> Operator:
        """Another mixer. Lightning's gradient through inverted Pauli rotations is wrong."""
        (beta,) = self.data
        moves = self.hyperparameters["moves"]
        backwards = moves.take(np.arange(len(moves))[::-1])
        return MoveMixer(
            -(beta[::-1] if qml.math.ndim(beta) else beta), self.wires, backwards, multi_angle=True
        )

    @staticmethod
    def compute_decomposition(beta: Tensor, wires: Wires, moves: Moves) -> list[Operator]:
        gates = []
        for index, move in enumerate(moves):
            angle = beta[index] if qml.math.ndim(beta) else beta
            if moves.are_free_flips:
                gates.append(qml.RX(2 * angle, wires=[wires[move.targets[0]]]))
            else:
                gates += evolve(move, -angle, wires)
        return gates
