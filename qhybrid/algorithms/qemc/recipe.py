"""How deep the family's circuits are and how they train, unless the user says otherwise."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from qhybrid import training
from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.algorithms.qemc.losses import SMALL_GRAPH

if TYPE_CHECKING:
    from optax import GradientTransformation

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
_STEP, _THRESHOLD_STEP, _LARGEST_STEP = 0.23, 0.33, 0.08
#: Steps grow as the root of the nodes, within these limits.
_STEPS_A_ROOT_NODE, _FEWEST_STEPS, _MOST_STEPS = 60, 200, 1500
#: Above ten qubits a step is slow, so a run takes fewer.
_LARGE_GRAPH, _MOST_STEPS_IF_LARGE = 1024, 1000
#: Below this, a circuit has so few angles that small initial ones would all give about one state.
_TINY_GRAPH = 24
#: PennyLane's Adam has this b2, and QEMC's authors used it. With optax's default the cuts are worse.
_ADAM_B2 = 0.99
#: Bifurcation swings by Adam's momentum. Its step too is divided by the root of the layers.
_BIFURCATION_B1, _BIFURCATION_STEP = 0.925, 0.125
#: It gains from every further step, so it takes this many a node, as far as about half a minute on
#: two cores allows. Work is layers × qubits × amplitudes, and a step takes the second number besides.
_STEPS_A_NODE, _WORK_A_RUN, _WORK_A_STEP = 15, 2.2e10, 10**6
_FEWEST_BIFURCATION_STEPS = 900
#: Adam's steps with the tree ansatz, whose weights have a unit of their own.
_TREE_BIFURCATION_STEP, _TREE_STEP = 1.85, 0.5
#: With that ansatz, bifurcation takes many more steps, and does best with less momentum and memory.
_TREE_B1, _TREE_B2 = 0.855, 0.965
#: A step through the tree takes as long as about this many entangling layers.
_TREE_AS_LAYERS = 10
_TREE_STEPS_A_NODE = 25
#: With fields, about half of its runs settle early into the mirror image of a good cut.
_POINTS_WITH_FIELDS = 8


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


def step_size(layers: int, loss: object, ansatz: object) -> float:
    if ansatz == "tree":
        return (_TREE_BIFURCATION_STEP if loss == "bifurcation" else _TREE_STEP) / math.sqrt(layers)
    step = _STEP
    if loss == "threshold":
        step = _THRESHOLD_STEP
    elif loss == "bifurcation":
        step = _BIFURCATION_STEP
    return min(step / math.sqrt(layers), _LARGEST_STEP)


def swings_long(ansatz: object, loss: object) -> bool:
    return ansatz == "tree" and loss == "bifurcation"


def adam(step: float, loss: object, ansatz: object) -> GradientTransformation:
    if swings_long(ansatz, loss):
        return training.adam(step, b2=_TREE_B2, b1=_TREE_B1)
    if loss == "bifurcation":
        return training.adam(step, b2=_ADAM_B2, b1=_BIFURCATION_B1)
    return training.adam(step, b2=_ADAM_B2)


def work(layers: int, qubits: int, ansatz: object) -> int | None:
    """That of one circuit on our kernels; None for an ansatz whose steps are not quick."""
    if ansatz not in ("entangling", "tree"):
        return None
    return layers * qubits * 2**qubits * (_TREE_AS_LAYERS if ansatz == "tree" else 1)


def steps(
    nodes: int, loss: object, ansatz: object, *, is_exact: bool, points: int, work: int | None
) -> int:
    """``work`` is that of one circuit, where its steps are quick."""
    if loss == "bifurcation" and is_exact and work is not None:
        affordable = _WORK_A_RUN / (work + _WORK_A_STEP) / points
        wanted = nodes * (_TREE_STEPS_A_NODE if ansatz == "tree" else _STEPS_A_NODE)
        return int(max(min(wanted, affordable), _FEWEST_BIFURCATION_STEPS))
    if _TINY_GRAPH <= nodes <= SMALL_GRAPH and is_exact and loss in ("annealed", "reheated"):
        return _MOST_STEPS
    most = _MOST_STEPS if nodes <= _LARGE_GRAPH else _MOST_STEPS_IF_LARGE
    return int(np.clip(_STEPS_A_ROOT_NODE * math.sqrt(nodes), _FEWEST_STEPS, most))


def points(nodes: int, loss: object, *, is_exact: bool, has_fields: bool) -> int:
    """Initial points trained at once. Small graphs are cheap, and their cuts vary most between them."""
    if is_exact and has_fields and loss == "bifurcation" and nodes <= _LARGE_GRAPH:
        return _POINTS_WITH_FIELDS
    if not is_exact or nodes > SMALL_GRAPH:
        return 1
    return 8 if nodes < _TINY_GRAPH else 4


def initial_range(nodes: int) -> float:
    """Initial angles are uniform from 0 to this. QEMC's authors used 1."""
    return 2 * math.pi if nodes < _TINY_GRAPH else 1.0
