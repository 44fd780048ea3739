"""CBQOA's continuous-time quantum walk."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from qhybrid.costs.moves import Move, Moves
from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array, whole_number
from qhybrid.support.tensors import is_trained, real_vector, times
from qhybrid.support.types import Tensor, Wires, WiresLike
from qhybrid.templates.base import (
    NAMED_DATA,
    Blueprint,
    Template,
    absorb,
    require_shape,
    with_named_data,
)
from qhybrid.templates.evolution import evolve, require_moves


class QuantumWalk(Template):
    """(∏_i exp(+i·w_i·H_i·t/N))^N, with w_i = sigmoid(θ·gains[i]) and the first move acting first.

    H_i sends a string to its image under move i where they differ, and to zero elsewhere.

    Args:
        time: The time t.
        theta: The sharpness θ with which the walk prefers moves that gain.
        moves: ``problem.moves(start)``, or a list of `Flip` and `Swap`. Bit i is ``wires[i]``.
        gains: f(z) − f(τ_i z) for each move, from ``moves.gains``; zero by default.
            They may be traced.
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
        gains: Tensor = None,
        steps: int = 3,
    ) -> None:
        require_shape("time", time, ())
        require_shape("theta", theta, ())
        moves = require_moves(moves, wires)
        is_data = (
            any(map(is_trained, gains)) if isinstance(gains, list | tuple) else is_trained(gains)
        )
        if gains is None:
            gains = np.zeros(len(moves))
        numbers = real_vector("gains", gains) if is_data else finite_array("gains", gains, 1)
        if qml.math.shape(numbers) != (len(moves),):
            raise InputError(f"There are {len(moves)} moves but {qml.math.size(numbers)} gains.")
        steps = whole_number("steps", steps, 1)
        data, settings = [numbers], {NAMED_DATA: ("gains",)}
        if not is_data:
            data, settings = [], {"gains": tuple(numbers.tolist())}
        super().__init__(
            time,
            theta,
            *data,
            wires=wires,
            moves=moves,
            **settings,
            steps=1 if moves.are_free_flips else steps,
        )

    def adjoint(self) -> Operator:
        """Another walk. Lightning's gradient through inverted Pauli rotations is wrong."""
        (time, theta), settings = with_named_data(self.data, self.hyperparameters)
        backwards = np.arange(len(settings["moves"]))[::-1].copy()
        gains, start = settings["gains"], settings.get("start")
        return walk_from(
            None if start is None else start[backwards],
            -time,
            theta,
            settings["moves"].take(backwards),
            self.wires,
            gains[::-1] if isinstance(gains, tuple) else gains[backwards],
            settings["steps"],
        )

    @staticmethod
    def compute_decomposition(
        time: Tensor,
        theta: Tensor,
        wires: Wires,
        moves: Moves,
        gains: Tensor,
        steps: int,
        start: Tensor = None,
    ) -> list[Operator]:
        sequence = walk_sequence(time, theta, moves, gains, steps, start)
        return [gate for move, angle in sequence for gate in evolve(move, angle, wires)]


def walk_from(start: Tensor, *arguments: Any) -> Template:
    """A `QuantumWalk` of free flips that first flips the bit of each move whose ``start`` is 1.

    A flip is a quarter turn of the walk's own rotation, up to a global phase. So a circuit that begins
    in zeros, and whose mixers take zeros for the start, then has its start as data.
    """
    walk = QuantumWalk(*arguments)
    if start is None:
        return walk
    settings = dict(absorb(walk, "The walk").settings)
    settings[NAMED_DATA] = (*settings.get(NAMED_DATA, ()), "start")
    return Blueprint(QuantumWalk, tuple(settings.items())).make([*walk.data, start], walk.wires)


def walk_sequence(
    time: Tensor, theta: Tensor, moves: Moves, gains: Tensor, steps: int, start: Tensor = None
) -> list[tuple[Move, Tensor]]:
    """The moves in the order in which they act, each with its angle w_i·t/N."""

    def angle(gain: Tensor) -> Tensor:
        # This form of the sigmoid cannot overflow.
        return times(time, 1 + qml.math.tanh(times(theta, gain) / 2)) / (2 * steps)

    angles = list(map(angle, gains)) if isinstance(gains, tuple) else angle(gains)
    if start is not None:
        angles = [angles[k] + np.pi / 2 * start[k] for k in range(len(moves))]
    return [(move, angles[k]) for k, move in enumerate(moves)] * steps
