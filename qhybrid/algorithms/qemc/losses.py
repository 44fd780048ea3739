"""Losses of the nodes' signals. Each works on arrays of edges; nothing is dense in the nodes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.classical.roundings import lowest_eigenpair
from qhybrid.costs.graph import Graph
from qhybrid.support.lazy import jnp
from qhybrid.support.numbers import binary_scale
from qhybrid.support.types import Array, Tensor

#: Graphs of up to this many nodes are cheap to train, and one annealing of them takes few steps.
SMALL_GRAPH = 200


class CutLoss(ABC):
    """``ones`` is the number of nodes on side 1, where the problem fixes it."""

    def __init__(self, graph: Graph, encoding: Encoding, ones: int | None) -> None:
        self._graph, self._encoding, self._ones = graph, encoding, ones
        self._first, self._second = np.ascontiguousarray(graph.ends.T, dtype=np.int32)
        self._weights = graph.weights

    @abstractmethod
    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor: ...

    def trained(self, signals: Tensor, fraction: Tensor) -> Tensor:
        """What ``solve`` descends when that fraction of its steps is done."""
        return self(signals, fraction)

    def over(self, steps: int) -> CutLoss:
        """This loss, with a schedule that suits a training of that many steps."""
        return self

    def margins(self, signals: Tensor) -> Tensor:
        """Positive for the nodes on side 1."""
        return self._encoding.leaning(signals)

    @property
    def unit(self) -> float:
        """About the size of the loss."""
        return float(np.abs(self._weights).sum()) or 1.0

    @cached_property
    def _critical(self) -> float:
        """λ, where −λ is the lowest eigenvalue of the weight matrix. It just holds all spins at 0."""
        return -lowest_eigenpair(self._graph.adjacency())[0]

    def _soft_cut(self, spins: Tensor) -> Tensor:
        """Σ w_ij·s_i·s_j, and where the sides' sizes are fixed, a pull towards them."""
        energy = jnp.sum(self._weights * spins[self._first] * spins[self._second])
        if self._ones is None:
            return energy
        return energy + self._critical * (spins.sum() - 2 * self._ones + len(spins)) ** 2 / len(
            spins
        )


class Threshold(CutLoss):
    """The published loss. It pulls one end of each edge to 1/B and the other to 0."""

    def __init__(self, graph: Graph, encoding: Encoding, ones: int | None, side: int) -> None:
        super().__init__(graph, encoding, ones)
        self._height = 1 / side

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        first, second, height = signals[self._first], signals[self._second], self._height
        gap, excess = jnp.abs(first - second), first + second - height
        apart = (gap - height) ** 2 + excess**2
        if (self._weights >= 0).all():
            return jnp.sum(self._weights * apart)
        # A negative edge wants both ends at 0 or both at 1/B, and pays as much when it is cut.
        return jnp.sum(np.abs(self._weights) * jnp.where(self._weights >= 0, apart, 2 * gap**2))

    def margins(self, signals: Tensor) -> Tensor:
        return signals - self._height / 2

    @property
    def unit(self) -> float:
        return super().unit * self._height**2


class _Schedule(NamedTuple):
    """How the confinement changes. It is in units of the critical one, which holds all spins at 0."""

    #: The share of the steps that the first annealing takes.
    first: float
    #: How often the spins are then reheated, and to what confinement.
    reheats: int
    strength: float
    #: The size of the random fields of each reheat, as a share of each node's confinement.
    field: float


#: One slow annealing, then mild reheats that free the spins that settled wrongly.
_SLOW = _Schedule(first=0.6, reheats=8, strength=0.45, field=0.0)
#: A small graph anneals in few steps. It is better served by many annealings, which random fields
#: send different ways.
_REPEATED = _Schedule(first=0.1, reheats=14, strength=0.8, field=0.15)
#: Each of those annealings needs about sixty steps.
_FEWEST_STEPS_TO_REPEAT = 1000
#: ``model.loss`` begins just below the critical confinement, where spins start to move.
_PLAIN_START = 0.9
#: ``solve`` begins just above it, which erases the random initial state.
_TRAINED_START = 1.1
#: A reheat cools this much faster than its time allows, so that it ends with free spins.
_COOLING_SPEED = 1.3


class Annealed(CutLoss):
    """Mean-field annealing: soft spins under a confinement Σ a·s²/2 that fades as training goes on."""

    def __init__(
        self, graph: Graph, encoding: Encoding, ones: int | None, schedule: _Schedule = _SLOW
    ) -> None:
        super().__init__(graph, encoding, ones)
        self._schedule = schedule

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        return self._confined(signals, _PLAIN_START * (1 - fraction) * self._critical)

    def trained(self, signals: Tensor, fraction: Tensor) -> Tensor:
        """The same loss at the end, reached by a schedule that cuts better.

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

    def over(self, steps: int) -> CutLoss:
        if len(self._graph.labels) > SMALL_GRAPH or steps < _FEWEST_STEPS_TO_REPEAT:
            return self
        return Annealed(self._graph, self._encoding, self._ones, _REPEATED)

    def _confined(self, signals: Tensor, confinement: Tensor, fields: Tensor = 0.0) -> Tensor:
        spins = jnp.tanh(self._encoding.leaning(signals))
        return self._soft_cut(spins) + jnp.sum((confinement * spins / 2 + fields) * spins)

    @cached_property
    def _by_node(self) -> Array:
        """The critical confinement of each node.

        It grows as the sum of the node's squared weights to a power between 1/2, which suits random
        signs, and 1, which suits equal ones.
        """
        relative = self._weights / binary_scale(self._weights)
        squares = np.bincount(
            self._graph.ends.ravel(), np.repeat(relative**2, 2), len(self._graph.labels)
        )
        sizes = np.where(squares > 0, squares**0.75, 1.0)
        scaled = replace(
            self._graph, weights=self._weights / np.sqrt(sizes[self._first] * sizes[self._second])
        )
        return -lowest_eigenpair(scaled.adjacency())[0] * sizes * (squares > 0)


class Correlation(CutLoss):
    """The loss of Pauli-correlation encoding, with ν in the units of the weights."""

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        spins, sizes = jnp.tanh(self._encoding.leaning(signals)), np.abs(self._weights)
        nu = sizes.sum() / 2 + (len(spins) - 1) / 4 * sizes.sum() / max(len(sizes), 1)
        return self._soft_cut(spins) + nu / 2 * jnp.mean(spins**2) ** 2


class Custom(CutLoss):
    """The user's ``function(signals, edges, weights, fraction)``."""

    def __init__(
        self, graph: Graph, encoding: Encoding, ones: int | None, function: Callable[..., Tensor]
    ) -> None:
        super().__init__(graph, encoding, ones)
        self._function = function

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        return self._function(signals, self._graph.ends, self._weights, fraction)

    @property
    def unit(self) -> float:
        return 1.0
