"""Encodings: how the output of a few qubits gives one signal for each of many nodes.

Every signal is a function of sums over the node's strings. Those sums come either from all 2^n
probabilities, by a transform, or from the strings that were drawn.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from itertools import combinations, islice

import numpy as np

from qhybrid.costs.terms import from_binary
from qhybrid.support.lazy import jax, jnp, sparse
from qhybrid.support.types import Array, Bits, SparseMatrix, Tensor

#: Keeps logarithms and quotients finite where a probability is zero.
TINY = 1e-20
#: With this, a probability of 0 or of twice its uniform value is already a spin of ∓0.9.
_STEEPNESS = 1.5

# One qubit's share of a transform. Entry S of the result sums p(x) times the product over the
# qubits in S of: x is 1; x is 0; or Z.
_ALL_ONES = np.array([[1.0, 1], [0, 1]])
_ALL_ZEROS = np.array([[1.0, 1], [1, 0]])
_WALSH = np.array([[1.0, 1], [1, -1]])


def _transform(values: Tensor, matrix: Array, qubits: int) -> Tensor:
    for first in range(0, qubits, 4):
        block = reduce(np.kron, [matrix] * min(4, qubits - first))
        values = jnp.matmul(values.reshape(len(block), -1).T, block.T, precision="highest").ravel()
    return values


def least_qubits(nodes: int, order: int, settings: int = 1) -> int:
    """The least n with ``settings`` · C(n, order) ≥ ``nodes``."""
    qubits = order
    while settings * math.comb(qubits, order) < nodes:
        qubits += 1
    return qubits


def first_subsets(count: int, qubits: int, order: int) -> Bits:
    """The first subsets of ``order`` qubits in lexicographic order, as rows of bits."""
    chosen = np.array(list(islice(combinations(range(qubits), order), count)))
    subsets = np.zeros((count, qubits), dtype=np.uint8)
    np.put_along_axis(subsets, chosen, 1, axis=1)
    return subsets


class Encoding(ABC):
    """Signals for ``nodes`` nodes from ``qubits`` qubits, measured in ``bases``."""

    bases = "Z"
    #: Each node's qubits, where the encoding is by subsets.
    subsets: Bits | None = None
    #: Whether the sums are of logarithms of the probabilities.
    geometric = False

    def __init__(self, nodes: int, qubits: int) -> None:
        self.nodes, self.qubits = nodes, qubits

    @abstractmethod
    def sums(self, values: Sequence[Tensor]) -> Tensor:
        """Each node's sum, from one array of 2^n values for each basis."""

    @abstractmethod
    def members(self, basis: int, bits: Bits) -> Array | SparseMatrix:
        """The matrix, strings by nodes, of what each string adds to each node's sum."""

    @abstractmethod
    def signals(self, sums: Tensor) -> Tensor:
        """What the loss sees: the nodes' probabilities, or their correlators."""

    @abstractmethod
    def leaning(self, signals: Tensor) -> Tensor:
        """How far each node leans to side 1. Its tanh is the node's soft spin."""

    def summand(self, probabilities: Tensor) -> Tensor:
        """What is summed. It is zero at zero, so strings that were never drawn add nothing."""
        return jnp.log1p(probabilities / TINY) if self.geometric else probabilities


class ListEncoding(Encoding):
    """A node's probability is the sum or a mean over a list of basis states, of length ``sizes``."""

    def __init__(self, qubits: int, sizes: Array, combine: str | None) -> None:
        super().__init__(len(sizes), qubits)
        self._sizes = sizes
        self._combine = combine
        self.geometric = combine == "geometric"
        shares = sizes if combine in (None, "sum") else np.ones(len(sizes))
        self._in_uniform_state = shares / (2.0**qubits if combine is None else shares.sum())

    def signals(self, sums: Tensor) -> Tensor:
        if self._combine is None:  # QEMC does not renormalise
            return sums
        if self.geometric:
            return jax.nn.softmax(sums / self._sizes)
        weights = sums / self._sizes if self._combine == "mean" else sums
        return weights / jnp.maximum(weights.sum(), TINY**0.5)

    def leaning(self, signals: Tensor) -> Tensor:
        return _STEEPNESS * (signals / self._in_uniform_state - 1)


class Lists(ListEncoding):
    """Lists that are written out: node ``owners[k]`` has the state ``states[k]``."""

    def __init__(self, qubits: int, owners: Array, states: Array, combine: str | None) -> None:
        super().__init__(qubits, np.bincount(owners).astype(float), combine)
        self._owners, self._states = owners, states

    def sums(self, values: Sequence[Tensor]) -> Tensor:
        if np.array_equal(self._states, np.arange(self.nodes)):
            return values[0][: self.nodes]
        return jax.ops.segment_sum(
            values[0][self._states], self._owners, self.nodes, indices_are_sorted=True
        )

    def members(self, basis: int, bits: Bits) -> Array | SparseMatrix:
        drawn = from_binary(bits)  # sorted, as a distribution's strings are
        places = np.searchsorted(drawn, self._states).clip(max=len(drawn) - 1)
        hit = drawn[places] == self._states
        entries = np.ones(hit.sum()), (places[hit], self._owners[hit])
        return sparse.csr_array(entries, shape=(len(bits), self.nodes))


class Prefixes(ListEncoding):
    """Node i has the first ``size`` of the states whose leading bits spell i."""

    def __init__(self, nodes: int, qubits: int, extra: int, size: int, combine: str) -> None:
        super().__init__(qubits, np.full(nodes, float(size)), combine)
        self._extra, self._size = extra, size

    def sums(self, values: Sequence[Tensor]) -> Tensor:
        return values[0].reshape(-1, 1 << self._extra)[: self.nodes, : self._size].sum(axis=1)

    def members(self, basis: int, bits: Bits) -> Array | SparseMatrix:
        owners, rest = np.divmod(from_binary(bits), 1 << self._extra)
        rows = np.flatnonzero((owners < self.nodes) & (rest < self._size))
        return sparse.csr_array((np.ones(len(rows)), (rows, owners[rows])), (len(bits), self.nodes))


class Marginals(ListEncoding):
    """Node i has the states whose bits in its subset are all 1, all equal, or even in their sum."""

    subsets: Bits

    def __init__(self, rule: str, nodes: int, qubits: int, order: int, combine: str) -> None:
        share = {"polynomial": 0.5**order, "correlation": 2 * 0.5**order, "parity": 0.5}[rule]
        super().__init__(qubits, np.full(nodes, share * 2.0**qubits), combine)
        self._rule = rule
        self._order = order
        self.subsets = first_subsets(nodes, qubits, order)

    def sums(self, values: Sequence[Tensor]) -> Tensor:
        def marginals(matrix: Array) -> Tensor:
            return _transform(values[0], matrix, self.qubits)[from_binary(self.subsets)]

        if self._rule == "parity":
            return (values[0].sum() + marginals(_WALSH)) / 2
        return marginals(_ALL_ONES) + (marginals(_ALL_ZEROS) if self._rule == "correlation" else 0)

    def members(self, basis: int, bits: Bits) -> Array | SparseMatrix:
        ones = bits.astype(np.float32) @ self.subsets.T
        if self._rule == "parity":
            return 1 - ones % 2
        return 1.0 * ((ones == self._order) | ((ones == 0) & (self._rule == "correlation")))


class PauliStrings(Encoding):
    """A node's signal is the mean of X, Y or Z on its subset: a third of the nodes take each."""

    def __init__(self, nodes: int, qubits: int, order: int) -> None:
        super().__init__(nodes, qubits)
        self._each = min(math.comb(qubits, order), nodes)
        self.bases = "XYZ"[: -(-nodes // self._each)]
        self._strings = first_subsets(self._each, qubits, order)
        self._gain = _STEEPNESS * qubits ** (order // 2)

    def sums(self, values: Sequence[Tensor]) -> Tensor:
        places = from_binary(self._strings)
        means = [_transform(value, _WALSH, self.qubits)[places] for value in values]
        return jnp.concatenate(means)[: self.nodes]

    def members(self, basis: int, bits: Bits) -> Array | SparseMatrix:
        signs = np.zeros((len(bits), 3 * self._each))
        columns = slice(basis * self._each, (basis + 1) * self._each)
        signs[:, columns] = 1 - 2 * (bits.astype(np.float32) @ self._strings.T % 2)
        return signs[:, : self.nodes]

    def signals(self, sums: Tensor) -> Tensor:
        return sums

    def leaning(self, signals: Tensor) -> Tensor:
        return self._gain * signals
