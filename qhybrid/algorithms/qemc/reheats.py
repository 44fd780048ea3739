"""The annealed loss on a schedule that reheats, which needs fewer steps than bifurcation."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhybrid.algorithms.qemc.critical import critical_confinement
from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.algorithms.qemc.losses import Annealed
from qhybrid.costs.graph import Graph
from qhybrid.support.lazy import jnp
from qhybrid.support.types import Array, Tensor


class ReheatSchedule(NamedTuple):
    """How the confinement changes. It is in units of the critical one, which holds all spins at 0."""

    #: The share of the steps that the first annealing takes.
    first: float
    #: How often the spins are then reheated, and to what confinement.
    reheats: int
    strength: float
    #: The size of the random fields of each reheat, as a share of each node's confinement.
    field: float


#: One slow annealing, then mild reheats that free the spins that settled wrongly.
_SLOW = ReheatSchedule(first=0.6, reheats=8, strength=0.45, field=0.0)
#: It begins just above the critical confinement, which erases the random initial state.
_TRAINED_START = 1.1
#: A reheat cools this much faster than its time allows, so that it ends with free spins.
_COOLING_SPEED = 1.3


class Reheated(Annealed):
    def __init__(
        self, graph: Graph, encoding: Encoding, ones: int | None, schedule: ReheatSchedule = _SLOW
    ) -> None:
        super().__init__(graph, encoding, ones)
        self._schedule = schedule

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        """The annealed loss at the end, reached by a schedule that cuts better.

        Under one confinement for all, nodes of high degree settle long before the others. So each
        node gets its own, to match its edges.
        """
        first, reheats, strength, field = self._schedule
        # The reheats done so far. The very last step still belongs to the last of them.
        done = reheats * (jnp.minimum(fraction, 0.999) - first) / (1 - first)
        heat = jnp.where(done < 0, 0, jnp.maximum(1 - _COOLING_SPEED * (done % 1), 0))
        share = jnp.where(done < 0, _TRAINED_START * (1 - fraction / first), strength * heat)
        fields: Tensor = 0.0
        if field:
            draws = np.random.default_rng(0).standard_normal((reheats, len(self._by_node)))
            fields = field * heat * jnp.asarray(draws * self._by_node)[done.astype(int)]
        return self._confined(signals, share * self._by_node, fields)

    @cached_property
    def _by_node(self) -> Array:
        """The critical confinement of each node.

        It grows as the sum of the node's squared weights to a power between 1/2, which suits random
        signs, and 1, which suits equal ones.
        """
        (_, squares), xp = self._relative_weights(), self._xp
        sizes = xp.where(squares > 0, squares, 1.0) ** 0.75
        scaled = replace(
            self._graph, weights=self._weights / xp.sqrt(sizes[self._first] * sizes[self._second])
        )
        return critical_confinement(scaled) * sizes * (squares > 0)
