"""Belief propagation on the histories of the spins, for means with or without noise.

It is exact where a term's light cone is a tree, and otherwise an estimate.
"""

from collections.abc import Callable

import numpy as np

from qhybrid.circuit.layering import LayeredCircuit
from qhybrid.costs.products import Products
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.wide.kernels import belief_propagation, cones
from qhybrid.simulator.wide.stages import Links, Stages
from qhybrid.support.limits import shortage
from qhybrid.support.types import Array


def message_entries(circuit: LayeredCircuit) -> int:
    return max(2 * len(circuit.terms.lengths), 1) << 2 * circuit.depth


def have_trees(circuit: LayeredCircuit, products: Products) -> Array:
    """For a quadratic circuit: the products whose means messages give exactly."""
    found = products.lengths <= 2
    links = Links.of(circuit.terms.bits.reshape(-1, 2), circuit.qubits)
    found[found.copy()] = cones.are_trees(products.take(found), links, circuit.depth)
    return found


class Messages:
    """For a quadratic circuit, and products of one or two bits."""

    def __init__(self, circuit: LayeredCircuit, products: Products) -> None:
        self._nodes, self._depth = circuit.qubits, circuit.depth
        self._is_pair = products.lengths == 2
        self._singles = products.take(~self._is_pair).bits
        # A measured pair with no phase becomes an edge whose angles are zero.
        coupled = circuit.terms.bits.reshape(-1, 2)
        pairs = np.concatenate([coupled, products.take(self._is_pair).bits.reshape(-1, 2)])
        edges, numbers = np.unique(pairs, axis=0, return_inverse=True)
        self._coupled, self._measured = np.split(numbers.ravel(), [len(coupled)])
        self._links, self._edges = Links.of(edges, self._nodes), len(edges)
        self._measured_links = np.argsort(self._links.edges)[::2][self._measured]
        entries = 2 * len(edges) * 4**self._depth
        most = int(np.diff(self._links.starts).max())
        self.shortage = shortage(
            16 * (7 * entries // 3 + 2 * (3 * most + 6) * 4**self._depth),
            f"Passing messages on {len(edges):,} edges at depth {self._depth}",
            "Each layer less takes a quarter of that. Use fewer layers, or a window.",
            entries,
        )

    def means(self, gates: Stages, weights: Array, derivatives: Stages | None) -> Array:
        stages = gates.as_superoperators()
        if derivatives is None or stages is gates:
            return self.noisy_means(stages, weights, derivatives)
        by_stage = Stages(np.zeros_like(stages.mixers), derivatives.phases)
        means = self.noisy_means(stages, weights, by_stage)
        by_product = by_stage.mixers.reshape(*gates.mixers.shape, 2, 2)
        bras = gates.mixers.conj()[..., None, :, None, :]
        derivatives.mixers[:] += (by_product * bras).sum((-3, -1))
        return means

    def noisy_means(self, gates: Stages, weights: Array, derivatives: Stages | None) -> Array:
        """The same, where each of the mixers is a 4 × 4 superoperator."""
        links = self._links
        angles = np.zeros((self._edges, self._depth))
        angles[self._coupled] = gates.phases.T
        fixed = links, gates.mixers, np.stack([np.cos(angles), -1j * np.sin(angles)], axis=-1)
        sizes = [*(4**layers for layers in range(1, self._depth + 1)), 4**self._depth]
        levels = [np.ones((len(links.edges), 1), complex)]
        singles, pairs = np.empty(self._nodes), np.empty(len(self._measured))
        for size in sizes:
            levels.append(np.empty((len(links.edges), size), complex))
            self._on_nodes(belief_propagation.send, size, *fixed, *levels[-2:], singles)

        def join(first: int, last: int) -> None:
            chosen = self._measured_links[first:last]
            belief_propagation.join(links, chosen, fixed[2], levels[-1], pairs[first:last])

        in_parts(join, len(pairs), sizes[-1])
        means = np.empty(len(weights))
        means[self._is_pair] = pairs
        means[~self._is_pair] = singles[self._singles]
        if derivatives is not None:
            by_node = np.bincount(self._singles, weights[~self._is_pair], self._nodes).astype(float)
            by_edge = np.bincount(self._measured, weights[self._is_pair], self._edges).astype(float)
            by_link = np.zeros((len(links.edges), self._depth))
            for size in reversed(sizes):
                rest = by_node, by_edge, derivatives.mixers, by_link
                self._on_nodes(belief_propagation.unsend, size, *fixed, *levels[-2:], *rest)
                levels.pop()
            by_angle = np.zeros_like(angles)
            np.add.at(by_angle, links.edges, by_link)
            derivatives.phases[:] += by_angle[self._coupled].T
        return means

    def _on_nodes(self, kernel: Callable[..., None], size: int, *arguments: object) -> None:
        work = 8 * size * (1 + len(self._links.edges) // self._nodes)
        in_parts(lambda first, last: kernel(first, last, *arguments), self._nodes, work)
