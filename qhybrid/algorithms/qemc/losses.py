"""Losses of the nodes' signals. Each works on arrays of edges; nothing is dense in the nodes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qhybrid.algorithms.qemc.critical import critical_confinement
from qhybrid.algorithms.qemc.encodings import Encoding
from qhybrid.algorithms.qemc.recipe import Descent, Recipe, Traits
from qhybrid.costs.graph import Graph
from qhybrid.support.copies import uncached_copy
from qhybrid.support.lazy import jnp
from qhybrid.support.numbers import binary_scale
from qhybrid.support.types import Tensor


class CutLoss(ABC):
    """``ones`` is the number of nodes on side 1, where the problem fixes it."""

    recipe = Recipe()
    #: Whether it assumes a size of side 1, and whether it works with the tree ansatz alone.
    has_side = needs_tree = False

    @classmethod
    def chosen(cls, *given: Any, ansatz: Traits, side: int | None = None) -> CutLoss:
        """From the arguments of this constructor, and the settings that only some losses use."""
        return cls(*given, *([side] if cls.has_side else []))

    def __init__(self, graph: Graph, encoding: Encoding, ones: int | None) -> None:
        self._encoding, self._ones, self._scale = encoding, ones, binary_scale(graph.weights)
        self.set_graph(graph)

    @abstractmethod
    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor: ...

    def margins(self, signals: Tensor) -> Tensor:
        """Positive for the nodes on side 1."""
        return self._encoding.leaning(signals)

    @property
    def unit(self) -> float:
        """About the size of the loss."""
        return float(np.abs(self._weights).sum()) or 1.0

    def on_graph(self, graph: Graph) -> CutLoss:
        """The same loss with other edges, whose weights JAX may trace."""
        other = uncached_copy(self)
        other.set_graph(graph)
        return other

    def set_graph(self, graph: Graph) -> None:
        self._graph, self._weights = graph, graph.weights
        self._first, self._second = np.ascontiguousarray(graph.ends.T, dtype=np.int32)
        self._xp: Any = np if isinstance(graph.weights, np.ndarray) else jnp

    @cached_property
    def _critical(self) -> Tensor:
        return critical_confinement(self._graph)

    def _relative_weights(self) -> tuple[Tensor, Tensor]:
        """The weights, scaled so that no square overflows, and each node's sum of their squares."""
        relative, xp, graph = self._weights / self._scale, self._xp, self._graph
        nodes = {"minlength" if xp is np else "length": len(graph.labels)}
        return relative, xp.bincount(graph.ends.ravel(), xp.repeat(relative**2, 2), **nodes)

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

    # Driving every probability to one of two exact values takes more freedom than getting its side
    # right.
    recipe = Recipe(Descent(0.33), most_nodes_with_more_angles=math.inf)
    has_side = True

    def __init__(self, graph: Graph, encoding: Encoding, ones: int | None, side: int) -> None:
        super().__init__(graph, encoding, ones)
        self._height = 1 / side

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        first = signals[self._first]
        second = signals[self._second]
        height = self._height
        gap, excess = jnp.abs(first - second), first + second - height
        apart = (gap - height) ** 2 + excess**2
        if self._xp is np and (self._weights >= 0).all():
            return jnp.sum(self._weights * apart)
        # A negative edge wants both ends at 0 or both at 1/B, and pays as much when it is cut.
        return jnp.sum(self._weights * jnp.where(self._weights >= 0, apart, -2 * gap**2))

    def margins(self, signals: Tensor) -> Tensor:
        return signals - self._height / 2

    @property
    def unit(self) -> float:
        return super().unit * self._height**2


#: The annealing begins just below the critical confinement, where spins start to move.
_FIRST_CONFINEMENT = 0.9


class Annealed(CutLoss):
    """Mean-field annealing: soft spins under a confinement Σ a·s²/2 that fades as training goes on."""

    recipe = Recipe(anneals_slowly=True)

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        return self._confined(signals, _FIRST_CONFINEMENT * (1 - fraction) * self._critical)

    def _confined(self, signals: Tensor, confinement: Tensor, fields: Tensor = 0.0) -> Tensor:
        spins = jnp.tanh(self._encoding.leaning(signals))
        return self._soft_cut(spins) + jnp.sum((confinement * spins / 2 + fields) * spins)


class Correlation(CutLoss):
    """The loss of Pauli-correlation encoding, with ν in the units of the weights."""

    def __call__(self, signals: Tensor, fraction: Tensor) -> Tensor:
        spins = jnp.tanh(self._encoding.leaning(signals))
        sizes = abs(self._weights)
        edges = self._xp.maximum(self._xp.count_nonzero(sizes), 1)
        nu = sizes.sum() / 2 + (len(spins) - 1) / 4 * sizes.sum() / edges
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
