"""The family's readout: a circuit whose statistics, not its samples, spell the solution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from qhybrid import devices, training
from qhybrid.algorithms.qemc.encodings import TINY, Encoding
from qhybrid.algorithms.qemc.losses import CutLoss
from qhybrid.classical.roundings import highest
from qhybrid.costs.comparing import for_training
from qhybrid.costs.graph import Graph
from qhybrid.costs.objective import objective_of
from qhybrid.costs.problem import Problem
from qhybrid.costs.quadratic import as_linear_cut, bits_of_cut
from qhybrid.support.affine import Affine
from qhybrid.support.copies import uncached_copy
from qhybrid.support.lazy import jax, jnp
from qhybrid.support.types import Array, Bits, SparseMatrix, Tensor

if TYPE_CHECKING:
    from qhybrid.simulator.spaces import Space


class NodeReadout:
    """A loss of the nodes' signals, as a loss of the circuit's output. Each evaluation also decodes."""

    offset = 0.0
    decodes_steps: ClassVar[bool] = True

    def __init__(
        self, problem: Problem, graph: Graph, encoding: Encoding, cut_loss: CutLoss
    ) -> None:
        self.problem = problem
        self.graph = graph
        self.encoding = encoding
        self.cut_loss = cut_loss
        self._first, self._second = np.ascontiguousarray(graph.ends.T)
        self.nodes = encoding.nodes
        #: The constant that decoded costs lack.
        cost, self.cost_offset = for_training(problem, problem.cost)
        self.uncut_cost = float(cost(np.zeros(problem.size)))

    @property
    def loss(self) -> NodeReadout:
        return self

    def weighted_loss(self, coefficients: Tensor) -> tuple[NodeReadout, float]:
        edges, weights = self._linear_cut
        other = uncached_copy(self)
        other.cut_loss = self.cut_loss.on_graph(replace(edges, weights=weights(coefficients)))
        return other, 0.0

    @cached_property
    def _linear_cut(self) -> tuple[Graph, Affine]:
        return as_linear_cut(objective_of(self.problem).whole, self.graph)

    def for_instance(self, coefficients: Array, start: Bits | None) -> NodeReadout:
        """A node's side follows from its signal alone."""
        return self

    def on(self, *, is_noiseless: bool) -> NodeReadout:
        return self

    def read(
        self, outcome: devices.Outcome, samples: int, rng: np.random.Generator
    ) -> training.Reading:
        bits = self.evaluate(outcome, 1.0).bits
        return training.Reading(bits, samples=1, counts=outcome[-1].counts())

    def traced(self, space: Space, probabilities: Sequence[Tensor], fraction: Tensor) -> Tensor:
        return self.cut_loss(self.encoding.signals(self._sums(probabilities)), fraction)

    def _sums(self, probabilities: Sequence[Tensor]) -> Tensor:
        return self.encoding.sums([self.encoding.summand(output) for output in probabilities])

    def _of_sums(self, sums: Tensor, fraction: Tensor) -> tuple[Tensor, Tensor]:
        signals = self.encoding.signals(sums)
        return self.cut_loss(signals, fraction), self.cut_loss.margins(signals)

    def _of_probabilities(
        self, probabilities: Sequence[Tensor], fraction: Tensor
    ) -> tuple[Tensor, Tensor]:
        return self._of_sums(self._sums(probabilities), fraction)

    @cached_property
    def _exact(self) -> Callable[..., Tensor]:
        return jax.jit(jax.value_and_grad(self._of_probabilities, has_aux=True))

    @cached_property
    def derivatives_by_sum(self) -> Callable[..., Tensor]:
        """From the nodes' sums and the fraction to ((the loss, the margins), its derivatives)."""
        return jax.jit(jax.value_and_grad(self._of_sums, has_aux=True))

    def evaluate(self, outcome: devices.Outcome, fraction: float) -> devices.Evaluation:
        if outcome[0].shots is None:
            (value, margins), exact = self._exact(
                [output.probabilities for output in outcome], fraction
            )
            decoded = self.decode(np.asarray(margins))
            by_basis = exact if outcome[0].on_device else list(map(np.asarray, exact))
            return devices.Evaluation(float(value), lambda basis, _: by_basis[basis], *decoded)

        summand = np.log1p if self.encoding.geometric else None
        sums = sum(
            (summand(output.probabilities / TINY) if summand else output.probabilities)
            @ self._members(basis, output)
            for basis, output in enumerate(outcome)
        )
        (value, margins), by_sum = self.derivatives_by_sum(jnp.asarray(sums, float), fraction)

        def derivatives(basis: int, drawn: devices.Distribution) -> Array:
            linear = self._members(basis, drawn) @ np.asarray(by_sum)
            return linear * _log_derivatives(outcome[basis], drawn) if summand else linear

        decoded = self.decode(np.asarray(margins))
        return devices.Evaluation(float(value), derivatives, *decoded, sampled=outcome[-1])

    def _members(self, basis: int, drawn: devices.Distribution) -> Array | SparseMatrix:
        return self.encoding.members(basis, drawn.space.bits(np.arange(drawn.space.size)))

    def decode(self, margins: Array) -> tuple[Bits, float]:
        """By sign, or by rank where the number of ones is fixed."""
        ones = self.problem.ones
        sides = margins > 0 if ones is None else highest(margins, ones)
        cut = (self.graph.weights * (sides[self._first] != sides[self._second])).sum()
        return bits_of_cut(sides, self.problem.size), self.uncut_cost - float(cut)


def _log_derivatives(measured: devices.Distribution, other: devices.Distribution) -> Array:
    """1/p for the strings of ``other``. It is 0 for one that ``measured`` never drew."""
    known = dict(zip(map(bytes, measured.space.words), 1 / measured.probabilities, strict=True))
    return np.array([known.get(bytes(word), 0.0) for word in other.space.words])
