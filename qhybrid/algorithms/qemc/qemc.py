"""The qubit-efficient MaxCut heuristic."""

from dataclasses import dataclass

import numpy as np

from qhybrid.algorithms.qemc.bifurcation import SwingReadout
from qhybrid.algorithms.qemc.encodings import Encoding, Lists
from qhybrid.algorithms.qemc.family import SIDE_HELP, Compressed, check_side
from qhybrid.algorithms.qemc.readout import NodeReadout
from qhybrid.algorithms.qemc.recipe import swings_long
from qhybrid.algorithms.settings import setting
from qhybrid.support.types import Layout


def index_qubits(nodes: int) -> int:
    """⌈log₂ nodes⌉, and at least one."""
    return max(1, (nodes - 1).bit_length())


@dataclass(frozen=True, kw_only=True)
class QEMC(Compressed):
    """N nodes on ⌈log₂ N⌉ qubits: node i's side follows from the probability of basis state i.

    See Tene-Cohen, Kelman, Lev and Makmal, *A Variational Qubit-Efficient MaxCut Heuristic
    Algorithm*. With the default ansatz, its parameters are ``weights[layers, qubits, 3]``.

    Args:
        layers: By default it follows from the size.
        ansatz: ``"entangling"``, ``"soft-cnot"``, ``"brickwork"``, ``"exponential"``, ``"tree"``, an
            `Ansatz`, or a function of the weights and the wires.
        loss: The published ``"threshold"``; ``"bifurcation"``, ``"reheated"``, ``"annealed"``, or
            a JAX function ``loss(signals, edges, weights, fraction)``.
        side: B, the size of side 1 that the threshold loss assumes, or ``"search"``.

    >>> import qhybrid as qh
    >>> qh.QEMC(layers=2).build(qh.generators.regular_graph(100)).qubits
    7
    """

    name = "qemc"

    side: int | str | None = setting(None, SIDE_HELP, check=check_side)

    def encoding_for(self, nodes: int, layout: Layout) -> Encoding:
        return Lists(index_qubits(nodes), np.arange(nodes), np.arange(nodes), combine=None)

    def readout_class(self) -> type[NodeReadout]:
        return SwingReadout if swings_long(self.ansatz, self.loss) else NodeReadout
