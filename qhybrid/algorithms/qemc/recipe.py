"""How deep the family's circuits are and how they train, unless the user says otherwise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qhybrid import training
from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.algorithms.qemc.losses import SMALL_GRAPH
from qhybrid.costs.graph import Graph

#: Angles for each node. The threshold loss must drive every probability to one of two exact values,
#: which takes more freedom than getting its side right.
_ANGLES_A_NODE, _THRESHOLD_ANGLES_A_NODE = 2.2, 3.0
#: Bifurcation gains from that freedom too, up to this many nodes. Beyond, steps are worth more.
_MOST_NODES_WITH_MORE_ANGLES = 2048
#: Small graphs would otherwise get too few layers to entangle their qubits.
_EXTRA_LAYERS = 3
#: The parity ansätze have as many layers whatever the size of the graph.
_PARITY_LAYERS = 8
#: All layers move the state at once, so Adam's step is this over the root of their number.
_STEP, _LARGEST_STEP = 0.23, 0.08
#: Steps grow as the root of the nodes, within these limits.
_STEPS_A_ROOT_NODE, _FEWEST_STEPS, _MOST_STEPS = 60, 200, 1500
#: Above ten qubits a step is slow, so a run takes fewer.
_LARGE_GRAPH, _MOST_STEPS_IF_LARGE = 1024, 1000
#: Below this, a circuit has so few angles that small initial ones would all give about one state.
_TINY_GRAPH = 24
#: PennyLane's Adam has this b2, and QEMC's authors used it. With optax's default the cuts are worse.
_ADAM_B2 = 0.99
#: Bifurcation gains from every further step, so it takes many, as far as about half a minute on
#: two cores allows. Work is layers × qubits × amplitudes, and a step takes the second number besides.
_WORK_A_RUN, _WORK_A_STEP = 2.2e10, 10**6
_STEPS_A_NODE, _TREE_STEPS_A_NODE, _FEWEST_BIFURCATION_STEPS = 15, 25, 900
#: Adam's step with the tree ansatz, whose weights have a unit of their own.
_TREE_STEP = 0.5
#: A step through the tree takes as long as about this many entangling layers.
_TREE_AS_LAYERS = 10
#: With fields, about half of its runs settle early into the mirror image of a good cut.
_POINTS_WITH_FIELDS = 8
#: Amplitude control shares its work among up to this many initial points. It takes fewer points
#: where each would get too few steps for the graph's nodes.
_CONTROL_POINTS, _FEWEST_CONTROL_STEPS_A_NODE, _MOST_CONTROL_STEPS_A_NODE = 4, 4, 20
#: Its circuits take about nine seconds in all. Work is amplitudes plus a share of the edges.
_CONTROL_WORK_A_RUN, _CONTROL_WORK_A_CIRCUIT, _CONTROL_WORK_AN_EDGE = 2.6e8, 4500, 0.05


class Descent(NamedTuple):
    """Adam for one loss and ansatz. With several layers, the step is divided by their root."""

    step: float
    b1: float = 0.9
    b2: float = _ADAM_B2
    #: The step of the control that has a free number for each node, and no circuit. With the
    #: annealed loss, any from 0.1 to 1 cuts random graphs alike.
    free_step: float = 0.6


#: The losses that swing do so by Adam's momentum.
_WITH_TREE = {
    "bifurcation": Descent(1.85, b1=0.855, b2=0.965, free_step=0.4),
    "amplitude-control": Descent(1.4, b1=0.77, b2=0.92, free_step=0.2),
}
_WITH_OTHERS = {
    "threshold": Descent(0.33),
    "bifurcation": Descent(0.125, b1=0.925),
}


def default_layers(encoding: Encoding, ansatz: object, loss: object) -> int:
    if ansatz in ("parity", "parity-edges"):
        return _PARITY_LAYERS
    if ansatz == "tree":  # one layer can make any real state
        return 1
    has_more = loss == "threshold" or (
        loss == "bifurcation" and encoding.nodes <= _MOST_NODES_WITH_MORE_ANGLES
    )
    angles = (_THRESHOLD_ANGLES_A_NODE if has_more else _ANGLES_A_NODE) * encoding.nodes
    a_layer = 1 << encoding.qubits if ansatz == "exponential" else 3 * encoding.qubits
    return math.ceil(angles / a_layer) + _EXTRA_LAYERS


def _descent(loss: object, ansatz: object) -> Descent:
    name = loss if isinstance(loss, str) else ""
    if ansatz == "tree":
        return _WITH_TREE.get(name, Descent(_TREE_STEP))
    return _WITH_OTHERS.get(name, Descent(_STEP))


def adam(layers: int, loss: object, ansatz: object) -> training.Adam:
    descent = _descent(loss, ansatz)
    step = descent.step / math.sqrt(layers)
    return training.Adam(
        step if ansatz == "tree" else min(step, _LARGEST_STEP), descent.b1, descent.b2
    )


def adam_without_circuit(loss: str, ansatz: str) -> training.Adam:
    descent = _descent(loss, ansatz)
    return training.Adam(descent.free_step, descent.b1, descent.b2)


def work(layers: int, qubits: int, ansatz: object) -> int | None:
    """That of one circuit on our kernels; None for an ansatz whose steps are not quick."""
    if ansatz not in ("entangling", "tree"):
        return None
    return layers * qubits * 2**qubits * (_TREE_AS_LAYERS if ansatz == "tree" else 1)


class Effort(NamedTuple):
    steps: int
    #: The initial points that train at once.
    points: int


def effort(
    graph: Graph,
    loss: object,
    ansatz: object,
    *,
    is_exact: bool,
    has_fields: bool,
    work: int | None,
) -> Effort:
    """``work`` is that of one circuit, where its steps are quick."""
    nodes = len(graph.labels)
    if loss == "amplitude-control" and is_exact and work is not None:
        return _effort_of_control(graph)
    points = initial_points(nodes, loss, is_exact=is_exact, has_fields=has_fields)
    return Effort(_steps(nodes, loss, ansatz, is_exact=is_exact, points=points, work=work), points)


def _effort_of_control(graph: Graph) -> Effort:
    """Beyond some length, several runs find better cuts than a longer one."""
    nodes = len(graph.labels)
    amplitudes = 1 << (nodes - 1).bit_length()
    work = _CONTROL_WORK_A_CIRCUIT + amplitudes + _CONTROL_WORK_AN_EDGE * len(graph.weights)
    circuits = _CONTROL_WORK_A_RUN / work
    points = int(np.clip(circuits / (_FEWEST_CONTROL_STEPS_A_NODE * nodes), 1, _CONTROL_POINTS))
    steps = min(_MOST_CONTROL_STEPS_A_NODE * nodes, circuits / points)
    return Effort(int(max(steps, _FEWEST_BIFURCATION_STEPS)), points)


def _steps(
    nodes: int, loss: object, ansatz: object, *, is_exact: bool, points: int, work: int | None
) -> int:
    if loss == "bifurcation" and is_exact and work is not None:
        affordable = _WORK_A_RUN / (work + _WORK_A_STEP) / points
        wanted = nodes * (_TREE_STEPS_A_NODE if ansatz == "tree" else _STEPS_A_NODE)
        return int(max(min(wanted, affordable), _FEWEST_BIFURCATION_STEPS))
    if _TINY_GRAPH <= nodes <= SMALL_GRAPH and is_exact and loss in ("annealed", "reheated"):
        return _MOST_STEPS
    most = _MOST_STEPS if nodes <= _LARGE_GRAPH else _MOST_STEPS_IF_LARGE
    return int(np.clip(_STEPS_A_ROOT_NODE * math.sqrt(nodes), _FEWEST_STEPS, most))


def initial_points(nodes: int, loss: object, *, is_exact: bool, has_fields: bool) -> int:
    """Small graphs are cheap, and their cuts vary most between them."""
    if is_exact and has_fields and loss == "bifurcation" and nodes <= _LARGE_GRAPH:
        return _POINTS_WITH_FIELDS
    if not is_exact or nodes > SMALL_GRAPH:
        return 1
    return 8 if nodes < _TINY_GRAPH else 4


def initial_range(nodes: int) -> float:
    """Initial angles are uniform from 0 to this. QEMC's authors used 1."""
    return 2 * math.pi if nodes < _TINY_GRAPH else 1.0
