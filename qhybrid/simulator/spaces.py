"""The strings that a state has amplitudes for: all of them, or a list."""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from qhybrid.costs import reach
from qhybrid.costs.cost import Cost
from qhybrid.costs.linear import term_values
from qhybrid.costs.moves import Moves
from qhybrid.costs.terms import binary
from qhybrid.simulator.spectrum import Spectrum
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits

_CACHED_TABLES = 3
_ROWS_AT_ONCE = 2**16
_VALUES_AT_ONCE = 2**18


class Space(ABC):
    """An ordered set of strings of ``qubits`` bits. It keeps the tables that were built on it."""

    def __init__(self, qubits: int, size: int) -> None:
        self.qubits, self.size = qubits, size
        self._spectra: OrderedDict[Cost, Spectrum] = OrderedDict()
        self._pairs: dict[Moves, tuple[Array, Array]] = {}

    @property
    @abstractmethod
    def words(self) -> Array:
        """All strings, packed."""

    @abstractmethod
    def bits(self, positions: Array) -> Bits:
        """The strings at ``positions``."""

    @abstractmethod
    def costs(self, cost: Cost) -> Array:
        """A new table."""

    def term_values(self, cost: Cost) -> Iterator[Array]:
        """[term, string] at the weight 1, for a few strings at a time."""
        step = _VALUES_AT_ONCE // (len(cost.lengths) + self.qubits) + 1
        return (term_values(cost, rows) for rows in self._chunks(step))

    def term_sums(self, cost: Cost, values: Array) -> Array:
        """For each term at the weight 1, its sum over the strings with those weights."""
        sums, first = np.zeros(len(cost.lengths)), 0
        for chunk in self.term_values(cost):
            sums += chunk @ values[first : first + chunk.shape[1]]
            first += chunk.shape[1]
        return sums

    def spectrum(self, cost: Cost) -> Spectrum:
        """The table of ``cost``, built once."""
        spectrum = self._spectra.pop(cost, None) or Spectrum(self.costs(cost), cost.tolerance)
        self._spectra[cost] = spectrum
        if len(self._spectra) > _CACHED_TABLES:
            self._spectra.popitem(last=False)
        return spectrum

    def pairs(self, moves: Moves) -> tuple[Array, Array]:
        """The pairs of positions that each move exchanges, built once."""
        if moves not in self._pairs:
            require_memory(
                2 * len(moves) * self.size,
                f"Pairing {self.size:,} states by {len(moves)} moves",
                "Use CBQOA with a window, or a smaller problem.",
            )
            self._pairs = {moves: reach.pair_up(moves, self.words)}
        return self._pairs[moves]

    def numbers(self, weights: Array) -> Array:
        """For each string, the sum of the weights of its ones."""
        return np.concatenate([rows @ weights for rows in self._chunks()])

    def _chunks(self, step: int = _ROWS_AT_ONCE) -> Iterator[Bits]:
        firsts = range(0, self.size, step)
        return map(self.bits, (np.arange(k, min(k + step, self.size)) for k in firsts))


class FullSpace(Space):
    """All 2^n strings, in binary order."""

    def __init__(self, qubits: int) -> None:
        super().__init__(qubits, 1 << qubits)

    @property
    def words(self) -> Array:
        return np.arange(self.size, dtype=np.uint64)[:, None] << np.uint64(64 - self.qubits)

    def bits(self, positions: Array) -> Bits:
        return binary(positions, self.qubits)

    def costs(self, cost: Cost) -> Array:
        return cost.table()


class ListedSpace(Space):
    """Sorted, packed strings of any width: a feasible set, or what a device drew."""

    def __init__(self, qubits: int, words: Array) -> None:
        super().__init__(qubits, len(words))
        self._words = words

    @property
    def words(self) -> Array:
        return self._words

    def bits(self, positions: Array) -> Bits:
        return reach.unpack(self._words[positions], self.qubits)

    def costs(self, cost: Cost) -> Array:
        return np.concatenate([cost(rows) for rows in self._chunks()])


@lru_cache(maxsize=2)
def full_space(qubits: int) -> FullSpace:
    """The full space, shared so that a second circuit finds its cost table ready."""
    return FullSpace(qubits)
