"""How deep the family's circuits are and how they train, unless the user says otherwise."""

import math

import numpy as np

from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.algorithms.qemc.losses import SMALL_GRAPH

#: Angles for each node. The threshold loss must drive every probability to one of two exact values,
#: which takes more freedom than getting its side right.
_ANGLES_A_NODE, _THRESHOLD_ANGLES_A_NODE = 2.2, 3.0
#: Small graphs would otherwise get too few layers to entangle their qubits.
_EXTRA_LAYERS = 3
#: The parity ansatz has two angles a layer, whatever the size of the graph.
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
ADAM_B2 = 0.99


def default_layers(encoding: Encoding, ansatz: object, loss: object) -> int:
    if ansatz == "parity":
        return _PARITY_LAYERS
    angles = (_THRESHOLD_ANGLES_A_NODE if loss == "threshold" else _ANGLES_A_NODE) * encoding.nodes
    return math.ceil(angles / (3 * encoding.qubits)) + _EXTRA_LAYERS


def step_size(layers: int, loss: object) -> float:
    return min(
        (_THRESHOLD_STEP if loss == "threshold" else _STEP) / math.sqrt(layers), _LARGEST_STEP
    )


def steps(nodes: int, loss: object, is_exact: bool) -> int:
    if _TINY_GRAPH <= nodes <= SMALL_GRAPH and is_exact and loss == "annealed":
        return _MOST_STEPS  # enough to anneal many times
    most = _MOST_STEPS if nodes <= _LARGE_GRAPH else _MOST_STEPS_IF_LARGE
    return int(np.clip(_STEPS_A_ROOT_NODE * math.sqrt(nodes), _FEWEST_STEPS, most))


def points(nodes: int, is_exact: bool) -> int:
    """Initial points trained at once. Small graphs are cheap, and their cuts vary most between them."""
    if not is_exact or nodes > SMALL_GRAPH:
        return 1
    return 8 if nodes < _TINY_GRAPH else 4


def initial_range(nodes: int) -> float:
    """Initial angles are uniform from 0 to this. QEMC's authors used 1."""
    return 2 * math.pi if nodes < _TINY_GRAPH else 1.0
