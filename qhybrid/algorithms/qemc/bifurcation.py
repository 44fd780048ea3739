"""Simulated bifurcation: each node swings in a well that flattens, pushed by its neighbours' signs."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.algorithms.qemc.losses import CutLoss
from qhybrid.algorithms.qemc.recipe import LARGE_GRAPH, Descent, Recipe, Task, Traits
from qhybrid.costs.graph import Graph
from qhybrid.errors import InputError
from qhybrid.support.lazy import jnp
from qhybrid.support.types import Tensor


class Swing(NamedTuple):
    """These were found by searches on generated graphs: grids, random ones and ones with hubs."""

    #: The leaning at which a node meets the wall, and the wall's stiffness.
    wall: float
    wall_stiffness: float
    #: The force of its neighbours.
    coupling: float
    #: The well's stiffness at the start, where nodes swing freely, and at the end, where they are stuck.
    first_well: float
    last_well: float
    #: Cuts improve most just before the nodes stick, so the well flattens ever more slowly.
    well_power: float

    def well(self, fraction: Tensor) -> Tensor:
        return (
            self.last_well + (self.first_well - self.last_well) * (1 - fraction) ** self.well_power
        )


#: For deep circuits, which take a few thousand steps; and for the tree ansatz, which takes far more.
BRIEF = Swing(
    wall=0.8, wall_stiffness=1.6, coupling=0.55, first_well=1.4, last_well=0.08, well_power=1.5
)
LONG = Swing(
    wall=0.5, wall_stiffness=2.2, coupling=0.43, first_well=1.45, last_well=0.02, well_power=1.1
)
#: It gains from every further step, so it takes many, as far as about half a minute on two cores allows.
#: Work is layers × qubits × amplitudes, and a step takes the second number besides.
_WORK_PER_RUN, _WORK_PER_STEP = 2.2e10, 10**6
_STEPS_PER_NODE, _TREE_STEPS_PER_NODE, FEWEST_SWINGING_STEPS = 15, 25, 900
#: With fields, about half of its runs settle early into the mirror image of a good cut.
_POINTS_WITH_FIELDS = 8


class Swinging(CutLoss):
    """Nodes that swing in wells. Such a loss needs an optimiser with momentum."""

    name: ClassVar[str]

    def __init__(self, graph: Graph, encoding: Encoding, ones: int | None) -> None:
        super().__init__(graph, encoding, ones)
        if ones is not None:
            raise InputError(f"The {self.name} loss cannot fix the sides' sizes. Use 'reheated'.")

    def set_graph(self, graph: Graph) -> None:
        super().set_graph(graph)
        # Each node's force is in units of its own edges, so that hubs settle no sooner than leaves.
        relative, squares = self._relative_weights()
        norms = self._xp.sqrt(self._xp.where(squares > 0, squares, 1))
        self._on_first = relative / norms[self._first]
        self._on_second = relative / norms[self._second]
        #: From the sum of a node's weights times its neighbours' spins to its force.
        self._force_scales = 1 / (self._scale * norms)

    def _forces(self, spins: Tensor) -> Tensor:
        forces = jnp.zeros_like(spins).at[self._first].add(self._on_first * spins[self._second])
        return forces.at[self._second].add(self._on_second * spins[self._first])

    @property
    def unit(self) -> float:
        return float(len(self._graph.labels))


def confinement(places: Tensor, well: Tensor, wall_stiffness: Tensor) -> Tensor:
    """The energy of each node in its well, which is a parabola up to the walls at ±1."""
    inside = jnp.clip(places, -1, 1)
    return well * inside * (places - inside / 2) + wall_stiffness * (places - inside) ** 2 / 2


class _BifurcationRecipe(Recipe):
    def initial_points(self, task: Task) -> int:
        is_mirrored = task.is_exact and task.has_fields and task.nodes <= LARGE_GRAPH
        return _POINTS_WITH_FIELDS if is_mirrored else super().initial_points(task)

    def steps(self, task: Task) -> int:
        if task.work is None:
            return super().steps(task)
        affordable = _WORK_PER_RUN / (task.work + _WORK_PER_STEP) / self.initial_points(task)
        wanted = task.nodes * (_TREE_STEPS_PER_NODE if task.ansatz.is_tree else _STEPS_PER_NODE)
        return int(max(min(wanted, affordable), FEWEST_SWINGING_STEPS))


class Bifurcation(Swinging):
    name = "bifurcation"
    # It swings by Adam's momentum. Beyond that many nodes, steps are worth more than angles.
    recipe = _BifurcationRecipe(Descent(0.125, 0.925), Descent(1.85, 0.855, 0.965, 0.4), 2048)

    @classmethod
    def chosen(cls, *given: Any, ansatz: Traits, side: int | None = None) -> CutLoss:
        return cls(*given, *([LONG] if ansatz.is_tree else []))

    def __init__(
        self, graph: Graph, encoding: Encoding, ones: int | None, swing: Swing = BRIEF
    ) -> None:
        super().__init__(graph, encoding, ones)
        self._swing = swing

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        swing = self._swing
        places = self._encoding.leaning(signals) / swing.wall
        pushed = swing.coupling * self._forces(jnp.sign(places)) * places
        return jnp.sum(pushed + confinement(places, swing.well(fraction), swing.wall_stiffness))
