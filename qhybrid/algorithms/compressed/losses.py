"""Losses of the nodes' signals. Each works on arrays of edges; nothing is dense in the nodes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qhybrid._lazy import jnp
from qhybrid._numbers import binary_scale
from qhybrid._typing import Array, Tensor
from qhybrid.algorithms.compressed.encodings import Encoding
from qhybrid.classical.roundings import lowest_eigenpair
from qhybrid.problems._graph import Graph

#: Graphs of up to this many nodes are cheap to train, and one annealing of them takes few steps.
SMALL_GRAPH = 200


class CutLoss(ABC):
    """``ones`` is the number of nodes on side 1, where the problem fixes it."""

    def __init__(self, graph: Graph, encoding: Encoding, ones: int | None) -> None:
        self._graph, self._encoding, self._ones = graph, encoding, ones
        self._first, self._second = np.ascontiguousarray(graph.ends.T, dtype=np.int32)
        self._weights = graph.weights

    @abstractmethod
    def __call__(self, signals: Tensor, fraction: Any) -> Tensor: ...

    def trained(self, signals: Tensor, fraction: Any) -> Tensor:
        """What ``solve`` descends when that fraction of its steps is done."""
        return self(signals, fraction)

    def over(self, steps: int) -> CutLoss:
        """This loss, with a path that suits a training of that many steps."""
        return self

    def margins(self, signals: Tensor) -> Tensor:
        """Positive for the nodes on side 1."""
        return self._encoding.leaning(signals)

    @property
    def unit(self) -> float:
        """About the size of the loss."""
        return float(np.abs(self._weights).sum()) or 1.0

    @cached_property
    def _depth(self) -> float:
        """λ, where −λ is the lowest eigenvalue of the weight matrix."""
        return -lowest_eigenpair(self._graph.adjacency())[0]

    def _soft_cut(self, spins: Tensor) -> Tensor:
        """Σ w_ij·s_i·s_j, and where the sides' sizes are fixed, a pull towards them."""
        energy = jnp.sum(self._weights * spins[self._first] * spins[self._second])
        if self._ones is None:
            return energy
        return energy + self._depth * (spins.sum() - 2 * self._ones + len(spins)) ** 2 / len(spins)


class Threshold(CutLoss):
    """The published loss. It pulls one end of each edge to 1/B and the other to 0."""

    def __init__(self, graph: Graph, encoding: Encoding, ones: int | None, side: int) -> None:
        super().__init__(graph, encoding, ones)
        self._height = 1 / side

    def __call__(self, signals: Tensor, fraction: Any) -> Tensor:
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


class _Path(NamedTuple):
    """How the wells move. Depths are shares of the one that just holds every spin at 0."""

    #: The share of the steps in which they first flatten.
    first: float
    #: How often they then return, and how deep.
    returns: int
    depth: float
    #: The size of the random fields that come with each return, as a share of each node's well.
    field: float


class Annealed(CutLoss):
    """Mean-field annealing: soft spins in a confining well that flattens as training goes on."""

    _path = _Path(first=0.6, returns=8, depth=0.45, field=0.0)

    def __call__(self, signals: Tensor, fraction: Any) -> Tensor:
        return self._in_wells(signals, 0.9 * (1 - fraction) * self._depth)

    def trained(self, signals: Tensor, fraction: Any) -> Tensor:
        """The same loss at the end, reached by a path that cuts better.

        One well for all lets the hubs settle long before the other nodes, so each node gets a well
        to match its edges. They begin deep enough to erase the random initial state, and flatten.
        Then they return several times, which frees spins that settled wrongly.
        """
        path = self._path
        later = path.returns * (jnp.minimum(fraction, 0.999) - path.first) / (1 - path.first)
        returning = jnp.where(later < 0, 0, jnp.maximum(1 - 1.3 * (later % 1), 0))
        depth = jnp.where(later < 0, 1.1 * (1 - fraction / path.first), path.depth * returning)
        fields: Tensor = 0.0
        if path.field:
            draws = np.random.default_rng(0).standard_normal((path.returns, len(self._wells)))
            fields = path.field * returning * jnp.asarray(draws * self._wells)[later.astype(int)]
        return self._in_wells(signals, depth * self._wells, fields)

    def over(self, steps: int) -> CutLoss:
        """With steps to spare, anneal many times: the fields send each one another way."""
        if len(self._graph.labels) > SMALL_GRAPH or steps < 1000:
            return self
        repeated = copy(self)
        repeated._path = _Path(first=0.1, returns=14, depth=0.8, field=0.15)
        return repeated

    def _in_wells(self, signals: Tensor, wells: Tensor, fields: Tensor = 0.0) -> Tensor:
        spins = jnp.tanh(self._encoding.leaning(signals))
        return self._soft_cut(spins) + jnp.sum((wells * spins / 2 + fields) * spins)

    @cached_property
    def _wells(self) -> Array:
        """Growing with each node's sum of squared weights, and just enough to hold all spins at 0."""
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

    def __call__(self, signals: Tensor, fraction: Any) -> Tensor:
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

    def __call__(self, signals: Tensor, fraction: Any) -> Tensor:
        return self._function(signals, self._graph.ends, self._weights, fraction)

    @property
    def unit(self) -> float:
        return 1.0
