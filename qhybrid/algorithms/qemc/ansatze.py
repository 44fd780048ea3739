"""Ansätze: the gates after the Hadamards, and their parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from qhybrid import templates
from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.algorithms.qemc.recipe import Traits
from qhybrid.costs.builders import z_products
from qhybrid.costs.cost import Cost
from qhybrid.costs.graph import Graph
from qhybrid.costs.linear import LinearCost
from qhybrid.costs.terms import binary
from qhybrid.errors import InputError
from qhybrid.support.lazy import qml
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Bits, Params, Tensor, Wires


@dataclass(frozen=True)
class Ansatz:
    """Your own circuit for `QEMC`, `IQAQE` or `PCE`. It acts after a Hadamard on every wire.

    Args:
        gates: A function of a dict of parameters and the wires, which applies PennyLane
            operations. To run on every device, it must compute with ``qml.math`` only.
        shapes: A function of the numbers of layers and qubits, which gives each parameter's shape.

    >>> import pennylane as qml
    >>> import qhybrid as qh
    >>> ansatz = qh.Ansatz(
    ...     lambda params, wires: qml.BasicEntanglerLayers(params["angles"], wires, qml.RY),
    ...     lambda layers, qubits: {"angles": (layers, qubits)},
    ... )
    """

    gates: Callable[[Params, Wires], object]
    shapes: Callable[[int, int], Mapping[str, tuple[int, ...]]]

    def __str__(self) -> str:
        return "<Ansatz>"


#: Weights of this size move each probability by about a tenth.
_TREE_UNIT = 0.1
#: A name, an `Ansatz`, or a function of weights[layers, qubits, 3] and the wires.
AnsatzChoice = str | Ansatz | Callable[[Tensor, Wires], object]


def _weights(per_qubit: int) -> Callable[[int, int], dict[str, tuple[int, ...]]]:
    return lambda layers, qubits: {"weights": (layers, qubits, per_qubit)}


def _on_weights(template: Callable[[Tensor, Wires], object], per_qubit: int = 3) -> Ansatz:
    return Ansatz(lambda params, wires: template(params["weights"], wires), _weights(per_qubit))


def phases_and_turns(
    cost: Cost | LinearCost, params: Params, wires: Wires, coefficients: Tensor = None
) -> None:
    """Layers of a phase and RX."""
    mixer = partial(templates.MoveMixer, wires=wires)
    templates.AlternatingLayers(
        params["gamma"], params["beta"], cost, mixer, coefficients=coefficients
    )


def _alternating(cost: Cost, *, multi_angle: bool) -> Ansatz:
    """With one angle each, or with one for every product and qubit."""
    gates = partial(phases_and_turns, cost)
    each = (cost.polynomial.coefficients.shape, (cost.size,)) if multi_angle else ((), ())
    return Ansatz(
        gates, lambda layers, _: {"gamma": (layers, *each[0]), "beta": (layers, *each[1])}
    )


def _differences(graph: Graph, encoding: Encoding) -> Bits:
    """For each edge, the qubits that just one of its ends has."""
    if encoding.subsets is None:
        raise InputError(
            "The parity ansatz needs nodes that own subsets of the qubits. Use it with IQAQE and "
            "the encoding 'polynomial', 'correlation' or 'parity'."
        )
    first, second = encoding.subsets[graph.ends.T]
    return first ^ second


def _parity_cost(graph: Graph, encoding: Encoding) -> Cost:
    products = list(map(np.flatnonzero, _differences(graph, encoding)))
    return z_products(encoding.qubits, products, graph.weights)


def _parity(graph: Graph, encoding: Encoding) -> tuple[Ansatz, Params]:
    """QAOA in which an edge acts on those qubits."""
    cost = _parity_cost(graph, encoding)
    return _alternating(cost, multi_angle=False), {
        "gamma": 1 / (np.linalg.norm(cost.polynomial.coefficients) or 1)
    }


def _with_own_angles(products: Bits) -> tuple[Ansatz, Params]:
    """A phase's angles add up on each string, so many must each be small."""
    cost = z_products(products.shape[1], list(map(np.flatnonzero, products)), 1.0)
    return _alternating(cost, multi_angle=True), {
        "gamma": min(np.sqrt(products.shape[1] / max(len(products), 1)), 1.0)
    }


def _exponential(graph: Graph, encoding: Encoding) -> tuple[Ansatz, Params]:
    """Every product of Z, which makes any diagonal phase."""
    qubits = encoding.qubits
    require_memory(
        1000 << qubits, f"An angle for each of 2^{qubits} products", "Use another ansatz."
    )
    return _with_own_angles(binary(np.arange(1, 1 << qubits), qubits))


_BRICKWORK = Ansatz(
    lambda params, wires: templates.BrickworkLayers(params["weights"], params["couplings"], wires),
    lambda layers, qubits: {"weights": (layers, qubits, 3), "couplings": (layers, qubits // 2)},
)

_TREE = Ansatz(
    lambda params, wires: templates.RotationTree(params["weights"], wires),
    lambda layers, qubits: {"weights": (layers, 2**qubits - 1)},
)


def _tree(graph: Graph, encoding: Encoding) -> tuple[Ansatz, Params]:
    qubits = encoding.qubits
    require_memory(200 << qubits, f"An angle for each of 2^{qubits} states", "Use another ansatz.")
    return _TREE, {"weights": _TREE_UNIT}


ANSATZE: dict[str, Callable[[Graph, Encoding], tuple[Ansatz, Params]]] = {
    "entangling": lambda *_: (_on_weights(qml.StronglyEntanglingLayers), {}),
    "soft-cnot": lambda *_: (_on_weights(templates.SoftEntanglingLayers, 4), {}),
    "brickwork": lambda *_: (_BRICKWORK, {}),
    "tree": _tree,
    "exponential": _exponential,
    "parity": _parity,
    # Edges that act on the same qubits share an angle, since only the sum of theirs would matter.
    "parity-edges": lambda *given: _with_own_angles(np.unique(_differences(*given), axis=0)),
}


def cost_by_weights(choice: AnsatzChoice) -> Callable[..., Cost] | None:
    """What makes the cost of `phases_and_turns`, for the ansatz whose gates hold the weights."""
    return _parity_cost if choice == "parity" else None


def resolve_ansatz(choice: AnsatzChoice, graph: Graph, encoding: Encoding) -> tuple[Ansatz, Params]:
    """The ansatz, and the units of those parameters that are not plain angles."""
    if isinstance(choice, str):
        return ANSATZE[choice](graph, encoding)
    return (choice if isinstance(choice, Ansatz) else _on_weights(choice)), {}


_TRAITS = {
    "entangling": Traits(work=1, can_be_flat=False),
    **dict.fromkeys(["soft-cnot", "brickwork"], Traits(can_be_flat=False)),
    # One layer of it can make any real state.
    "tree": Traits(layers=1, is_tree=True, work=10, can_be_flat=False),
    "exponential": Traits(is_dense=True),
    **dict.fromkeys(["parity", "parity-edges"], Traits(layers=8)),
}


def traits_of(choice: AnsatzChoice) -> Traits:
    return _TRAITS[choice] if isinstance(choice, str) else Traits()
