"""Pauli-correlation encoding."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qhybrid.algorithms.base import Layout
from qhybrid.algorithms.compressed.encodings import Encoding, PauliStrings, least_qubits
from qhybrid.algorithms.compressed.family import LOSS_HELP, Compressed
from qhybrid.algorithms.compressed.iqaqe import ORDER_HELP, QUBITS_HELP, enough_qubits
from qhybrid.algorithms.settings import at_least, one_of, setting


@dataclass(frozen=True, kw_only=True)
class PCE(Compressed):
    """A node's side is the sign of the mean of a string of k equal Paulis.

    See Sciorilli et al., *Towards large-scale quantum optimization solvers with few qubits*. The
    X strings go to the first nodes, then the Y and the Z strings, so its QNode returns the
    probabilities of up to three measurement settings. `QEMC` describes ``layers`` and ``ansatz``.

    Args:
        loss: ``"pce"``, ``"annealed"`` or a function.
        order: k.
        qubits: The width; by default the least n with 3·C(n, k) strings for the nodes.
    """

    name = "pce"

    loss: Any = setting("pce", one_of("pce", "annealed", or_else=callable), LOSS_HELP)
    order: int | None = setting(None, at_least(1), ORDER_HELP)
    qubits: int | None = setting(None, at_least(1), QUBITS_HELP)

    def _lists(self, nodes: int, rng: np.random.Generator) -> Layout:
        order = self.order or min(range(2, 14), key=lambda k: least_qubits(nodes, k, 3))
        return {
            "order": order,
            "qubits": enough_qubits(self.qubits, least_qubits(nodes, order, 3), nodes),
        }

    def _encoding(self, nodes: int, layout: Layout) -> Encoding:
        return PauliStrings(nodes, layout["qubits"], layout["order"])
