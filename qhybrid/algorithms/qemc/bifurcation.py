"""Simulated bifurcation: each node swings in a well that flattens, pushed by its neighbours' signs."""

from __future__ import annotations

from functools import cached_property
from types import ModuleType
from typing import NamedTuple, cast

import numpy as np

from qhybrid import devices
from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.algorithms.qemc.losses import CutLoss
from qhybrid.algorithms.qemc.readout import NodeReadout
from qhybrid.costs.graph import Graph
from qhybrid.costs.quadratic import bits_of_cut
from qhybrid.errors import InputError
from qhybrid.support.lazy import jnp
from qhybrid.support.numbers import binary_scale
from qhybrid.support.types import Array, SparseMatrix, Tensor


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


class Bifurcation(CutLoss):
    """It needs an optimiser with momentum."""

    def __init__(
        self, graph: Graph, encoding: Encoding, ones: int | None, swing: Swing = BRIEF
    ) -> None:
        super().__init__(graph, encoding, ones)
        if ones is not None:
            raise InputError("The bifurcation loss cannot fix the sides' sizes. Use 'reheated'.")
        self.swing = swing
        # Each node's force is in units of its own edges, so that hubs settle no sooner than leaves.
        relative, squares = self._relative_weights()
        norms = np.sqrt(np.where(squares > 0, squares, 1))
        self._on_first = relative / norms[self._first]
        self._on_second = relative / norms[self._second]
        #: From the sum of a node's weights times its neighbours' signs to its force.
        self.force_scales = 1 / (binary_scale(self._weights) * norms)

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        places = self._encoding.leaning(signals) / self.swing.wall
        signs = jnp.sign(places)
        forces = jnp.zeros_like(places).at[self._first].add(self._on_first * signs[self._second])
        forces = forces.at[self._second].add(self._on_second * signs[self._first])
        return self.potential(places, forces, fraction, jnp)

    def potential(self, places: Tensor, forces: Tensor, fraction: Tensor, xp: ModuleType) -> Tensor:
        swing = self.swing
        inside = xp.clip(places, -1, 1)
        in_well, beyond = inside * (places - inside / 2), (places - inside) ** 2 / 2
        return xp.sum(
            swing.coupling * forces * places
            + swing.well(fraction) * in_well
            + swing.wall_stiffness * beyond
        )

    @property
    def unit(self) -> float:
        return float(len(self._graph.labels))


class SwingReadout(NodeReadout):
    """Where node i is basis state i, one sparse product gives both the forces and the cut.

    With the tree ansatz, the general way through JAX would take most of each step.
    """

    @cached_property
    def _adjacency(self) -> SparseMatrix:
        return self.graph.adjacency()

    def evaluate(self, outcome: devices.Outcome, fraction: float) -> devices.Evaluation:
        (output,) = outcome
        loss = cast(Bifurcation, self.cut_loss)
        swing, leaning = loss.swing, self.encoding.leaning
        if output.shots is not None:
            return super().evaluate(outcome, fraction)
        places = leaning(output.probabilities[: self.nodes]) / swing.wall
        if not places.all():  # a node with no sign pushes nobody, but counts to side 0
            return super().evaluate(outcome, fraction)
        signs = np.sign(places)
        sums = self._adjacency @ signs
        forces = loss.force_scales * sums
        inside = places.clip(-1, 1)
        by_place = (
            swing.coupling * forces
            + swing.well(fraction) * inside
            + swing.wall_stiffness * (places - inside)
        )
        derivatives = np.zeros(len(output.probabilities))
        derivatives[: self.nodes] = by_place * self._rates / swing.wall
        cut = (self._total_weight - signs @ sums / 2) / 2
        bits = bits_of_cut(places > 0, self.problem.size)
        value = float(loss.potential(places, forces, fraction, np))
        return devices.Evaluation(value, lambda *_: derivatives, bits, self.uncut_cost - float(cut))

    @cached_property
    def _rates(self) -> Array:
        """Of each leaning, by its probability."""
        return self.encoding.leaning(np.ones(self.nodes)) - self.encoding.leaning(
            np.zeros(self.nodes)
        )

    @cached_property
    def _total_weight(self) -> float:
        return float(self.graph.weights.sum())
