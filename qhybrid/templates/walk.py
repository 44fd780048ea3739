"""CBQOA's continuous-time quantum walk."""

from collections.abc import Iterable

import numpy as np
import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator

from qhybrid.costs.moves import Move, Moves
from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array, whole_number
from qhybrid.support.types import Tensor, Wires, WiresLike
from qhybrid.templates.base import Template, require_shape
from qhybrid.templates.evolution import evolve, require_moves


class QuantumWalk(Template):
    """(∏_i exp(+i·w_i·H_i·t/N))^N, with w_i = sigmoid(θ·gains[i]) and the first move acting first.

    H_i sends a string to its image under move i where they differ, and to zero elsewhere.

    Args:
        time: The time t.
        theta: The sharpness θ with which the walk prefers moves that gain.
        moves: ``problem.moves(start)``, or a list of `Flip` and `Swap`. Bit i is ``wires[i]``.
        gains: f(z) − f(τ_i z) for each move, from ``moves.gains``; zero by default.
        steps: The Trotter steps N. Free flips commute, and always take one.

    >>> import numpy as np
    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> @qml.qnode(qml.device("qhybrid.qubit"))
    ... def circuit(time):
    ...     qml.BasisState([1, 0], wires=["a", "b"])
    ...     qh.templates.QuantumWalk(time, 0.0, [qh.Swap(0, 1)], wires=["a", "b"])
    ...     return qml.probs()
    >>> circuit(np.pi / 2).round(6).tolist()
    [0.0, 0.5, 0.5, 0.0]
    """

    def __init__(
        self,
        time: Tensor,
        theta: Tensor,
        moves: Moves | Iterable[Move],
        wires: WiresLike,
        gains: ArrayLike | None = None,
        steps: int = 3,
    ) -> None:
        require_shape("time", time, ())
        require_shape("theta", theta, ())
        moves = require_moves(moves, wires)
        gains = np.zeros(len(moves)) if gains is None else finite_array("gains", gains, 1)
        if len(gains) != len(moves):
            raise InputError(f"There are {len(moves)} moves but {len(gains)} gains.")
        steps = whole_number("steps", steps, 1)
        super().__init__(
            time,
            theta,
            wires=wires,
            moves=moves,
            gains=tuple(gains.tolist()),
            steps=1 if moves.are_free_flips else steps,
        )

    def adjoint(self) -> Operator:
        """Another walk. Lightning's gradient through inverted Pauli rotations is wrong."""
        (time, theta), settings = self.data, self.hyperparameters
        moves = settings["moves"].take(np.arange(len(settings["moves"]))[::-1])
        return QuantumWalk(
            -time, theta, moves, self.wires, settings["gains"][::-1], settings["steps"]
        )

    @staticmethod
    def compute_decomposition(
        time: Tensor,
        theta: Tensor,
        wires: Wires,
        moves: Moves,
        gains: tuple[float, ...],
        steps: int,
    ) -> list[Operator]:
        sequence = walk_sequence(time, theta, moves, gains, steps)
        return [gate for move, angle in sequence for gate in evolve(move, angle, wires)]


def walk_sequence(
    time: Tensor, theta: Tensor, moves: Moves, gains: tuple[float, ...], steps: int
) -> list[tuple[Move, Tensor]]:
    """The moves in the order in which they act, each with its angle w_i·t/N."""
    # This form of the sigmoid cannot overflow.
    angles = [time * (1 + qml.math.tanh(theta * gain / 2)) / (2 * steps) for gain in gains]
    return list(zip(moves, angles, strict=True)) * steps
