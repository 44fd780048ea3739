"""Ansätze: the gates after the Hadamards, and their parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from qhybrid import templates
from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.costs.cost import z_products
from qhybrid.costs.graph import Graph
from qhybrid.errors import InputError
from qhybrid.support.lazy import qml
from qhybrid.support.types import Params, Tensor, Wires


@dataclass(frozen=True)
class Ansatz:
    """Your own circuit for `QEMC`, `IQAQE` or `PCE`. It acts after a Hadamard on every wire.

    Args:
        gates: A function of a dict of parameters and the wires, which applies PennyLane
            operations. To run on every device, it must compute with ``qml.math`` only.
        shapes: A function of the numbers of layers and qubits, which gives each parameter's shape.

    >>> ansatz = Ansatz(
    ...     lambda params, wires: qml.BasicEntanglerLayers(params["angles"], wires, qml.RY),
    ...     lambda layers, qubits: {"angles": (layers, qubits)},
    ... )
    """

    gates: Callable[[Params, Wires], object]
    shapes: Callable[[int, int], Mapping[str, tuple[int, ...]]]

    def __str__(self) -> str:
        return "<Ansatz>"


#: A name, an `Ansatz`, or a function of weights[layers, qubits, 3] and the wires.
AnsatzChoice = str | Ansatz | Callable[[Tensor, Wires], object]


def _weights(per_qubit: int) -> Callable[[int, int], dict[str, tuple[int, ...]]]:
    return lambda layers, qubits: {"weights": (layers, qubits, per_qubit)}


def _on_weights(template: Callable[[Tensor, Wires], object], per_qubit: int = 3) -> Ansatz:
    return Ansatz(lambda params, wires: template(params["weights"], wires), _weights(per_qubit))


def _parity(graph: Graph, encoding: Encoding) -> tuple[Ansatz, Params]:
    """QAOA in which an edge acts on the qubits that just one of its ends has."""
    if encoding.subsets is None:
        raise InputError(
            "The parity ansatz needs nodes that own subsets of the qubits. Use it with IQAQE and "
            "the encoding 'polynomial', 'correlation' or 'parity'."
        )
    first, second = encoding.subsets[graph.ends.T]
    cost = z_products(encoding.qubits, list(map(np.flatnonzero, first ^ second)), graph.weights)

    def gates(params: Params, wires: Wires) -> None:
        templates.AlternatingLayers(
            params["gamma"], params["beta"], cost, lambda beta: templates.MoveMixer(beta, wires)
        )

    ansatz = Ansatz(gates, lambda layers, _: {"gamma": (layers,), "beta": (layers,)})
    return ansatz, {"gamma": 1 / (np.linalg.norm(cost.polynomial.coefficients) or 1)}


ANSATZE: dict[str, Callable[[Graph, Encoding], tuple[Ansatz, Params]]] = {
    "entangling": lambda *_: (_on_weights(qml.StronglyEntanglingLayers), {}),
    "soft-cnot": lambda *_: (_on_weights(templates.SoftEntanglingLayers, 4), {}),
    "parity": _parity,
}


def resolve_ansatz(choice: AnsatzChoice, graph: Graph, encoding: Encoding) -> tuple[Ansatz, Params]:
    """The ansatz, and the units of those parameters that are not plain angles."""
    if isinstance(choice, str):
        return ANSATZE[choice](graph, encoding)
    return (choice if isinstance(choice, Ansatz) else _on_weights(choice)), {}
