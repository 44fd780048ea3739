"""How deep the family's circuits are and how they train, unless the user says otherwise.

Each loss holds its own `Recipe`. All that a recipe knows of an ansatz is its `Traits`.
"""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from qhybrid import training
from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.costs.graph import Graph

#: Graphs of up to this many nodes are cheap to train, and one annealing of them takes few steps.
SMALL_GRAPH = 200
#: Below this, a circuit has so few angles that small initial ones would all give about one state.
_TINY_GRAPH = 24
#: Above ten qubits a step is slow, so a run takes fewer.
LARGE_GRAPH, _MOST_STEPS_IF_LARGE = 1024, 1000
#: Angles for each node, and as many for a loss that gains from more freedom.
_ANGLES_PER_NODE, _MORE_ANGLES_PER_NODE = 2.2, 3.0
#: Small graphs would otherwise get too few layers to entangle their qubits.
_EXTRA_LAYERS = 3
_LARGEST_STEP = 0.08
#: Steps grow as the root of the nodes, within these limits.
_STEPS_PER_ROOT_NODE, _FEWEST_STEPS, _MOST_STEPS = 60, 200, 1500


class Traits(NamedTuple):
    """What training needs to know of an ansatz."""

    #: Its default number of layers, if that does not follow from the size of the graph.
    layers: int | None = None
    #: Whether a layer has an angle for each basis state, and not three for each qubit.
    is_dense: bool = False
    #: Whether it moves each node by itself, with weights that have a unit of their own.
    is_tree: bool = False
    #: The time of a layer on our kernels, in entangling layers; None if its steps are not quick.
    work: int | None = None
    #: Whether a symmetry can keep every signal constant.
    can_be_flat: bool = True

    def work_of(self, layers: int, qubits: int) -> int | None:
        return self.work and layers * qubits * 2**qubits * self.work


@dataclass(frozen=True)
class Descent:
    """Adam's settings. All layers move the state at once, so the step is divided by their root."""

    step: float
    b1: float = 0.9
    #: PennyLane's Adam has this, and QEMC's authors used it. With optax's default the cuts are worse.
    b2: float = 0.99
    #: The step of the control that has a free number for each node, and no circuit. With the
    #: annealed loss, any from 0.1 to 1 cuts random graphs alike.
    free_step: float = 0.6


class Task(NamedTuple):
    """What is to be trained."""

    graph: Graph
    ansatz: Traits
    is_exact: bool
    has_fields: bool
    #: That of one circuit, where its steps are quick and have exact probabilities.
    work: int | None

    @property
    def nodes(self) -> int:
        return len(self.graph.labels)


@dataclass(frozen=True)
class Recipe:
    with_layers: Descent = Descent(0.23)
    with_tree: Descent = Descent(0.5)
    #: Up to this many nodes, the loss gains from more angles.
    most_nodes_with_more_angles: float = 0
    #: Whether a small graph is worth the most steps.
    anneals_slowly: bool = False

    def layers(self, encoding: Encoding, ansatz: Traits) -> int:
        has_more = encoding.nodes <= self.most_nodes_with_more_angles
        angles = (_MORE_ANGLES_PER_NODE if has_more else _ANGLES_PER_NODE) * encoding.nodes
        per_layer = 1 << encoding.qubits if ansatz.is_dense else 3 * encoding.qubits
        return ansatz.layers or math.ceil(angles / per_layer) + _EXTRA_LAYERS

    def adam(self, ansatz: Traits, layers: int | None) -> training.Adam:
        """With no layers, it is that of the control without a circuit."""
        step, b1, b2, free_step = astuple(self.with_tree if ansatz.is_tree else self.with_layers)
        step = free_step if layers is None else step / math.sqrt(layers)
        is_bounded = layers is not None and not ansatz.is_tree
        return training.Adam(min(step, _LARGEST_STEP) if is_bounded else step, b1, b2)

    def initial_points(self, task: Task) -> int:
        """How many train at once. Small graphs are cheap, and their cuts vary most between them."""
        if not task.is_exact or task.nodes > SMALL_GRAPH:
            return 1
        return 8 if task.nodes < _TINY_GRAPH else 4

    def steps(self, task: Task) -> int:
        if self.anneals_slowly and task.is_exact and _TINY_GRAPH <= task.nodes <= SMALL_GRAPH:
            return _MOST_STEPS
        most = _MOST_STEPS if task.nodes <= LARGE_GRAPH else _MOST_STEPS_IF_LARGE
        return int(np.clip(_STEPS_PER_ROOT_NODE * math.sqrt(task.nodes), _FEWEST_STEPS, most))


def initial_range(nodes: int) -> float:
    """Initial angles are uniform from 0 to this. QEMC's authors used 1."""
    return 2 * math.pi if nodes < _TINY_GRAPH else 1.0
