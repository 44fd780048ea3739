"""Ansätze: the gates after the Hadamards, and their parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhybrid import templates
from qhybrid._lazy import qml
from qhybrid._typing import Params
from qhybrid.algorithms.compressed.encodings import Encoding
from qhybrid.errors import InputError
from qhybrid.problems._graph import Graph
from qhybrid.problems.cost import z_products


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

    gates: Callable[[Params, Any], Any]
    shapes: Callable[[int, int], Mapping[str, tuple[int, ...]]]

    def __str__(self) -> str:
        return "<Ansatz>"


def _weights(per_qubit: int) -> Callable[[int, int], dict[str, tuple[int, ...]]]:
    return lambda layers, qubits: {"weights": (layers, qubits, per_qubit)}


def _on_weights(template: Callable[[Any, Any], Any], per_qubit: int = 3) -> Ansatz:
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

    def gates(params: Params, wires: Any) -> None:
        templates.AlternatingLayers(
            params["gamma"], params["beta"], cost, lambda beta: templates.MoveMixer(beta, wires)
        )

    ansatz = Ansatz(gates, lambda layers, _: {"gamma": (layers,), "beta": (layers,)})
    return ansatz, {"gamma": 1 / (np.linalg.norm(cost._polynomial.coefficients) or 1)}


#: Each gives an ansatz, and the units of those parameters that are not plain angles.
ANSATZE: dict[str, Callable[[Graph, Encoding], tuple[Ansatz, Params]]] = {
    "entangling": lambda *_: (_on_weights(qml.StronglyEntanglingLayers), {}),
    "soft-cnot": lambda *_: (_on_weights(templates.SoftEntanglingLayers, 4), {}),
    "parity": _parity,
}


def resolve_ansatz(choice: Any, graph: Graph, encoding: Encoding) -> tuple[Ansatz, Params]:
    """From a name, an ``Ansatz``, or a function of weights[layers, qubits, 3] and the wires."""
    if isinstance(choice, str):
        return ANSATZE[choice](graph, encoding)
    return (choice if isinstance(choice, Ansatz) else _on_weights(choice)), {}
