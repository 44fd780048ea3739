"""Decimation guided by belief propagation: samples of a circuit of layers, with or without noise.

Each spin is drawn given those before it. That is exact if the terms form no cycle. Otherwise it is an
estimate, even where the means are exact, because a drawn spin widens the light cones of the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qhybrid.circuit.layering import LayeredCircuit
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import in_parts, thread_count
from qhybrid.simulator.method import Method
from qhybrid.simulator.wide.kernels import draws, message_schedule
from qhybrid.simulator.wide.stages import Links, stages_of
from qhybrid.support.limits import planned_memory, shortage
from qhybrid.support.types import Array, Bits, Tensor

#: Uniform numbers are drawn about this many at a time, so memory does not grow with the shots.
_UNIFORMS_AT_ONCE = 2**19
#: About the seconds that one shot spends on one pass over one history, and the histories that are as
#: dear as starting a pass. They decide how many samples are worth taking.
_SECONDS_PER_PASS = 2e-10
_OVERHEAD = 32


class Sampler(Method):
    """For the qubits in ``read``. A term of more than two qubits is a node that is never drawn."""

    def __init__(self, circuit: LayeredCircuit, read: Sequence[int]) -> None:
        terms, self._circuit = circuit.terms, circuit
        self._qubits = circuit.qubits
        self._depth = circuit.depth
        self.read = np.array(read, np.int64)
        self._is_pair = terms.lengths == 2
        longer = terms.take(~self._is_pair)
        self._nodes = self._qubits + len(longer.lengths)
        factors = self._qubits + np.repeat(np.arange(len(longer.lengths)), longer.lengths)
        pairs = terms.take(self._is_pair).bits.reshape(-1, 2)
        edges = np.concatenate([pairs, np.stack([longer.bits, factors], axis=1)])
        self._links = Links.of(edges, self._nodes)
        graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (self._nodes,) * 2)
        components = csgraph.connected_components(graph, directed=False)[0]
        has_cycles = len(edges) > self._nodes - components
        #: Why its samples are an estimate, if they are.
        self.inexact = circuit.inexact or ("the couplings have cycles" if has_cycles else None)
        self.is_exact = not self.inexact
        self.shortage = shortage(
            self._bytes,
            f"Sampling {self._qubits:,} qubits at depth {self._depth}",
            "Each layer less takes a quarter of that. Use fewer layers, or a window.",
        )

    def shots_within(self, seconds: float) -> int:
        """About how many it draws in that time. The figure is the same on every machine."""
        degrees = np.diff(self._links.starts)
        pass_seconds = _SECONDS_PER_PASS * (4**self._depth + _OVERHEAD)
        # Before any draw, every message is sent once a layer, in all lanes.
        passes = degrees + 3 * self._depth + 2
        left = seconds - draws.LANES * self._depth * pass_seconds * (degrees @ passes)
        if left <= 0 or self._bytes > planned_memory() / 2:
            return 0
        senders = np.repeat(np.arange(self._nodes), degrees)
        sent = passes[senders[self._tour[self._tour >= 0]]].sum()
        return int(left / (pass_seconds * (sent + (degrees[self.read] + 3).sum())))

    def sample(self, data: Tensor, shots: int, rng: np.random.Generator) -> Bits:
        network, prior = self._prepared(data)
        batches = -(-shots // draws.LANES)
        at_once = _UNIFORMS_AT_ONCE // (self._nodes * draws.LANES) + thread_count()
        bits = np.empty((batches, draws.LANES, len(self.read)), np.uint8)
        for first in range(0, batches, at_once):
            bars = rng.random((min(at_once, batches - first), self._nodes, draws.LANES))
            is_one = self._chances(network, prior, bars) > bars
            bits[first : first + at_once] = is_one[:, self.read].swapaxes(1, 2)
        return bits.reshape(-1, len(self.read))[:shots]

    def probabilities(self, data: Array) -> Array:
        """Of every string of the qubits that are read: the product of its spins' chances in turn."""
        count = len(self.read)
        strings = np.arange(max(1 << count, draws.LANES))[:, None] >> np.arange(count)[::-1] & 1
        wanted = strings.reshape(-1, draws.LANES, count).swapaxes(1, 2)
        bars = np.zeros((len(wanted), self._nodes, draws.LANES))
        bars[:, self.read] = np.where(wanted, -1, 1)
        chances = self._chances(*self._prepared(data), bars)[:, self.read]
        return np.where(wanted, chances, 1 - chances).prod(axis=1).ravel()[: 1 << count]

    @property
    def _bytes(self) -> int:
        """The messages before any draw, those of each thread, and the nodes' weights."""
        messages = (1 + thread_count()) * len(self._links.edges) * 8 * draws.STRIDE
        return messages + 80 * self._nodes << 2 * self._depth

    @cached_property
    def _tour(self) -> Array:
        return message_schedule.tour(
            self._links, np.isin(np.arange(self._nodes), self.read), not self.is_exact
        )

    def _messages(self) -> Array:
        shape = len(self._links.edges), draws.STRIDE << 2 * self._depth
        return aligned(shape[0] * shape[1], float).reshape(shape)

    def _prepared(self, data: Tensor) -> tuple[draws.Network, Array]:
        """The network, and its messages before any spin is drawn."""
        stages = stages_of(self._circuit, np.asarray(data, float))[0].as_superoperators()
        if not (np.isfinite(stages.mixers).all() and np.isfinite(stages.phases).all()):
            raise ValueError("The gates are not finite. Check the circuit's parameters.")
        angles = stages.phases.T
        weights = np.concatenate([_of_spins(stages.mixers), _of_terms(angles[~self._is_pair])])
        turns = np.ascontiguousarray(np.exp(2j * angles[self._is_pair]))
        network = draws.Network(self._links, weights, turns, len(turns))
        prior = self._messages()
        prior.reshape(-1, 2, draws.LANES)[:] = [[1.0], [0.0]]
        # Influence spreads one edge a layer, so that many rounds are enough.
        draws.settle(network, np.tile(np.arange(len(prior)), self._depth), prior)
        return network, prior

    def _chances(self, network: draws.Network, prior: Array, bars: Array) -> Array:
        chances = np.zeros_like(bars)
        moves = self._tour

        def part(first: int, last: int) -> None:
            draws.draw(
                network, moves, prior, self._messages(), bars[first:last], chances[first:last]
            )

        in_parts(part, len(bars), 8 * len(moves) << 2 * self._depth)
        return chances


def _of_spins(superoperators: Array) -> Array:
    """[spin, outcome, history]: the amplitude of the ket's path times the conjugate of the bra's."""
    first, *later = superoperators
    weights = first[:, :, :1]
    for superoperator in later[:-1]:
        weights = (superoperator[..., None] * weights[:, None]).reshape(len(first), 4, -1)
    return (later[-1][:, [0, 3], :, None] * weights[:, None]).reshape(len(first), 2, -1)


def _of_terms(angles: Array) -> Array:
    """A longer term's phase, on the Walsh-Hadamard transform of its spins' summed histories."""
    weights = np.ones((len(angles), 1), complex)
    for layer, angle in enumerate(angles.T):
        ket = np.stack([np.cos(angle), -1j * np.sin(angle)], axis=1)
        both = ket[:, :, None, None] * ket.conj()[:, None, :, None]
        weights = (both * weights[:, None, None]).reshape(len(angles), 4 << 2 * layer)
    return np.stack([weights, weights], axis=1)
