"""The means of fixed sums of Pauli words, all from one pass over a state."""

from collections.abc import Sequence
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from pennylane.measurements import ExpectationMP, MeasurementProcess
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence

from qhybrid.simulator.bridge import HostFunction
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.statevector.kernels import words
from qhybrid.support.tensors import is_trained, value_of
from qhybrid.support.types import Array, Tensor, Wires

#: The amplitudes of a block. Its table of signs then fits the cache.
_BLOCK = 128
#: Products of operators leave imaginary parts as small as this in a Hermitian one.
_ROUNDING = 1e-14


def is_pauli_mean(measurement: MeasurementProcess) -> bool:
    """Whether it is the mean of a sum of Pauli words with real, untrained weights."""
    observable = measurement.obs
    is_mean = isinstance(measurement, ExpectationMP) and observable is not None
    return is_mean and is_pauli_sum(observable)


def is_pauli_sum(op: Operator) -> bool:
    """Whether it is a sum of Pauli words, with weights that are real and not trained."""
    if not op.pauli_rep or any(map(is_trained, op.data)):
        return False
    others = [weight for weight in op.pauli_rep.values() if not isinstance(weight, float)]
    return all(abs(value_of(weight).imag) < _ROUNDING for weight in others)


class PauliMeans:
    """Of ``sentences``, in a state over all strings of ``wires``. Any other wire is 0."""

    def __init__(self, sentences: Sequence[PauliSentence], wires: Wires) -> None:
        bits = {wire: 1 << place for place, wire in enumerate(reversed(wires))}
        terms, weights = [], []
        for number, sentence in enumerate(sentences):
            for word, weight in sentence.items():
                flipped = [bits.get(wire, 0) for wire, letter in word.items() if letter != "Z"]
                if all(flipped):  # a word that flips an idle wire has the mean 0
                    signed = [bits.get(wire, 0) for wire, letter in word.items() if letter != "X"]
                    terms.append((sum(flipped), sum(signed), number))
                    weights.append(weight if isinstance(weight, float) else value_of(weight).real)
        table = np.array(terms, np.int64).reshape(-1, 3)
        order = np.argsort(table[:, 0], kind="stable")
        self._flips, signs, self._owners = map(np.ascontiguousarray, table[order].T)
        letters_y = np.bitwise_count(self._flips & signs).astype(np.int64)
        # Each Y has a factor i, and each two of them make a sign.
        self._weights = np.array(weights, float)[order] * (1 - (letters_y & 2))
        flips, starts = np.unique(self._flips, return_index=True)
        walsh = _walsh(min(_BLOCK, 1 << len(wires)))
        self._words = words.Words(flips, np.append(starts, len(signs)), signs, letters_y & 1, walsh)
        self._count = len(sentences)

    def __call__(self, state: Tensor) -> Tensor:
        """The means, as a NumPy array, or for a JAX state as one that JAX can differentiate."""
        if isinstance(state, np.ndarray):
            of_words = sum(self._in_parts(partial(words.means, state, self._words), state))
            means = np.bincount(self._owners, self._weights * of_words, self._count)
            return means.astype(state.real.dtype)

        def forward(means: Array, state: Array) -> None:
            means[:] = self(state)

        def backward(gradient: Array, state: Array, _: Array, cotangents: Array) -> None:
            np.conjugate(self.costate(state, cotangents), out=gradient)  # as JAX pairs them

        return HostFunction((self._count,), forward, backward, self._plain)(state)

    def costate(self, state: Array, cotangents: Array) -> Array:
        """That of a loss whose derivatives by the means are ``cotangents``."""
        costate = aligned(len(state), state.dtype, beside=state)
        weights = 2 * self._weights * np.asarray(cotangents, float)[self._owners]
        self._in_parts(partial(words.apply, state, costate, self._words, weights), state)
        return costate

    def _in_parts(self, work: partial[Tensor], state: Array) -> list[Tensor]:
        width = len(self._words.walsh)
        return in_parts(work, len(state) // width, width * len(self._words.flips))

    def _plain(self, state: Tensor) -> Tensor:
        strings = jnp.arange(len(state))

        @jax.checkpoint
        def mean(word: tuple[Tensor, ...]) -> Tensor:
            flips, signs, is_odd = word
            sign = 1 - 2 * (jax.lax.population_count(strings & signs) % 2)
            total = (state[strings ^ flips].conj() * sign * state).sum()
            return jnp.where(is_odd, -total.imag, total.real)

        of_words = jax.lax.map(mean, (self._flips, self._words.signs, self._words.is_odd))
        means = jax.ops.segment_sum(self._weights * of_words, self._owners, self._count)
        return means.astype(of_words.dtype)


@cache
def _walsh(width: int) -> Array:
    """−1 to the number of ones that its row and its column share."""
    strings = np.arange(width)
    return 1.0 - 2 * (np.bitwise_count(strings[:, None] & strings) % 2)
