"""What can be asked of a circuit, and what every method of simulation offers in answer."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from math import inf
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from qhybrid.circuit.channels import LETTERS
from qhybrid.circuit.nodes import ParsedCircuit
from qhybrid.costs.cost import Cost
from qhybrid.costs.products import Products
from qhybrid.costs.terms import row_starts
from qhybrid.errors import TooLargeError
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, Tensor


@dataclass(frozen=True)
class Options:
    """What a device was asked for."""

    compiled: bool = True
    dtype: DTypeLike = np.complex128
    approximate: bool = False
    is_noisy: ClassVar[bool] = False
    # A device object's identity is stored, and holds its options. So the two below are no fields here.
    #: Whether large states go to an accelerator, although the others take the compiled kernels.
    offloads: ClassVar[bool] = False

    @property
    def shards(self) -> tuple[int, ...]:
        """The numbers of JAX's devices that a state is split among, if any were named."""
        return ()

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize


class NoisyOptions(Options):
    is_noisy = True


class OffloadingOptions(Options):
    offloads = True


@dataclass(frozen=True)
class ShardedOptions(Options):
    cards: tuple[int, ...] = ()

    @property
    def shards(self) -> tuple[int, ...]:
        return self.cards


class State(NamedTuple):
    """The final state. With noise, that is the mean of every word of ``letters`` on ``qubits``."""

    qubits: Sequence[int] = ()
    letters: str = "IXYZ"


class Output(NamedTuple):
    """What a loss is trained on: the distribution of the first ``measured`` qubits, in each basis."""

    measured: int
    bases: str = "Z"
    #: Whether JAX itself is to differentiate it.
    by_jax: bool = False
    #: A cost whose mean would do instead.
    mean_of: Cost | None = None


class Means(NamedTuple):
    """The means of Pauli words. ``letters`` has a number from 1 to 3 for each bit of the products."""

    products: Products
    letters: Tensor = LETTERS.index("Z")

    @classmethod
    def of(cls, words: Iterable[Mapping[int, str]]) -> Means:
        rows = [sorted(word.items()) for word in words]
        pairs = [(qubit, LETTERS.index(letter)) for row in rows for qubit, letter in row]
        qubits, letters = np.array(pairs, np.int64).reshape(-1, 2).T
        return cls(Products(row_starts(np.array(list(map(len, rows)))), qubits.copy()), letters)


class Probabilities(NamedTuple):
    qubits: Sequence[int]
    #: Whether a derivative may be asked for.
    is_traced: bool = False


class Samples(NamedTuple):
    qubits: Sequence[int]
    shots: int = 1


Query = State | Output | Means | Probabilities | Samples


class Method:
    """A way to answer a query about one circuit, for any values of its flat data.

    One for `Samples` has ``sample(data, shots, rng)``, whose columns are its ``read`` qubits. One for
    `Output` has ``output(data, draws, seed)``. Any other is called with the data.
    """

    #: False if it gives an estimate, apart from the chance in drawing samples.
    is_exact = True
    #: Whether it holds the whole state, so that it gives every probability.
    has_state = False
    #: Whether it has ``mean`` and ``cvar``, which need no array of probabilities.
    has_kernels = False
    #: For `Output`: whether the loss has to come from `Means` and `Samples` instead.
    by_means = False
    #: Whether its arrays lie on one of JAX's devices; and where it runs, in words.
    is_on_device = False
    place = "the compiled kernels"

    def at_its_place(self) -> AbstractContextManager[Any]:
        """Within it, JAX computes where this method's arrays lie."""
        return nullcontext()

    def require(self) -> Any:
        """The method itself, for a caller that cannot do without one."""
        return self

    def shots_within(self, seconds: float) -> float:
        """About how many samples it draws in that time; infinite if nothing else would be cheaper."""
        return inf


@dataclass(frozen=True)
class Refusal(Method):
    """No method will do. It is false, and raises when it is required."""

    message: str
    by_means: bool = False

    def __bool__(self) -> bool:
        return False

    def require(self) -> Any:
        raise TooLargeError(self.message)

    def shots_within(self, seconds: float) -> float:
        return 0


@dataclass(frozen=True)
class Function(Method):
    """A method that is no more than a function of the data."""

    function: Callable[[Tensor], Tensor]
    is_exact: bool = True
    #: Those of its messages, by which its time goes.
    entries: int = 0
    by_means = True

    def __call__(self, data: Tensor) -> Tensor:
        return self.function(data)


def samples_of(circuit: ParsedCircuit, wires: Sequence[Hashable], shots: int = 1) -> Samples:
    return Samples([circuit.places[wire] for wire in wires if wire in circuit.places], shots)


def read_samples(
    circuit: ParsedCircuit,
    method: Method,
    data: Tensor,
    wires: Sequence[Hashable],
    shots: int,
    rng: np.random.Generator,
) -> Bits:
    """Samples of ``wires``, with the errors of reading them. A wire that no gate touched is 0."""
    sampler = method.require()
    require_memory(10 * shots * len(wires), f"Drawing {shots:,} samples", "Ask for fewer.")
    columns = {qubit: column for column, qubit in enumerate(sampler.read)}
    drawn = np.pad(sampler.sample(data, shots, rng).astype(np.uint8, copy=False), ((0, 0), (0, 1)))
    bits = drawn.take([columns.get(circuit.places.get(wire), -1) for wire in wires], axis=1)
    for place, wire in enumerate(wires):
        if chances := circuit.misreadings.get(wire):
            bits[:, place] ^= rng.random(shots) < np.take(chances, bits[:, place])
    return bits


def draw(probabilities: Array, shots: int, rng: np.random.Generator) -> Array:
    """Positions drawn with the given probabilities."""
    reached = np.cumsum(probabilities, dtype=float)
    if not np.isfinite(reached[-1]):
        raise ValueError("The probabilities are not finite. Check the circuit's parameters.")
    return np.searchsorted(reached, rng.random(shots) * reached[-1], side="right")
