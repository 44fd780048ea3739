"""Pauli-correlation encoding."""

from dataclasses import dataclass

import numpy as np

from qhybrid.algorithms.qemc.encodings import Encoding, PauliStrings, least_qubits
from qhybrid.algorithms.qemc.family import LOSS_HELP, SCHEDULED_LOSSES, Compressed, LossChoice
from qhybrid.algorithms.qemc.iqaqe import ORDER_HELP, ORDERS, QUBITS_HELP, enough_qubits
from qhybrid.algorithms.settings import one_of, setting
from qhybrid.support.types import Layout


@dataclass(frozen=True, kw_only=True)
class PCE(Compressed):
    """A node's side is the sign of the mean of a string of k equal Paulis.

    See Sciorilli et al., *Towards large-scale quantum optimization solvers with few qubits*. The
    X strings go to the first nodes, then the Y and the Z strings, so its QNode returns the
    probabilities of up to three measurement settings. `QEMC` describes ``layers`` and ``ansatz``.

    Args:
        loss: ``"pce"``, ``"annealed"``, ``"reheated"``, ``"bifurcation"`` or a function.
        order: k.
        qubits: The width; by default the least n with 3·C(n, k) strings for the nodes.

    >>> import qhybrid as qh
    >>> qh.PCE(order=2).build(qh.generators.regular_graph(30)).qubits
    5
    """

    name = "pce"

    loss: LossChoice = setting(
        "pce", LOSS_HELP, check=one_of("pce", *SCHEDULED_LOSSES, or_else=callable)
    )
    order: int | None = setting(None, ORDER_HELP, minimum=1)
    qubits: int | None = setting(None, QUBITS_HELP, minimum=1)

    def encoding_layout(self, nodes: int, rng: np.random.Generator) -> Layout:
        order = self.order or min(ORDERS, key=lambda k: least_qubits(nodes, k, 3))
        return {
            "order": order,
            "qubits": enough_qubits(self.qubits, least_qubits(nodes, order, 3), nodes),
        }

    def encoding_for(self, nodes: int, layout: Layout) -> Encoding:
        return PauliStrings(nodes, layout["qubits"], layout["order"])
