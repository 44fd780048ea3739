"""The qubit-efficient MaxCut heuristic."""

from dataclasses import dataclass

import numpy as np

from qhybrid.algorithms.qemc.amplitude_control import AmplitudeControl, ControlReadout
from qhybrid.algorithms.qemc.ansatze import traits_of
from qhybrid.algorithms.qemc.encodings import Encoding, Lists
from qhybrid.algorithms.qemc.family import (
    LOSS_HELP,
    QEMC_SCHEDULED_LOSSES,
    SIDE_HELP,
    Compressed,
    LossChoice,
    check_side,
    kind_of,
)
from qhybrid.algorithms.qemc.readout import NodeReadout
from qhybrid.algorithms.settings import one_of, setting
from qhybrid.errors import InputError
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
        loss: The published ``"threshold"``; ``"bifurcation"``, ``"reheated"``, ``"annealed"``;
            with the tree, ``"amplitude-control"``; or a JAX function
            ``loss(signals, edges, weights, fraction)``.
        side: B, the size of side 1 that the threshold loss assumes, or ``"search"``.

    >>> import qhybrid as qh
    >>> qh.QEMC(layers=2).build(qh.generators.regular_graph(100)).qubits
    7
    """

    name = "qemc"

    loss: LossChoice = setting(
        "threshold",
        LOSS_HELP,
        check=one_of("threshold", *QEMC_SCHEDULED_LOSSES, or_else=callable),
    )
    side: int | str | None = setting(None, SIDE_HELP, check=check_side)

    def __post_init__(self) -> None:
        super().__post_init__()
        if kind_of(self.loss).needs_tree and not traits_of(self.ansatz).is_tree:
            raise InputError(
                "Amplitude control must move each node by itself. Give ansatz='tree', or use the "
                "loss 'bifurcation'."
            )

    def encoding_for(self, nodes: int, layout: Layout) -> Encoding:
        return Lists(index_qubits(nodes), np.arange(nodes), np.arange(nodes), combine=None)

    def readout_class(self) -> type[NodeReadout]:
        return ControlReadout if kind_of(self.loss) is AmplitudeControl else NodeReadout
